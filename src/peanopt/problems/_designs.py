"""Five classic engineering designs with continuous variables.

Each stated minimizer lies just inside its active constraints, so that it stays feasible however a
platform rounds.
"""

import math

import numpy as np

from peanopt._core.arrays import Floats
from peanopt.problems._problem import Problem, from_formulas

_ROOT2 = math.sqrt(2)


class _Beam:
    """The weld has thickness h and length w; the bar has height t and breadth b."""

    @staticmethod
    def cost(h: Floats, w: Floats, t: Floats, b: Floats) -> Floats:
        return 1.10471 * h**2 * w + 0.04811 * t * b * (14 + w)

    @staticmethod
    def weld_fits(h: Floats, w: Floats, t: Floats, b: Floats) -> Floats:
        return h - b

    @staticmethod
    def weld_size(h: Floats, w: Floats, t: Floats, b: Floats) -> Floats:
        return 0.125 - h

    @staticmethod
    def budget(h: Floats, w: Floats, t: Floats, b: Floats) -> Floats:
        return 0.10471 * h**2 + 0.04811 * t * b * (14 + w) - 5

    @staticmethod
    def bending(h: Floats, w: Floats, t: Floats, b: Floats) -> Floats:
        return 504000 / (b * t**2) - 30000

    @staticmethod
    def deflection(h: Floats, w: Floats, t: Floats, b: Floats) -> Floats:
        return 2.1952 / (t**3 * b) - 0.25

    @staticmethod
    def buckling(h: Floats, w: Floats, t: Floats, b: Floats) -> Floats:
        return 6000 - 4.013 * 30e6 * t * b**3 / 1176 * (1 - t * math.sqrt(0.625) / 28)

    @staticmethod
    def shear(h: Floats, w: Floats, t: Floats, b: Floats) -> Floats:
        direct = 6000 / (_ROOT2 * h * w)
        arm = np.sqrt(w**2 / 4 + (h + t) ** 2 / 4)
        inertia = 2 * _ROOT2 * h * w * (w**2 / 12 + (h + t) ** 2 / 4)
        torsion = 6000 * (14 + w / 2) * arm / inertia
        return np.sqrt(direct**2 + direct * torsion * w / arm + torsion**2) - 13600


def welded_beam() -> Problem:
    """The cheapest welded cantilever, in Coello's form: 4 variables, 7 constraints."""
    f = _Beam
    bounds = [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)]
    constraints = [f.weld_fits, f.weld_size, f.budget, f.bending, f.deflection, f.buckling, f.shear]
    x = [0.20572963978607722, 3.4704886656281344, 9.036623910357756, 0.20572963978608305]
    return from_formulas("welded_beam()", f.cost, bounds, constraints, x)


class _Spring:
    """The wire has diameter d; the coil has mean diameter c and n active turns."""

    @staticmethod
    def weight(d: Floats, c: Floats, n: Floats) -> Floats:
        return (n + 2) * c * d**2

    @staticmethod
    def diameter(d: Floats, c: Floats, n: Floats) -> Floats:
        return (d + c) / 1.5 - 1

    @staticmethod
    def deflection(d: Floats, c: Floats, n: Floats) -> Floats:
        return 1 - c**3 * n / (71785 * d**4)

    @staticmethod
    def surge(d: Floats, c: Floats, n: Floats) -> Floats:
        return 1 - 140.45 * d / (c**2 * n)

    @staticmethod
    def shear(d: Floats, c: Floats, n: Floats) -> Floats:
        # Undefined at d = c, where the deflection constraint is violated.
        return (4 * c**2 - d * c) / (12566 * d**3 * (c - d)) + 1 / (5108 * d**2) - 1


def tension_spring() -> Problem:
    """The lightest coil spring: 3 variables, 4 constraints, the last undefined in places."""
    f = _Spring
    bounds = [(0.05, 2), (0.25, 1.3), (2, 15)]
    constraints = [f.diameter, f.deflection, f.surge, f.shear]
    x = [0.05168906108276572, 0.35671773979946947, 11.288965751613755]
    return from_formulas("tension_spring()", f.weight, bounds, constraints, x)


class _Vessel:
    """The shell has thickness s and the heads h; the cylinder has radius r and length z."""

    @staticmethod
    def cost(s: Floats, h: Floats, r: Floats, z: Floats) -> Floats:
        return 0.6224 * s * r * z + 1.7781 * h * r**2 + 3.1661 * s**2 * z + 19.84 * s**2 * r

    @staticmethod
    def shell(s: Floats, h: Floats, r: Floats, z: Floats) -> Floats:
        return 0.0193 * r - s

    @staticmethod
    def head(s: Floats, h: Floats, r: Floats, z: Floats) -> Floats:
        return 0.00954 * r - h

    @staticmethod
    def volume(s: Floats, h: Floats, r: Floats, z: Floats) -> Floats:
        return 1296000 - math.pi * r**2 * (z + 4 / 3 * r)

    @staticmethod
    def length(s: Floats, h: Floats, r: Floats, z: Floats) -> Floats:
        return z - 240


def pressure_vessel() -> Problem:
    """The cheapest capped cylinder, with plates of any thickness: 4 variables, 4 constraints."""
    f = _Vessel
    bounds = [(0.0625, 6.1875), (0.0625, 6.1875), (10, 200), (10, 200)]
    constraints = [f.shell, f.head, f.volume, f.length]
    x = [0.7781686413751429, 0.38464916262792037, 40.31961872409953, 200.0]
    return from_formulas("pressure_vessel()", f.cost, bounds, constraints, x)


class _Reducer:
    """The variables are the face width, the tooth module, the pinion's number of teeth, the
    lengths of the two shafts and their diameters, in the order of `x`.
    """

    @staticmethod
    def weight(*x: Floats) -> Floats:
        b, m, z, l1, l2, d1, d2 = x
        gears = 0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934)
        hubs = 7.4777 * (d1**3 + d2**3) - 1.508 * b * (d1**2 + d2**2)
        return gears + hubs + 0.7854 * (l1 * d1**2 + l2 * d2**2)

    @staticmethod
    def size(*x: Floats) -> Floats:
        return x[1] * x[2] / 40 - 1

    @staticmethod
    def least_width(*x: Floats) -> Floats:
        return 5 * x[1] / x[0] - 1

    @staticmethod
    def most_width(*x: Floats) -> Floats:
        return x[0] / (12 * x[1]) - 1

    @staticmethod
    def length_1(*x: Floats) -> Floats:
        return (1.5 * x[5] + 1.9) / x[3] - 1

    @staticmethod
    def length_2(*x: Floats) -> Floats:
        return (1.1 * x[6] + 1.9) / x[4] - 1

    @staticmethod
    def bending(*x: Floats) -> Floats:
        return 27 / (x[0] * x[1] ** 2 * x[2]) - 1

    @staticmethod
    def contact(*x: Floats) -> Floats:
        return 397.5 / (x[0] * x[1] ** 2 * x[2] ** 2) - 1

    @staticmethod
    def deflection_1(*x: Floats) -> Floats:
        return 1.93 * x[3] ** 3 / (x[1] * x[2] * x[5] ** 4) - 1

    @staticmethod
    def deflection_2(*x: Floats) -> Floats:
        return 1.93 * x[4] ** 3 / (x[1] * x[2] * x[6] ** 4) - 1

    @staticmethod
    def stress_1(*x: Floats) -> Floats:
        return np.sqrt((745 * x[3] / (x[1] * x[2])) ** 2 + 16.9e6) / (110 * x[5] ** 3) - 1

    @staticmethod
    def stress_2(*x: Floats) -> Floats:
        return np.sqrt((745 * x[4] / (x[1] * x[2])) ** 2 + 157.5e6) / (85 * x[6] ** 3) - 1


def speed_reducer() -> Problem:
    """Golinski's lightest gearbox, with a real number of teeth: 7 variables, 11 constraints."""
    f = _Reducer
    bounds = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]
    constraints = [
        f.size,
        f.least_width,
        f.most_width,
        f.length_1,
        f.length_2,
        f.bending,
        f.contact,
        f.deflection_1,
        f.deflection_2,
        f.stress_1,
        f.stress_2,
    ]
    x = [
        3.5000000000000697,
        0.7,
        17.0,
        7.3,
        7.715319911478554,
        3.350214666096514,
        5.2866544649803275,
    ]
    return from_formulas("speed_reducer()", f.weight, bounds, constraints, x)


class _Truss:
    """The outer bars have cross-section a and the middle one b."""

    @staticmethod
    def volume(a: Floats, b: Floats) -> Floats:
        return 100 * (2 * _ROOT2 * a + b)

    @staticmethod
    def stress_1(a: Floats, b: Floats) -> Floats:
        return 2 * (_ROOT2 * a + b) / (_ROOT2 * a**2 + 2 * a * b) - 2

    @staticmethod
    def stress_2(a: Floats, b: Floats) -> Floats:
        return 2 / (a + _ROOT2 * b) - 2

    @staticmethod
    def stress_3(a: Floats, b: Floats) -> Floats:
        return 2 * b / (_ROOT2 * a**2 + 2 * a * b) - 2


def three_bar_truss() -> Problem:
    """The lightest symmetric truss of three bars: 2 variables, 3 constraints."""
    f = _Truss
    bounds = [(0.001, 1), (0.001, 1)]  # The stresses are undefined at 0.
    constraints = [f.stress_1, f.stress_2, f.stress_3]
    x = [0.7886751345948265, 0.40824829046387]
    return from_formulas("three_bar_truss()", f.volume, bounds, constraints, x)

"""Five classic engineering designs with continuous variables.

Each stated minimizer lies just inside its active constraints, so that it stays feasible however a
platform rounds.
"""

import math

import numpy as np

from peanopt._core.arrays import Floats
from peanopt.problems._problem import Expression, Problem, from_formulas

_ROOT2 = math.sqrt(2)


def _beam() -> list[Expression]:
    """The weld has thickness h and length w; the bar has height t and breadth b."""

    def shear(h: Floats, w: Floats, t: Floats, b: Floats) -> Floats:
        direct = 6000 / (_ROOT2 * h * w)
        arm = np.sqrt(w**2 / 4 + (h + t) ** 2 / 4)
        inertia = 2 * _ROOT2 * h * w * (w**2 / 12 + (h + t) ** 2 / 4)
        torsion = 6000 * (14 + w / 2) * arm / inertia
        return np.sqrt(direct**2 + direct * torsion * w / arm + torsion**2) - 13600

    def buckling(h: Floats, w: Floats, t: Floats, b: Floats) -> Floats:
        return 6000 - 4.013 * 30e6 * t * b**3 / 1176 * (1 - t * math.sqrt(0.625) / 28)

    return [
        lambda h, w, t, b: 1.10471 * h**2 * w + 0.04811 * t * b * (14 + w),  # Cost.
        lambda h, w, t, b: h - b,  # The weld fits the bar.
        lambda h, w, t, b: 0.125 - h,  # The least weld.
        lambda h, w, t, b: 0.10471 * h**2 + 0.04811 * t * b * (14 + w) - 5,  # Budget.
        lambda h, w, t, b: 504000 / (b * t**2) - 30000,  # Bending stress.
        lambda h, w, t, b: 2.1952 / (t**3 * b) - 0.25,  # Deflection.
        buckling,
        shear,
    ]


def welded_beam() -> Problem:
    """The cheapest welded cantilever, in Coello's form: 4 variables, 7 constraints."""
    bounds = [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)]
    x = [0.20572963978607722, 3.4704886656281344, 9.036623910357756, 0.20572963978608305]
    return from_formulas("welded_beam()", _beam, bounds, x)


def _spring() -> list[Expression]:
    """The wire has diameter d; the coil has mean diameter c and n active turns."""
    return [
        lambda d, c, n: (n + 2) * c * d**2,  # Weight.
        lambda d, c, n: (d + c) / 1.5 - 1,  # Outer diameter.
        lambda d, c, n: 1 - c**3 * n / (71785 * d**4),  # Deflection.
        lambda d, c, n: 1 - 140.45 * d / (c**2 * n),  # Surge frequency.
        # Shear stress. It is undefined at d = c, where the deflection constraint is violated.
        lambda d, c, n: (4 * c**2 - d * c) / (12566 * d**3 * (c - d)) + 1 / (5108 * d**2) - 1,
    ]


def tension_spring() -> Problem:
    """The lightest coil spring: 3 variables, 4 constraints, the last undefined in places."""
    bounds = [(0.05, 2), (0.25, 1.3), (2, 15)]
    x = [0.05168906108276572, 0.35671773979946947, 11.288965751613755]
    return from_formulas("tension_spring()", _spring, bounds, x)


def _vessel() -> list[Expression]:
    """The shell has thickness s and the heads h; the cylinder has radius r and length z."""

    def cost(s: Floats, h: Floats, r: Floats, z: Floats) -> Floats:
        return 0.6224 * s * r * z + 1.7781 * h * r**2 + 3.1661 * s**2 * z + 19.84 * s**2 * r

    return [
        cost,
        lambda s, h, r, z: 0.0193 * r - s,  # Shell.
        lambda s, h, r, z: 0.00954 * r - h,  # Heads.
        lambda s, h, r, z: 1296000 - math.pi * r**2 * (z + 4 / 3 * r),  # Volume.
        lambda s, h, r, z: z - 240,  # Length.
    ]


def pressure_vessel() -> Problem:
    """The cheapest capped cylinder, with plates of any thickness: 4 variables, 4 constraints."""
    bounds = [(0.0625, 6.1875), (0.0625, 6.1875), (10, 200), (10, 200)]
    x = [0.7781686413751429, 0.38464916262792037, 40.31961872409953, 200.0]
    return from_formulas("pressure_vessel()", _vessel, bounds, x)


def _reducer() -> list[Expression]:
    """`x` has the face width, the tooth module, the pinion's number of teeth, the lengths of the
    two shafts and their diameters.
    """

    def weight(*x: Floats) -> Floats:
        b, m, z, l1, l2, d1, d2 = x
        gears = 0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934)
        hubs = 7.4777 * (d1**3 + d2**3) - 1.508 * b * (d1**2 + d2**2)
        return gears + hubs + 0.7854 * (l1 * d1**2 + l2 * d2**2)

    return [
        weight,
        lambda *x: x[1] * x[2] / 40 - 1,  # Size.
        lambda *x: 5 * x[1] / x[0] - 1,  # The least width.
        lambda *x: x[0] / (12 * x[1]) - 1,  # The greatest width.
        lambda *x: (1.5 * x[5] + 1.9) / x[3] - 1,  # The shafts' lengths.
        lambda *x: (1.1 * x[6] + 1.9) / x[4] - 1,
        lambda *x: 27 / (x[0] * x[1] ** 2 * x[2]) - 1,  # The teeth's bending stress.
        lambda *x: 397.5 / (x[0] * x[1] ** 2 * x[2] ** 2) - 1,  # Their contact stress.
        lambda *x: 1.93 * x[3] ** 3 / (x[1] * x[2] * x[5] ** 4) - 1,  # The shafts' deflections.
        lambda *x: 1.93 * x[4] ** 3 / (x[1] * x[2] * x[6] ** 4) - 1,
        # The shafts' stresses.
        lambda *x: np.sqrt((745 * x[3] / (x[1] * x[2])) ** 2 + 16.9e6) / (110 * x[5] ** 3) - 1,
        lambda *x: np.sqrt((745 * x[4] / (x[1] * x[2])) ** 2 + 157.5e6) / (85 * x[6] ** 3) - 1,
    ]


def speed_reducer() -> Problem:
    """Golinski's lightest gearbox, with a real number of teeth: 7 variables, 11 constraints."""
    bounds = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]
    gears = [3.5000000000000697, 0.7, 17.0]
    shafts = [7.3, 7.715319911478554, 3.350214666096514, 5.2866544649803275]
    return from_formulas("speed_reducer()", _reducer, bounds, gears + shafts)


def _truss() -> list[Expression]:
    """The outer bars have cross-section a and the middle one b."""
    return [
        lambda a, b: 100 * (2 * _ROOT2 * a + b),  # Volume.
        lambda a, b: 2 * (_ROOT2 * a + b) / (_ROOT2 * a**2 + 2 * a * b) - 2,  # The bars' stresses.
        lambda a, b: 2 / (a + _ROOT2 * b) - 2,
        lambda a, b: 2 * b / (_ROOT2 * a**2 + 2 * a * b) - 2,
    ]


def three_bar_truss() -> Problem:
    """The lightest symmetric truss of three bars: 2 variables, 3 constraints."""
    bounds = [(0.001, 1), (0.001, 1)]  # The stresses are undefined at 0.
    x = [0.7886751345948265, 0.40824829046387]
    return from_formulas("three_bar_truss()", _truss, bounds, x)

"""Smooth functions of the sensitivity literature, and the true answers that `explain` estimates.

Formulas and ranges are those of Surjanovic and Bingham's "Virtual Library of Simulation
Experiments". Each function takes a point, or points in columns.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, stats


def ishigami(x: Any) -> Any:
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def borehole(x: Any) -> Any:
    rw, r, tu, hu, tl, hl, length, kw = x
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def circuit(x: Any) -> Any:
    b1, b2, f, c1, c2, beta = x
    base, gain = 12 * b2 / (b1 + b2), beta * (c2 + 9)
    return ((base + 0.74) * gain + 11.35 * f + 0.74 * f * gain / c1) / (gain + f)


def piston(x: Any) -> Any:
    m, s, v0, k, p0, ta, t0 = x
    a = p0 * s + 19.62 * m - k * v0 / s
    v = s / (2 * k) * (np.sqrt(a**2 + 4 * k * p0 * v0 / t0 * ta) - a)
    return 2 * np.pi * np.sqrt(m / (k + s**2 * p0 * v0 * ta / (t0 * v**2)))


def wing(x: Any) -> Any:
    sw, fuel, aspect, sweep, q, taper, tc, nz, gross, paint = x
    cos = np.cos(np.radians(sweep))
    shape = (aspect / cos**2) ** 0.6 * taper**0.04 * (100 * tc / cos) ** -0.3
    return 0.036 * sw**0.758 * fuel**0.0035 * shape * q**0.006 * (nz * gross) ** 0.49 + sw * paint


def friedman(x: Any) -> Any:
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def branin(x: Any) -> Any:
    valley = x[1] - 5.1 * x[0] ** 2 / (4 * np.pi**2) + 5 * x[0] / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


def dette(x: Any) -> Any:
    bend = 4 * (x[0] - 2 + 8 * x[1] - 8 * x[1] ** 2) ** 2
    return bend + (3 - 4 * x[1]) ** 2 + 16 * np.sqrt(x[2] + 1) * (2 * x[2] - 1) ** 2


def park(x: Any) -> Any:
    return 2 / 3 * np.exp(x[0] + x[1]) - x[3] * np.sin(x[2]) + x[2]


def ellipsoid(x: Any) -> Any:
    return sum(1.5**i * (x[i] - 0.3) ** 2 for i in range(8))


SMOOTH: dict[str, tuple[Callable[[Any], Any], list[tuple[float, float]]]] = {
    "Ishigami": (ishigami, [(-np.pi, np.pi)] * 3),
    "Borehole": (
        borehole,
        [
            *[(0.05, 0.15), (100, 50e3), (63070, 115600), (990, 1110)],
            *[(63.1, 116), (700, 820), (1120, 1680), (9855, 12045)],
        ],
    ),
    "OTL circuit": (circuit, [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)]),
    "Piston": (
        piston,
        [(30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296), (340, 360)],
    ),
    "Wing weight": (
        wing,
        [
            *[(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45)],
            *[(0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08)],
        ],
    ),
    "Friedman": (friedman, [(0, 1)] * 5),
    "Branin": (branin, [(-5, 10), (0, 15)]),
    "Dette and Pepelyshev": (dette, [(0, 1)] * 3),
    "Park": (park, [(0, 1)] * 4),
    "Ellipsoid": (ellipsoid, [(-1, 1)] * 8),
}


def total_shares(function: Callable[[Any], Any], bounds: list[tuple[float, float]]) -> Any:
    """SciPy's Sobol total indices, as shares of their sum."""
    spreads = [stats.uniform(low, high - low) for low, high in bounds]
    totals = stats.sobol_indices(func=function, n=2**13, dists=spreads).total_order
    return totals / totals.sum()


def multipliers(problem: Any) -> tuple[Any, Any]:
    """The Lagrange multipliers of a design's constraints and bounds, at its known minimizer."""
    x, (low, high) = problem.x, np.transpose(problem.bounds)
    steps = 1e-6 * np.diag(x)

    def gradient(function: Callable[[Any], Any]) -> Any:
        return (function(x[:, None] + steps) - function(x[:, None] - steps)) / 2e-6

    normals = np.array([*map(gradient, problem.constraints), *-np.diag(x), *np.diag(x)])
    levels = np.array([*(one(x) for one in problem.constraints), *(low - x), *(x - high)])
    active = levels > -1e-7 * np.linalg.norm(normals, axis=1)
    found = np.zeros(len(levels))
    found[active] = optimize.nnls(normals[active].T, -gradient(problem.func))[0]
    count = len(problem.constraints)
    return found[:count], found[count:].reshape(2, -1).sum(axis=0)

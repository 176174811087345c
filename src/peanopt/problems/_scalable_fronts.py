"""The ZDT and DTLZ families.

The first variables choose a place along the front, and the others set the distance from it. Those
are best on a face of the box or at its centre, which flatters a method that starts there. With
`shifted`, each is best at a value of its own, and the front stays the same.
"""

from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt.problems._function import Vector
from peanopt.problems._problem import ParetoProblem

_ZDT_EXTENTS = {3: ((0.0, -0.773369), (0.851833, 1.0)), 6: ((0.280775, 0.0), (1.0, 0.921165))}


def _optima(count: int) -> Floats:
    """A column of scattered values in [0.1, 0.4] and [0.6, 0.9]."""
    shares = np.arange(1, count + 1)[:, None] * (5**0.5 - 1) / 2 % 1
    return 0.1 + 0.6 * shares + 0.2 * (shares > 0.5)


def _zdt(x: Floats, number: int, shifted: bool) -> Any:
    first, rest = x[0], x[1:]
    if shifted:
        best = _optima(len(rest))
        rest = (
            rest - (10 * best - 5) if number == 4 else abs(rest - best) / np.maximum(best, 1 - best)
        )
    if number == 4:
        g = 1 + (10 + rest**2 - 10 * np.cos(4 * np.pi * rest)).sum(axis=0)
    else:
        g = 1 + 9 * rest.mean(axis=0) ** (0.25 if number == 6 else 1)
    if number == 6:
        first = 1 - np.exp(-4 * first) * np.sin(6 * np.pi * first) ** 6
    h = 1 - (first / g) ** (2 if number in (2, 6) else 0.5)
    if number == 3:
        h -= first / g * np.sin(10 * np.pi * first)
    return first, g * h


def zdt(number: int, dimension: int | None = None, *, shifted: bool = False) -> ParetoProblem:
    """ZDT1–4 or 6, with two objectives. By default 1–3 have 30 variables, and the others 10."""
    number = checks.whole("number", number, 1, 6)
    if number == 5:
        raise ValueError("number must be 1, 2, 3, 4 or 6, not 5, whose variables are bit strings")
    n = (30 if number < 4 else 10) if dimension is None else checks.whole("dimension", dimension, 2)
    return ParetoProblem(
        f"zdt({number}, {n}{', shifted=True' * checks.flag('shifted', shifted)})",
        Vector(n, _zdt, (number, shifted)),
        ((0.0, 1.0),) + ((-5.0, 5.0) if number == 4 else (0.0, 1.0),) * (n - 1),
        (),
        *_ZDT_EXTENTS.get(number, ((0.0, 0.0), (1.0, 1.0))),
    )


def _dtlz(x: Floats, number: int, objectives: int, shifted: bool) -> Any:
    place, rest = x[: objectives - 1], x[objectives - 1 :]
    rest = rest - (_optima(len(rest)) if shifted else 0.5)
    terms = 100 * (1 + rest**2 - np.cos(20 * np.pi * rest)) if number in (1, 3) else rest**2
    size = 1 + terms.sum(axis=0)
    if number == 1:
        size, kept, turned = size / 2, place, 1 - place
    else:
        angles = np.pi / 2 * place ** (100 if number == 4 else 1)
        kept, turned = np.cos(angles), np.sin(angles)
    ones = np.ones((1, x.shape[1]))
    return (size * np.cumprod(np.vstack([ones, kept]), axis=0) * np.vstack([turned, ones]))[::-1]


def dtlz(
    number: int, dimension: int | None = None, *, objectives: int = 3, shifted: bool = False
) -> ParetoProblem:
    """DTLZ1–4. By default DTLZ1 has 4 more variables than objectives, and the others 9 more."""
    number, k = checks.whole("number", number, 1, 4), checks.whole("objectives", objectives, 2)
    n = (
        k + (4 if number == 1 else 9)
        if dimension is None
        else checks.whole("dimension", dimension, k)
    )
    return ParetoProblem(
        f"dtlz({number}, {n}{f', objectives={k}' * (k != 3)}"
        f"{', shifted=True' * checks.flag('shifted', shifted)})",
        Vector(n, _dtlz, (number, k, shifted)),
        ((0.0, 1.0),) * n,
        (),
        (0.0,) * k,
        (0.5 if number == 1 else 1.0,) * k,
    )

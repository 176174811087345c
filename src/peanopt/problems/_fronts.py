"""Problems with several objectives.

In the ZDT and DTLZ families, the first variables choose a place along the front, and the others set
the distance from it. Those are best on a face of the box or at its centre, which favours a method
that starts there. With `shifted`, each is best at a value of its own, and the front stays the same.

The small problems without constraints are as in Sovrasov, "Parallel multi-objective optimization on
CPU using information framework for constructing global optimization algorithms".
"""

import math
from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt.problems._problem import ParetoProblem, VectorFunction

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
    options = ", shifted=True" if checks.flag("shifted", shifted) else ""
    return ParetoProblem(
        f"zdt({number}, {n}{options})",
        VectorFunction(n, _zdt, (number, shifted)),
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
    options = "" if k == 3 else f", objectives={k}"
    if checks.flag("shifted", shifted):
        options += ", shifted=True"
    return ParetoProblem(
        f"dtlz({number}, {n}{options})",
        VectorFunction(n, _dtlz, (number, k, shifted)),
        ((0.0, 1.0),) * n,
        (),
        (0.0,) * k,
        (0.5 if number == 1 else 1.0,) * k,
    )


def _markin_strongin(x: Floats) -> Any:
    a, b = x
    return np.minimum(np.hypot(a, b), np.hypot(a - 1.5, b + 1.5)), np.hypot(a + 0.5, b - 0.5)


def markin_strongin() -> ParetoProblem:
    """Distances to points in a plane. The first objective has two global minima."""
    func, bounds = VectorFunction(2, _markin_strongin), ((-1.0, 2.0), (-2.0, 1.0))
    return ParetoProblem("markin_strongin()", func, bounds, (), (0.0, 0.0), (0.5**0.5,) * 2)


def _fonseca_fleming(x: Floats) -> Any:
    return [-np.expm1(-np.square(x - side / math.sqrt(len(x))).sum(axis=0)) for side in (1, -1)]


def fonseca_fleming(dimension: int = 2) -> ParetoProblem:
    """Two wells in a plateau, with a concave front."""
    n = checks.whole("dimension", dimension, 1)
    func, nadir = VectorFunction(n, _fonseca_fleming), (-math.expm1(-4),) * 2
    return ParetoProblem(f"fonseca_fleming({n})", func, ((-4.0, 4.0),) * n, (), (0.0, 0.0), nadir)


def _viennet(x: Floats) -> Any:
    a, b = x
    square = a * a + b * b
    return (
        square / 2 + np.sin(square),
        (3 * a - 2 * b + 4) ** 2 / 8 + (a - b + 1) ** 2 / 27 + 15,
        1 / (square + 1) - 1.1 * np.exp(-square),
    )


def viennet() -> ParetoProblem:
    """Three objectives, whose front is two curves."""
    ideal, nadir = (0.0, 15.0, -0.1), (8.1964, 17.037, 0.17604)
    return ParetoProblem(
        "viennet()", VectorFunction(2, _viennet), ((-3.0, 3.0),) * 2, (), ideal, nadir
    )


def _waves(a: Any, b: Any) -> Any:
    return (
        0.5 * np.sin(a) - 2 * np.cos(a) + np.sin(b) - 1.5 * np.cos(b),
        1.5 * np.sin(a) - np.cos(a) + 2 * np.sin(b) - 0.5 * np.cos(b),
    )


def _poloni(x: Floats) -> Any:
    (a1, a2), (b1, b2) = _waves(1.0, 2.0), _waves(*x)
    return 1 + (a1 - b1) ** 2 + (a2 - b2) ** 2, (x[0] + 3) ** 2 + (x[1] + 1) ** 2


def poloni() -> ParetoProblem:
    """A front in two pieces, from far parts of the box."""
    bounds = ((-math.pi, math.pi),) * 2
    return ParetoProblem(
        "poloni()", VectorFunction(2, _poloni), bounds, (), (1.0, 0.0), (16.772, 25.0)
    )


def _tanaka_limits(x: Floats) -> Any:
    a, b = x
    return (
        1 + 0.1 * np.cos(16 * np.arctan2(a, b)) - a * a - b * b,
        (a - 0.5) ** 2 + (b - 0.5) ** 2 - 0.5,
    )


def tanaka() -> ParetoProblem:
    """TNK: the objectives are the variables, and the front is parts of a wavy constraint."""
    return ParetoProblem(
        "tanaka()",
        VectorFunction(2, np.copy),
        ((0.0, math.pi),) * 2,
        (VectorFunction(2, _tanaka_limits),),
        (0.041664,) * 2,
        (1.03845,) * 2,
    )


def _osyczka_kundu(x: Floats) -> Any:
    squares = np.square(x[:5].T - [2, 2, 1, 4, 1])
    return -(squares * [25, 1, 1, 1, 1]).sum(axis=1), np.square(x).sum(axis=0)


def _osyczka_kundu_limits(x: Floats) -> Any:
    a, b, c, d, e, f = x
    return (
        2 - a - b,
        a + b - 6,
        b - a - 2,
        a - 3 * b - 2,
        (c - 3) ** 2 + d - 4,
        4 - (e - 3) ** 2 - f,
    )


def osyczka_kundu() -> ParetoProblem:
    """OSY: a front in five stretches, on each of which other constraints bind."""
    return ParetoProblem(
        "osyczka_kundu()",
        VectorFunction(6, _osyczka_kundu),
        ((0.0, 10.0), (0.0, 10.0), (1.0, 5.0), (0.0, 6.0), (1.0, 5.0), (0.0, 10.0)),
        (VectorFunction(6, _osyczka_kundu_limits),),
        (-274.0, 4.0),
        (-42.0, 76.0),
    )

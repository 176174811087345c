"""Small problems with several objectives.

Those without constraints are as in Sovrasov, "Parallel multi-objective optimization on CPU using
information framework for constructing global optimization algorithms".
"""

import math
from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt.problems._function import Vector
from peanopt.problems._problem import ParetoProblem


def _markin_strongin(x: Floats) -> Any:
    a, b = x
    return np.minimum(np.hypot(a, b), np.hypot(a - 1.5, b + 1.5)), np.hypot(a + 0.5, b - 0.5)


def markin_strongin() -> ParetoProblem:
    """Distances to points in a plane. The first objective has two global minima."""
    func, bounds = Vector(2, _markin_strongin), ((-1.0, 2.0), (-2.0, 1.0))
    return ParetoProblem("markin_strongin()", func, bounds, (), (0.0, 0.0), (0.5**0.5,) * 2)


def _fonseca_fleming(x: Floats) -> Any:
    return [-np.expm1(-np.square(x - side / math.sqrt(len(x))).sum(axis=0)) for side in (1, -1)]


def fonseca_fleming(dimension: int = 2) -> ParetoProblem:
    """Two wells in a plateau, with a concave front."""
    n = checks.whole("dimension", dimension, 1)
    func, nadir = Vector(n, _fonseca_fleming), (-math.expm1(-4),) * 2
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
    return ParetoProblem("viennet()", Vector(2, _viennet), ((-3.0, 3.0),) * 2, (), ideal, nadir)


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
    return ParetoProblem("poloni()", Vector(2, _poloni), bounds, (), (1.0, 0.0), (16.772, 25.0))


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
        Vector(2, np.copy),
        ((0.0, math.pi),) * 2,
        (Vector(2, _tanaka_limits),),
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
        Vector(6, _osyczka_kundu),
        ((0.0, 10.0), (0.0, 10.0), (1.0, 5.0), (0.0, 6.0), (1.0, 5.0), (0.0, 10.0)),
        (Vector(6, _osyczka_kundu_limits),),
        (-274.0, 4.0),
        (-42.0, 76.0),
    )

"""Classic test functions: Rastrigin's, Rosenbrock's, and Strongin's constrained examples."""

import math

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt._core.jit import compiled
from peanopt.problems._problem import Expression, Problem, ProblemFunction, from_formulas


@compiled
def _rastrigin_one(x: Floats) -> float:
    total = 0.0
    for j in range(len(x)):
        # 20 sin²(πx) is 10 − 10 cos(2πx) without the cancellation near the minimum.
        total += x[j] ** 2 + 20 * math.sin(math.pi * x[j]) ** 2
    return total


@compiled
def _rastrigin_many(x: Floats) -> Floats:
    values = np.empty(x.shape[1])
    for k in range(len(values)):
        values[k] = _rastrigin_one(x[:, k])
    return values


@compiled
def _rosenbrock_one(x: Floats) -> float:
    total = 0.0
    for j in range(len(x) - 1):
        total += 100 * (x[j + 1] - x[j] ** 2) ** 2 + (1 - x[j]) ** 2
    return total


@compiled
def _rosenbrock_many(x: Floats) -> Floats:
    values = np.empty(x.shape[1])
    for k in range(len(values)):
        values[k] = _rosenbrock_one(x[:, k])
    return values


class _Rastrigin(ProblemFunction):
    def one(self, x: Floats) -> float:
        return _rastrigin_one(x)

    def many(self, x: Floats) -> Floats:
        return _rastrigin_many(x)


class _Rosenbrock(ProblemFunction):
    def one(self, x: Floats) -> float:
        return _rosenbrock_one(x)

    def many(self, x: Floats) -> Floats:
        return _rosenbrock_many(x)


def rastrigin(dimension: int) -> Problem:
    """Rastrigin's function on [-5.12, 5.12]^N, N ≥ 1. The minimum is 0, at the box's centre."""
    n = checks.whole("dimension", dimension, 1)
    return Problem(f"rastrigin({n})", _Rastrigin(n), ((-5.12, 5.12),) * n, (), np.zeros(n), 0.0)


def rosenbrock(dimension: int) -> Problem:
    """Rosenbrock's curved valley on [-5, 10]^N, N ≥ 2. The minimum is 0, at (1, …, 1)."""
    n = checks.whole("dimension", dimension, 2)
    return Problem(f"rosenbrock({n})", _Rosenbrock(n), ((-5.0, 10.0),) * n, (), np.ones(n), 0.0)


def _ridge(x: Floats, y: Floats) -> Floats:
    """The objective of Strongin's examples in two variables."""
    a, b = (0.5 * x - 0.5) ** 4, (y - 1) ** 4
    ridge = 1.5 * x**2 * np.exp(1 - x**2 - 20.25 * (x - y) ** 2)
    return -ridge - a * b * np.exp(2 - a - b)


def _strongin_2() -> list[Expression]:
    return [
        _ridge,
        lambda x, y: (x - 2.2) ** 2 + (y - 1.2) ** 2 - 1.25,
        lambda x, y: 1.21 - (x - 2.2) ** 2 - (y - 1.2) ** 2,
    ]


def _strongin_3() -> list[Expression]:
    return [
        _ridge,
        lambda x, y: 0.01 * ((x - 2.2) ** 2 + (y - 1.2) ** 2 - 2.25),
        lambda x, y: 100 * (1 - ((x - 2) / 1.2) ** 2 - (y / 2) ** 2),
        lambda x, y: 10 * (y - 1.5 - 1.5 * np.sin(6.283 * (x - 1.75))),
    ]


def _strongin_5() -> list[Expression]:
    def g4(x: Floats, y: Floats, z: Floats, u: Floats, v: Floats) -> Floats:
        waves = np.sin(z + v) + np.sin(10 * (z - u) / 3)
        return np.asarray(4 * x**2 * np.sin(x) + y**2 * np.cos(y + u) + z**2 * waves - 4)

    def g5(x: Floats, y: Floats, z: Floats, u: Floats, v: Floats) -> Floats:
        waves = np.sin((x + u) / 3 + 6.6) + np.sin((y + v) / 2 + 0.9)
        return np.asarray(x**2 + y**2 * waves**2 - 17 * np.cos(x + z + 1) ** 2 + 16)

    return [
        lambda x, y, z, u, v: np.sin(x * z) - (y * v + z * u) * np.cos(x * y),
        lambda x, y, z, u, v: -(x + y + z + u + v),
        lambda x, y, z, u, v: y**2 / 9 + u**2 / 100 - 1.4,
        lambda x, y, z, u, v: 3 - (x + 1) ** 2 - (y + 2) ** 2 - (z - 2) ** 2 - (v + 5) ** 2,
        g4,
        g5,
    ]


def strongin(constraints: int) -> Problem:
    """One of Strongin's constrained examples, whose feasible regions are non-convex.

    Args:
        constraints: The example's number of constraints: 2 or 3, both in two variables, or 5, in
            five variables.
    """
    if constraints not in (2, 3, 5):
        raise ValueError(f"constraints must be 2, 3 or 5; got {constraints!r}")
    name = f"strongin({int(constraints)})"
    plane = [(0, 4), (-1, 3)]
    if constraints == 2:
        return from_formulas(name, _strongin_2, plane, [1.0875582826914854, 1.0883155087237555])
    if constraints == 3:
        return from_formulas(name, _strongin_3, plane, [0.9424887940916287, 0.9452660551080965])
    x = [-0.05945292224854321, 1.9537733557972334, 2.4378786251035978, 9.878579336780744, 10.0]
    return from_formulas(name, _strongin_5, [(-3, 3)] * 3 + [(-10, 10)] * 2, x)

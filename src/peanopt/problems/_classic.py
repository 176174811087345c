"""Classic test functions: Rastrigin's, Rosenbrock's, and Strongin's constrained examples."""

import math

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt._core.jit import compiled
from peanopt.problems._problem import Problem, ProblemFunction, from_formulas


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


class _Strongin2D:
    """The formulas of the two examples in two variables."""

    @staticmethod
    def objective(x: Floats, y: Floats) -> Floats:
        a, b = (0.5 * x - 0.5) ** 4, (y - 1) ** 4
        ridge = 1.5 * x**2 * np.exp(1 - x**2 - 20.25 * (x - y) ** 2)
        return -ridge - a * b * np.exp(2 - a - b)

    @staticmethod
    def ring_outer(x: Floats, y: Floats) -> Floats:
        return (x - 2.2) ** 2 + (y - 1.2) ** 2 - 1.25

    @staticmethod
    def ring_inner(x: Floats, y: Floats) -> Floats:
        return 1.21 - (x - 2.2) ** 2 - (y - 1.2) ** 2

    @staticmethod
    def disc(x: Floats, y: Floats) -> Floats:
        return 0.01 * ((x - 2.2) ** 2 + (y - 1.2) ** 2 - 2.25)

    @staticmethod
    def ellipse(x: Floats, y: Floats) -> Floats:
        return 100 * (1 - ((x - 2) / 1.2) ** 2 - (y / 2) ** 2)

    @staticmethod
    def wave(x: Floats, y: Floats) -> Floats:
        return 10 * (y - 1.5 - 1.5 * np.sin(6.283 * (x - 1.75)))


class _Strongin5D:
    """The formulas of the example in five variables."""

    @staticmethod
    def objective(x: Floats, y: Floats, z: Floats, u: Floats, v: Floats) -> Floats:
        return np.sin(x * z) - (y * v + z * u) * np.cos(x * y)

    @staticmethod
    def g1(x: Floats, y: Floats, z: Floats, u: Floats, v: Floats) -> Floats:
        return -(x + y + z + u + v)

    @staticmethod
    def g2(x: Floats, y: Floats, z: Floats, u: Floats, v: Floats) -> Floats:
        return y**2 / 9 + u**2 / 100 - 1.4

    @staticmethod
    def g3(x: Floats, y: Floats, z: Floats, u: Floats, v: Floats) -> Floats:
        return 3 - (x + 1) ** 2 - (y + 2) ** 2 - (z - 2) ** 2 - (v + 5) ** 2

    @staticmethod
    def g4(x: Floats, y: Floats, z: Floats, u: Floats, v: Floats) -> Floats:
        waves = np.sin(z + v) + np.sin(10 * (z - u) / 3)
        return np.asarray(4 * x**2 * np.sin(x) + y**2 * np.cos(y + u) + z**2 * waves - 4)

    @staticmethod
    def g5(x: Floats, y: Floats, z: Floats, u: Floats, v: Floats) -> Floats:
        waves = np.sin((x + u) / 3 + 6.6) + np.sin((y + v) / 2 + 0.9)
        return np.asarray(x**2 + y**2 * waves**2 - 17 * np.cos(x + z + 1) ** 2 + 16)


def strongin(constraints: int) -> Problem:
    """One of Strongin's constrained examples, whose feasible regions are non-convex.

    Args:
        constraints: The example's number of constraints: 2 or 3, both in two variables, or 5, in
            five variables.
    """
    if constraints not in (2, 3, 5):
        raise ValueError(f"constraints must be 2, 3 or 5; got {constraints!r}")
    name = f"strongin({int(constraints)})"
    p, s = _Strongin2D, _Strongin5D
    plane = [(0, 4), (-1, 3)]
    if constraints == 2:
        x = [1.0875582826914854, 1.0883155087237555]
        return from_formulas(name, p.objective, plane, [p.ring_outer, p.ring_inner], x)
    if constraints == 3:
        x = [0.9424887940916287, 0.9452660551080965]
        return from_formulas(name, p.objective, plane, [p.disc, p.ellipse, p.wave], x)
    space = [(-3, 3)] * 3 + [(-10, 10)] * 2
    x = [-0.05945292224854321, 1.9537733557972334, 2.4378786251035978, 9.878579336780744, 10.0]
    return from_formulas(name, s.objective, space, [s.g1, s.g2, s.g3, s.g4, s.g5], x)

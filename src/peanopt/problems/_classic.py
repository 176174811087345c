"""The Rastrigin and Rosenbrock functions, in any dimension."""

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt.problems import _kernels
from peanopt.problems._function import Function
from peanopt.problems._problem import Problem


class _Rastrigin(Function):
    def one(self, x: Floats) -> float:
        return _kernels.rastrigin_one(x)

    def many(self, x: Floats) -> Floats:
        return _kernels.rastrigin_many(x)


class _Rosenbrock(Function):
    def one(self, x: Floats) -> float:
        return _kernels.rosenbrock_one(x)

    def many(self, x: Floats) -> Floats:
        return _kernels.rosenbrock_many(x)


def rastrigin(dimension: int) -> Problem:
    """Rastrigin's function on [-5.12, 5.12]^N, N ≥ 1. The minimum is 0, at the box's centre."""
    n = checks.whole("dimension", dimension, 1)
    return Problem(f"rastrigin({n})", _Rastrigin(n), ((-5.12, 5.12),) * n, (), np.zeros(n), 0.0)


def rosenbrock(dimension: int) -> Problem:
    """Rosenbrock's curved valley on [-5, 10]^N, N ≥ 2. The minimum is 0, at (1, …, 1)."""
    n = checks.whole("dimension", dimension, 2)
    return Problem(f"rosenbrock({n})", _Rosenbrock(n), ((-5.0, 10.0),) * n, (), np.ones(n), 0.0)

"""Test functions made costly by numerical integration, in Python and in OpenCL C.

The idea is from Barkalov, Lebedev and Silenko, "On implementation of the parallel global
optimization algorithm with the Intel oneAPI toolkit": a function ψ of 2N variables is integrated
over its last N by the midpoint rule.
"""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt._evaluation.kernel import Kernel
from peanopt.problems import _gkls
from peanopt.problems._problem import Problem, ProblemFunction

_MOST_NODES = 10**7
_AT_ONCE = 1 << 14  # Values in each of NumPy's temporary arrays, so that they stay in the cache.

_RASTRIGIN = """
double rastrigin(double y) { return y * y - 10 * cos(2 * M_PI * y) + 10; }

double term(int k, const double *x, __global const double *nodes, int count, double cell) {
    // With `zero`, no compiler can share the cost of a node among the points of a batch.
    double psi = 0, zero = 0 * x[0];
    for (int j = 0; j < N; j++) psi += rastrigin(nodes[j * count + k] + zero);
    return psi;
}

double finish(double sum, const double *x, int count, double cell) {
    double own = 0;
    for (int j = 0; j < N; j++) own += rastrigin(x[j]);
    return cell * (sum + count * own);
}
"""

_GKLS = """
#define D (2 * N)

// A row of `balls` is a centre, a radius and a value. Row 0 is the paraboloid's vertex.
double gkls(const double *y, __global const double *balls) {
    for (int i = 1; i < 10; i++) {
        __global const double *ball = balls + i * (D + 2);
        double square = 0, radius = ball[D], value = ball[D + 1];
        for (int j = 0; j < D; j++) square += (y[j] - ball[j]) * (y[j] - ball[j]);
        if (square <= radius * radius) {
            double along = 0, rise = -value, u = sqrt(square) / radius;
            for (int j = 0; j < D; j++) {
                along += (y[j] - ball[j]) * (balls[j] - ball[j]);
                rise += (balls[j] - ball[j]) * (balls[j] - ball[j]);
            }
            return value + square + rise * u * u * (3 - 2 * u) - 2 * along * u * (2 - u);
        }
    }
    double square = 0;
    for (int j = 0; j < D; j++) square += (y[j] - balls[j]) * (y[j] - balls[j]);
    return square;
}

double term(int k, const double *x, __global const double *nodes, int count, double cell,
            __global const double *balls) {
    double y[D];
    for (int j = 0; j < N; j++) y[j] = x[j], y[N + j] = nodes[j * count + k];
    return gkls(y, balls);
}

double finish(double sum, const double *x, double cell) { return cell * sum; }
"""


class IntegratedProblem(Problem):
    """A problem whose objective also has a form for devices."""

    def kernel(self, *, backend: str = "opencl", device: Any = None) -> Kernel:
        """The same function as `func`, up to rounding."""
        func = self.func
        assert isinstance(func, _Integral)
        terms = func.nodes.shape[1]
        return Kernel(func.source, terms=terms, backend=backend, device=device, data=func.data)


class _Integral(ProblemFunction):
    source: str

    def __init__(self, dimension: int, low: float, high: float, nodes: int) -> None:
        super().__init__(dimension)
        step = (high - low) / nodes
        self.nodes = low + step * (np.indices((nodes,) * dimension).reshape(dimension, -1) + 0.5)
        self.cell = step**dimension
        self.data: tuple[Any, ...] = self.nodes, self.nodes.shape[1], self.cell

    def many(self, x: Floats) -> Floats:
        values, size = np.empty(x.shape[1]), max(_AT_ONCE // self.nodes.shape[1], 1)
        for first in range(0, len(values), size):
            values[first : first + size] = self.psi(x[:, first : first + size]).sum(axis=1)
        return self.cell * values

    @abstractmethod
    def psi(self, x: Floats) -> Floats:
        """ψ with a row for each column of `x`, and a column for each node."""


class _IntegratedRastrigin(_Integral):
    """The integral has a closed form. Cost is the purpose, so every point pays for every node."""

    source = _RASTRIGIN

    def psi(self, x: Floats) -> Floats:
        shape = x.shape[1], self.nodes.shape[1]
        total = np.zeros(shape) + sum(map(_term, np.ascontiguousarray(x)[:, :, None]))
        for coordinate in self.nodes:
            total += _term(np.broadcast_to(coordinate, shape))
        return total


def _term(y: Floats) -> Floats:
    return y * y - 10 * np.cos(2 * math.pi * y) + 10


class _IntegratedGkls(_Integral):
    source = _GKLS

    def __init__(self, inner: _gkls.Gkls, nodes: int) -> None:
        super().__init__(inner.dimension // 2, -1.0, 1.0, nodes)
        self.inner = inner
        self.data += (inner.balls,)

    def psi(self, x: Floats) -> Floats:
        y = np.empty((x.shape[1], self.nodes.shape[1], 2 * self.dimension))
        y[:, :, : self.dimension], y[:, :, self.dimension :] = x.T[:, None], self.nodes.T
        return self.inner.many(y.reshape(-1, y.shape[2]).T).reshape(y.shape[:2])


def integrated_rastrigin(dimension: int, nodes: int = 10) -> IntegratedProblem:
    """Rastrigin's function of 2N variables on [-2.2, 1.8], integrated over the last N.

    The minimizer is the origin. `func` is in NumPy, and `kernel()` gives the form for devices.

    Args:
        dimension: N, from 1 to 10.
        nodes: Along each integrated variable. A point costs nodes**N values of the integrand.
    """
    n = checks.whole("dimension", dimension, 1, 10)
    nodes = _nodes(nodes, n)
    func = _IntegratedRastrigin(n, -2.2, 1.8, nodes)
    name, x = f"integrated_rastrigin({n}, nodes={nodes})", np.zeros(n)
    return IntegratedProblem(name, func, ((-2.2, 1.8),) * n, (), x, func.one(x))


def integrated_gkls(
    dimension: int, number: int, hard: bool = False, *, nodes: int = 5
) -> IntegratedProblem:
    """A GKLS function of 2N variables on [-1, 1], integrated over the last N.

    The minimum is numerical. `kernel()` gives the form for devices.

    Args:
        dimension: N, from 1 to 5.
        number: Which function of the class, from 1 to 100.
        hard: Whether to take the hard class. Beyond 4 variables, the classes are built like the
            standard ones of 4.
        nodes: Along each integrated variable. A point costs nodes**N values of the integrand.
    """
    n = checks.whole("dimension", dimension, 1, 5)
    number = checks.whole("number", number, 1, 100)
    return _gkls_problem(n, number, checks.flag("hard", hard), _nodes(nodes, n))


def _nodes(nodes: object, dimension: int) -> int:
    return checks.whole("nodes", nodes, 1, int(_MOST_NODES ** (1 / dimension) + 1e-6))


@lru_cache(maxsize=32)
def _gkls_problem(n: int, number: int, hard: bool, nodes: int) -> IntegratedProblem:
    from scipy.optimize import minimize

    inner = _gkls.gkls_function(2 * n, number, hard)
    func, bounds = _IntegratedGkls(inner, nodes), ((-1.0, 1.0),) * n
    # Outside the projections of the balls the integral is a paraboloid, whose vertex is the first.
    ends = [
        minimize(func.one, start, method="L-BFGS-B", bounds=bounds, tol=1e-13)
        for start in inner.minimizers[:, :n]
    ]
    x = min(ends, key=lambda end: end.fun).x
    name = f"integrated_gkls({n}, {number}{', hard=True' if hard else ''}, nodes={nodes})"
    return IntegratedProblem(name, func, bounds, (), x, func.one(x))

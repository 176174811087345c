"""Problems that couple a constrained Grishagin function with a GKLS function.

The form is from Barkalov and Gergel, "High performance computing for global optimization
problems", which leaves the choice of the polynomial open.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt.problems._constrained import constrained
from peanopt.problems._function import Function
from peanopt.problems._gkls import gkls
from peanopt.problems._problem import Problem


class _Product(Function):
    """p · (f + g), where the quadratic p is 1 at the minimizer of f + g, and in [½, 1) elsewhere.

    The minimum m of f + g is negative, so p · (f + g) ≥ p · m ≥ m: the minimizer stays in place.
    """

    def __init__(self, first: Problem, second: Problem) -> None:
        super().__init__(first.dimension + second.dimension)
        self._f, self._g = first.func, second.func
        self._peak = [*first.x.tolist(), *second.x.tolist()]
        self._widths = [high - low for low, high in first.bounds + second.bounds]

    def one(self, x: Floats) -> float:
        return float(self._value(x))

    def many(self, x: Floats) -> Floats:
        return np.asarray(self._value(x))

    def _value(self, x: Floats) -> Any:
        spread = 0.0
        for coordinate, peak, width in zip(x, self._peak, self._widths, strict=True):
            offset = (coordinate - peak) / width
            spread = spread + offset * offset
        return (1 - spread / (2 * self.dimension)) * (self._f(x[:2]) + self._g(x[2:]))


class _OnFirstTwo(Function):
    """A function of two variables that ignores any further ones."""

    def __init__(self, dimension: int, source: Callable[..., Any]) -> None:
        super().__init__(dimension)
        self._source = source

    def one(self, x: Floats) -> float:
        return float(self._source(x[:2]))

    def many(self, x: Floats) -> Floats:
        return np.asarray(self._source(x[:2]))


def composite(
    dimension: int, number: int, hard: bool = False, *, constraints: int = 2, share: float = 0.3
) -> Problem:
    """The problem p(y) · (f(y₁, y₂) + g(y₃, …)), with constraints on y₁ and y₂.

    f and the constraints are ``constrained(number, constraints=constraints, share=share)``, and g
    is ``gkls(dimension - 2, number, hard)``. The quadratic p keeps the two from being minimized
    separately, and the minimum is the sum of theirs.

    Args:
        dimension: The number of variables, from 4 to 7.
        number: Which problem of the class, from 1 to 100.
        hard: Whether g is from the hard GKLS class instead of the simple one.
        constraints: The number of constraints, from 1 to 10.
        share: The feasible share of the box's volume, from 0.01 to 0.9.
    """
    n = checks.whole("dimension", dimension, 4, 7)
    second = gkls(n - 2, number, hard)
    first = constrained(number, constraints=constraints, share=share)
    options = f"constraints={int(constraints)}, share={float(share)}"
    return Problem(
        f"composite({n}, {int(number)}{', hard=True' if hard else ''}, {options})",
        _Product(first, second),
        first.bounds + second.bounds,
        tuple(_OnFirstTwo(n, g) for g in first.constraints),
        np.concatenate([first.x, second.x]),
        first.fun + second.fun,
    )

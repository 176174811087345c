"""The calling convention that every objective and constraint shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from peanopt._core.arrays import Floats

Expression: TypeAlias = Callable[..., Floats]  # Takes one array for each variable.


class Function(ABC):
    """A picklable function of one point, shape (N,), or of S points, shape (N, S)."""

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension

    def __call__(self, x: ArrayLike) -> Any:
        """A float for one point, an array of shape (S,) for S points."""
        points = _points(x, self.dimension)
        return self.one(points) if points.ndim == 1 else self.many(points)

    def one(self, x: Floats) -> float:
        """The value at a point, equal to the last bit to what `many` gives there."""
        return float(self.many(x[:, None])[0])

    @abstractmethod
    def many(self, x: Floats) -> Floats:
        """The values at the columns of `x`."""


class Formula(Function):
    """A function given by a module-level NumPy expression."""

    def __init__(self, dimension: int, expression: Expression) -> None:
        super().__init__(dimension)
        self.expression = expression

    def many(self, x: Floats) -> Floats:
        # NumPy may round powers and exponentials differently on strided rows.
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.expression(*np.ascontiguousarray(x))


@dataclass(frozen=True)
class Vector:
    """A picklable function with several values, given by a formula for points in columns."""

    dimension: int
    formula: Callable[..., Any]
    settings: tuple[Any, ...] = ()

    def __call__(self, x: ArrayLike) -> Floats:
        points = _points(x, self.dimension)
        columns = points[:, None] if points.ndim == 1 else points
        values = np.array(self.formula(columns, *self.settings))
        return values[:, 0] if points.ndim == 1 else values


def _points(x: ArrayLike, n: int) -> Floats:
    points = np.asarray(x, np.float64)
    if points.ndim not in (1, 2) or len(points) != n:
        raise ValueError(f"x must have shape ({n},) or ({n}, S), not {points.shape}")
    return points

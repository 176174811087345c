"""The record that describes a test problem with several objectives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peanopt._base.arrays import Floats


@dataclass(frozen=True, eq=False)
class ParetoProblem:
    """A problem with several objectives to minimize, and a front of known extent.

    Attributes:
        name: The call that builds the problem, such as ``"zdt(1, dimension=30)"``.
        func: Maps a point of shape (N,) to shape (K,), and S points of shape (N, S) to (K, S).
        bounds: One (low, high) pair for each variable.
        constraints: Functions that are at most 0 where they are met.
        ideal: The least value of each objective on the true front.
        nadir: The greatest.
    """

    name: str
    func: Callable[..., Any] = field(repr=False)
    bounds: tuple[tuple[float, float], ...]
    constraints: tuple[Callable[..., Any], ...] = field(repr=False)
    ideal: tuple[float, ...]
    nadir: tuple[float, ...]

    @property
    def dimension(self) -> int:
        """The number of variables."""
        return len(self.bounds)


@dataclass(frozen=True)
class Vector:
    """A picklable function with several values, given by a formula for points in columns."""

    dimension: int
    formula: Callable[..., Any]
    settings: tuple[Any, ...] = ()

    def __call__(self, x: ArrayLike) -> Floats:
        points, n = np.asarray(x, np.float64), self.dimension
        if points.ndim not in (1, 2) or len(points) != n:
            raise ValueError(f"x must have shape ({n},) or ({n}, S), not {points.shape}")
        columns = points[:, None] if points.ndim == 1 else points
        values = np.array(self.formula(columns, *self.settings))
        return values[:, 0] if points.ndim == 1 else values

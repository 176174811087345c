"""The records that describe test problems."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """A minimization problem with a known answer.

    `func` and each constraint map a point of shape (N,) to a float, and S points of shape
    (N, S) to an array of shape (S,).

    Attributes:
        name: The call that builds the problem, such as ``"gkls(3, 17, hard=True)"``.
        func: The objective.
        bounds: One (low, high) pair for each variable.
        constraints: Functions that are at most 0 where they are met. Try them in order: one may
            be undefined where an earlier one is violated.
        x: A global minimizer, as a read-only array.
        fun: The global minimum.
    """

    name: str
    func: Callable[..., Any] = field(repr=False)
    bounds: tuple[tuple[float, float], ...]
    constraints: tuple[Callable[..., Any], ...] = field(repr=False)
    x: Floats
    fun: float

    def __post_init__(self) -> None:
        x = np.array(self.x, dtype=np.float64)
        x.flags.writeable = False
        object.__setattr__(self, "x", x)

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies go through the constructor, because a copied array is writable again.
        return type(self), (self.name, self.func, self.bounds, self.constraints, self.x, self.fun)

    @property
    def dimension(self) -> int:
        """The number of variables."""
        return len(self.bounds)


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

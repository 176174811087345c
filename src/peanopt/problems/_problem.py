"""The records that describe test problems, and the calling convention of their functions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from peanopt._core.arrays import Floats

Expression: TypeAlias = Callable[..., Floats]  # Takes one array for each variable.
# A module-level function that lists an objective and its constraints. Unlike them, it pickles.
Formulas: TypeAlias = Callable[[], Sequence[Expression]]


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


class ProblemFunction(ABC):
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


class _FormulaFunction(ProblemFunction):
    def __init__(self, dimension: int, formulas: Formulas, place: int) -> None:
        super().__init__(dimension)
        self._source, self._expression = (formulas, place), formulas()[place]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.dimension, *self._source)

    def many(self, x: Floats) -> Floats:
        # NumPy may round powers and exponentials differently on strided rows.
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._expression(*np.ascontiguousarray(x))


@dataclass(frozen=True)
class VectorFunction:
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


def from_formulas(
    name: str, formulas: Formulas, bounds: Sequence[tuple[float, float]], x: Sequence[float]
) -> Problem:
    """The problem whose global minimizer is `x`."""
    places = range(len(formulas()))
    func, *constraints = (_FormulaFunction(len(bounds), formulas, i) for i in places)
    box = tuple((float(low), float(high)) for low, high in bounds)
    return Problem(name, func, box, tuple(constraints), np.array(x), func(x))

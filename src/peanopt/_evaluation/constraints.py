"""Constraints in all the forms that users give, as functions that are met when at most 0."""

import hashlib
import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.conversion import columns
from peanopt._core.labelled import as_frame, as_row, in_order, named_values
from peanopt._core.layout import Layout
from peanopt._core.linear import ROUNDING, Linear, rounding_of

if TYPE_CHECKING:  # Workers import this module, and must not load Numba.
    from peanopt._core.space import Space


@dataclass(frozen=True, eq=False)
class LinearConstraint:
    """lb ≤ A·x ≤ ub. Unlike SciPy's class of this name, it keeps the labels of its arguments.

    Attributes:
        A: A matrix, or coefficients by the variables' names: a dict, a series, a list of those, or
            a data frame. A variable that is not named has the coefficient 0.
        lb: The lower limit, or one for each row. A series goes by the index of a frame `A`.
        ub: The same for the upper limit.
    """

    A: Any
    lb: Any = -math.inf
    ub: Any = math.inf


@dataclass(frozen=True)
class Constraint:
    """low ≤ function(x, *args) ≤ high; without `limits`, function(x) ≤ 0."""

    label: str
    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    limits: tuple[Floats, Floats] | None = None
    equal: Bools | None = None  # Which limits are those of an equality, widened by its tolerance.
    names: tuple[str, ...] = ()  # The labels of the limits, if they came as a series.

    def values(self, returned: Any, count: int | None) -> Floats:
        """What `function` returned as values g ≤ 0, in a row for each point.

        Each finite limit gives one, the lower first. So an equality is two smooth inequalities.
        """
        if self.names and count is None:
            returned = in_order(f"what {self.label} returns", returned, self.names, given=False)
        found = columns(self.label, returned, count)
        if self.limits is None:
            return found
        low, high = self.limits
        if len(low) not in (1, found.shape[1]):
            raise ValueError(
                f"{self.label} returned {found.shape[1]} values, but has limits for {len(low)}"
            )
        with np.errstate(invalid="ignore", over="ignore"):
            sides = np.stack([low - found, found - high], axis=2)
        limited = np.broadcast_to(np.isfinite(np.stack([low, high], axis=1)), sides.shape[1:])
        return np.asarray(sides[:, limited])

    @property
    def pattern(self) -> tuple[bool, ...]:
        """Which columns begin an equality. With one pair of limits for all values, it repeats."""
        width = 0 if self.limits is None else int(np.isfinite(self.limits).sum())
        first = self.equalities(width)
        return tuple(np.isin(np.arange(width), first).tolist()) if len(first) else ()

    def equalities(self, width: int) -> Ints:
        """The first of each equality's two columns, among the `width` that it has."""
        if self.limits is None or self.equal is None or not self.equal.any():
            return np.empty(0, np.int64)
        if len(self.equal) == 1:
            return np.arange(0, width, 2)
        sides = np.isfinite(self.limits).sum(axis=0)
        return np.asarray((np.cumsum(sides) - sides)[self.equal], np.int64)

    def digest(self) -> str | None:
        """A fingerprint of its limits and its matrix, if it has any."""
        if self.limits is None:
            return None
        parts = list(self.limits)
        if isinstance(self.function, _Product):
            parts.append(self.function.dense())
        numbers = np.concatenate([np.asarray(part, "<f8").ravel() for part in parts])
        return hashlib.sha256(numbers.tobytes()).hexdigest()[:16]


@dataclass(frozen=True)
class _Product:
    matrix: Any
    words: tuple[int, ...]  # Variables that are no numbers. Their columns are 0.
    limits: tuple[Floats, Floats] | None = None
    rounding: Floats | float = ROUNDING

    def __call__(self, x: Any) -> Any:
        if isinstance(x, dict):
            x = list(x.values())
            for i in self.words:
                x[i] = np.zeros(np.shape(x[i]))
        x = np.asarray(x, float)
        sums = np.asarray(self.matrix @ x).T
        if self.limits is None:
            return sums.T
        # 0.1 + 0.2 is at most 0.3, whatever rounding makes of it.
        within = np.clip(sums, *self.limits)
        rounding = self.rounding * np.asarray(abs(self.matrix) @ np.abs(x)).T
        return np.where(np.abs(sums - within) <= rounding, within, sums).T

    def dense(self) -> Floats:
        matrix = self.matrix
        return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, float)


def _coefficients(place: str, given: Any, layout: Layout) -> Any:
    if (row := as_row(given)) is None:
        return given
    names = layout.input_keys
    found = row.by_name(f"the matrix of {place}", names, given=layout.names is not None)
    return row.values if found is None else [found.get(name, 0.0) for name in names]


def _product(place: str, matrix: Any, layout: Layout) -> _Product:
    if not hasattr(matrix, "toarray"):
        rows = frame.rows if (frame := as_frame(matrix)) else matrix
        if as_row(rows) or not np.iterable(rows):
            rows = [rows]
        matrix = np.array([_coefficients(place, row, layout) for row in rows], float, ndmin=2)
    if matrix.shape[1] != len(layout.kinds):
        raise ValueError(
            f"the matrix of {place} has {matrix.shape[1]} columns, "
            f"but there are {len(layout.kinds)} variables"
        )
    for i, words in layout.words.items():
        if np.any(matrix @ np.eye(1, len(layout.kinds), i)[0]):
            raise TypeError(
                f"{place} takes numbers, but {words}: make its column 0, or write the constraint "
                "as a function"
            )
    return _Product(matrix, tuple(layout.words))


def linear_part(constraints: tuple[Constraint, ...], space: "Space") -> Linear | None:
    """Those of the constraints that are linear, as one system."""
    parts = []
    for one in constraints:
        if isinstance(one.function, _Product) and one.function.limits and one.equal is not None:
            matrix = one.function.dense()
            sides = (
                np.broadcast_to(side, len(matrix)) for side in (*one.function.limits, one.equal)
            )
            parts.append((matrix, *sides))
    if not (parts and len(space.free) and all(np.isfinite(part[0]).all() for part in parts)):
        return None
    return Linear(space, *map(np.concatenate, zip(*parts, strict=True)))


def read_constraints(
    name: str, given: Any, layout: Layout, tolerance: float
) -> tuple[Constraint, ...]:
    """The argument `name`: one constraint, or several in order."""
    if given is None:
        return ()
    if isinstance(given, Mapping | str) or not np.iterable(given):
        given = [given]
    if isinstance(given, set | frozenset):
        raise TypeError(f"{name} are tried in order, and a set has none: give a list")
    return tuple(_read(f"{name}[{i}]", one, layout, tolerance) for i, one in enumerate(given))


def _read(place: str, given: Any, layout: Layout, tolerance: float) -> Constraint:
    if callable(given):
        return Constraint(_label(place, given), given)
    args: tuple[Any, ...] = ()
    if isinstance(given, Mapping):
        kind, function = str(given.get("type")).lower(), given.get("fun")
        if kind not in ("eq", "ineq"):
            raise ValueError(f"{place} needs 'type': 'eq' or 'ineq'; got {given.get('type')!r}")
        args, low, high = tuple(given.get("args", ())), 0.0, 0.0 if kind == "eq" else np.inf
    elif hasattr(given, "lb") and hasattr(given, "ub"):
        low, high = given.lb, given.ub
        if hasattr(given, "A"):
            function = _product(place, given.A, layout)
            if (frame := as_frame(given.A)) is not None:
                low, high = (_by_row(place, side, frame.index) for side in (low, high))
        elif not (function := getattr(given, "fun", None)):  # `Bounds`.
            function = _product(place, np.eye(len(layout.kinds)), layout)
    else:
        raise TypeError(
            f"{place} must be a function, a LinearConstraint, a NonlinearConstraint or a SciPy "
            f"constraint dict; got {reprlib.repr(given)}"
        )
    if not callable(function):
        raise TypeError(f"the 'fun' of {place} must be a function; got {function!r}")
    if names := tuple(named_values(low) or named_values(high) or ()):
        high = in_order(f"the ub of {place}", high, names, given=False)
    lows, highs = _limits(place, low, high)
    margin = np.where(lows == highs, tolerance, 0.0)
    limits = lows - margin, highs + margin
    if isinstance(function, _Product) and len(lows) in (1, function.matrix.shape[0]):
        rounding = rounding_of(function.dense(), *limits, layout.kinds)
        function = replace(function, limits=limits, rounding=rounding)
    label = _label(place, given if hasattr(given, "__name__") else function)
    return Constraint(label, function, args, limits, lows == highs, names)


def _by_row(place: str, limits: Any, index: list[Any]) -> Any:
    """In the order of a frame's rows, if they have that frame's labels."""
    if (row := as_row(limits)) is not None and set(row.labels) == set(index):
        return list(map(row.as_dict(f"a limit of {place}").get, index))
    return in_order(f"a limit of {place}", limits, index, given=False)


def _limits(place: str, low: Any, high: Any) -> tuple[Floats, Floats]:
    try:
        low, high = np.broadcast_arrays(np.ravel(low).astype(float), np.ravel(high).astype(float))
    except (TypeError, ValueError):
        raise ValueError(
            f"the limits of {place} must be numbers, equally many; got {low!r} and {high!r}"
        ) from None
    if not np.all((low <= high) & (low < np.inf) & (high > -np.inf)):
        raise ValueError(f"nothing lies between the limits of {place}: lb={low}, ub={high}")
    return low, high


def _label(place: str, function: Any) -> str:
    name = getattr(function, "__name__", "<>")
    return place if name.startswith("<") else f"{place} ({name})"

"""The table of trials. Its columns are declared here, for all that hold or carry trials.

A trial is asked for as a row with a point, and finished when its `Results` are filled in.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints, Records, widened
from peanopt._core.layout import Layout
from peanopt._core.variables import Choice, Variable
from peanopt._store.definition import Definition, Names

if TYPE_CHECKING:  # Workers import this module, and must not load Numba.
    from peanopt._core.space import Space

# An abandoned trial will get no result. Its number is not given again. An excluded one has a
# result, but cannot be the answer: it lies outside the bounds, or is of a prior that may be stale.
PENDING, ABANDONED, FEASIBLE, INFEASIBLE, FAILED, EXCLUDED = range(6)
STATUS_NAMES = ("pending", "abandoned", "feasible", "infeasible", "failed", "excluded")
# The key in a trial's info for settings that no row can hold: numbers that a Choice lacks.
UNLISTED = "unlisted settings"

FACTS = np.dtype(
    [
        ("started", "f8"),  # Seconds since 1970.
        ("duration", "f8"),
        ("order", "i4"),  # How many trials had finished before this one.
        ("index", "i4"),  # The papers' ν.
        ("worker", "i4"),
        ("status", "i1"),
        ("prior", "?"),  # It came from another run, and is outside the budget.
    ],
    align=True,
)


NOTES = "errors", "infos", "outputs", "residuals"  # The columns that only some trials have.


@dataclass(slots=True, eq=False)
class Results:
    """What trials found, a row each. Each of the `NOTES` is a dict by row.

    Attributes:
        values: The objective, with its true sign, and then the constraints.
        objectives: All of them, if there are several. `values` then has the first, or NaN if any
            is not finite.
        widths: How many values each constraint returned, of those that were reached.
        errors: The causes of failures.
        outputs: A simulation's named results.
    """

    values: Floats
    objectives: Floats | None = None
    widths: tuple[int, ...] = ()
    errors: dict[int, str] = field(default_factory=dict)
    infos: dict[int, Any] = field(default_factory=dict)
    outputs: dict[int, dict[str, Any]] = field(default_factory=dict)
    residuals: dict[int, Floats] = field(default_factory=dict)

    ARRAYS: ClassVar[tuple[str, ...]] = "values", "objectives"  # The columns that all trials have.

    def only(self, kept: Bools | Ints) -> Self:
        """A copy of these rows, in this order."""
        return replace(self, **self._columns(self.ARRAYS, kept))

    def _columns(self, arrays: tuple[str, ...], kept: Bools | Ints) -> dict[str, Any]:
        rows, places = np.arange(len(self.values))[kept], np.full(len(self.values), -1)
        places[rows] = np.arange(len(rows))
        found: dict[str, Any] = {}
        for name in arrays:
            column = getattr(self, name)
            found[name] = None if column is None else column[rows]
        for name in NOTES:
            notes = getattr(self, name).copy().items()  # A run may be adding to them.
            found[name] = {int(places[row]): one for row, one in notes if places[row] >= 0}
        return found

    def put_notes(self, rows: Ints, part: "Results") -> None:
        """Take in the notes of `part`, which is for these rows."""
        for name in NOTES:
            if notes := getattr(part, name):
                getattr(self, name).update({int(rows[i]): one for i, one in notes.items()})


@dataclass(slots=True, eq=False)
class Outcomes(Results):
    """The results of one evaluation, at one point or several."""

    names: Names = ()  # Of the last columns, which the objective itself returned.
    started: float = 0.0
    duration: float = 0.0  # Of each trial.
    worker: int = 0

    @classmethod
    def failed(cls, count: int, cause: str | None = None) -> "Outcomes":
        """Those of so many trials with no values."""
        errors = {} if cause is None else dict.fromkeys(range(count), cause)
        return cls(np.full((count, 1), math.nan), errors=errors)

    def put(self, rows: Ints, part: "Outcomes", skipped: int = 0) -> None:
        """Take in those of `part` at these rows, its constraints after the first `skipped`."""
        count, width = len(self.values), skipped + part.values.shape[1]
        if width > self.values.shape[1]:
            self.values = widened(self.values, count, width)
        self.values[rows, 0] = part.values[:, 0]
        if part.values.shape[1] > 1:
            self.values[rows, skipped + 1 : width] = part.values[:, 1:]
        if part.objectives is not None:
            if self.objectives is None:
                self.objectives = np.full((count, part.objectives.shape[1]), np.nan)
            self.objectives[rows] = part.objectives
        self.names = part.names or self.names
        self.put_notes(rows, part)


@dataclass(eq=False, kw_only=True)
class TrialTable(Results):
    """Whole trials: as they come from a journal, a prior or another rank, or go to the user."""

    definition: Definition
    x: Floats
    facts: Records

    ARRAYS: ClassVar[tuple[str, ...]] = *Results.ARRAYS, "x", "facts"

    @classmethod
    def of(cls, definition: Definition, x: Floats, facts: Records, results: Results) -> Self:
        columns = {one.name: getattr(results, one.name) for one in fields(Results)}
        return cls(**columns, definition=definition, x=x, facts=facts)

    def __len__(self) -> int:
        return len(self.x)

    @property
    def shows_n_constraints(self) -> bool:
        """Whether its count can be trusted. A 0 cannot until the objective has given a value."""
        return bool(self.definition.n_constraints or np.isfinite(self.values[:, 0]).any())

    def outcomes(self, rows: Ints) -> Outcomes:
        """The results of these trials, for a store to judge."""
        columns = self._columns(Results.ARRAYS, rows)
        return Outcomes(**columns, widths=self.widths, names=self.definition.names)

    def within(self, space: "Space") -> Self:
        """A journal's trials as rows of its own `space`, less any that cannot be there."""
        old, new = self.definition.layout, space.layout
        if old == new and not any(isinstance(kind, Choice) for kind in new.kinds):
            return self
        moved = self.as_rows_of(space)
        if self.definition.specification is not None:
            return moved
        x, outside, _ = space.place(moved.x)
        gaps = self.facts["status"] == ABANDONED
        x[gaps] = math.nan
        return replace(moved, x=x).only(
            gaps | ~outside | np.isin(self.facts["status"], (FAILED, EXCLUDED))
        )

    def as_rows_of(self, space: "Space", was: Mapping[str, Any] = {}) -> Self:
        """Variables match by name, or place; those that it lacks `was` gives. NaN is no value."""
        old, new = self.definition.layout, space.layout
        gaps = self.facts["status"] == ABANDONED
        x, known = np.empty((len(self), len(new.kinds))), np.where(gaps[:, None], 0.0, self.x)
        for i, kind in enumerate(new.kinds):
            if old.names and new.names and new.names[i] not in old.names:
                x[:, i] = as_number(kind, was[new.names[i]])
                continue
            j = old.names.index(new.names[i]) if old.names and new.names else i
            x[:, i] = _translated(known[:, j], old.kinds[j], kind)
        x[gaps] = math.nan
        return replace(self, definition=replace(self.definition, layout=new), x=x)


def finished(facts: Records) -> Bools:
    return np.asarray(facts["status"] >= FEASIBLE)


def priors_first(facts: Records, numbers: Ints) -> Ints:
    """These trials in the order in which a search is told them, and a result lists them."""
    return numbers[np.argsort(~facts["prior"][numbers], kind="stable")]


def _translated(column: Floats, old: Variable, new: Variable) -> Floats:
    if not isinstance(old, Choice) and not isinstance(new, Choice):
        return column
    if isinstance(old, Choice):
        return np.take([as_number(new, value) for value in old.choices], column.astype(int))
    return np.array([as_number(new, value) for value in column.tolist()])


def as_number(kind: Variable, value: Any) -> float:
    """How a row holds `value`; NaN if the variable cannot take it."""
    if isinstance(kind, Choice):
        value = kind._place(value)
    return float(value) if type(value) in (int, float) else math.nan


def as_rows(layout: Layout, points: list[Any]) -> Floats:
    """The rows for points as the user's functions take them."""
    x = np.empty((len(points), len(layout.kinds)))
    if layout.names is None:
        return np.array(points, float).reshape(x.shape)
    for i, (name, kind) in enumerate(zip(layout.names, layout.kinds, strict=True)):
        column = [point[name] for point in points]
        if isinstance(kind, Choice):
            places = {repr(one): as_number(kind, one) for one in kind.choices}
            column = [places[repr(value)] for value in column]
        x[:, i] = column
    return x

"""The table of trials."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints, Records, widened
from peanopt._core.space import Layout, Space
from peanopt._core.variables import Choice, Variable
from peanopt._store.definition import Definition

if TYPE_CHECKING:  # Workers import this module, and must not load Numba.
    from peanopt._core.space import Space

NOTES = "errors", "infos", "outputs", "residuals"  # What only some trials have, each by row.


@dataclass(slots=True)
class Outcomes:
    """What one evaluation found at one point or several."""

    values: Floats  # A row each: the objective, with its true sign, and then the constraints.
    started: float = 0.0
    duration: float = 0.0  # Of each trial.
    widths: tuple[int, ...] = ()  # How many values each constraint that was reached returned.
    errors: dict[int, str] | None = None
    infos: dict[int, Any] | None = None
    worker: int = 0
    # If there are several, a row each. `values` then has the first, or NaN if any is not finite.
    objectives: Floats | None = None
    outputs: dict[int, dict[str, Any]] | None = None  # A simulation's raw results, by name.
    residuals: dict[int, Floats] | None = None
    names: tuple[str | None, ...] = ()  # Of the last columns, which the objective itself returned.
    excluded: bool = False  # They are kept, but cannot be the answer.
    earlier: bool = False  # They were stored before, perhaps when there were fewer outputs.

    def only(self, rows: Ints) -> "Outcomes":
        """Those at these rows, in this order."""
        places = np.full(len(self.values), -1)
        places[rows] = np.arange(len(rows))
        objectives = None if self.objectives is None else self.objectives[rows]
        part = replace(self, values=self.values[rows], objectives=objectives)
        for name in NOTES:
            notes = (getattr(self, name) or {}).copy().items()
            setattr(part, name, {int(places[row]): one for row, one in notes if places[row] >= 0})
        return part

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
        for name in NOTES:
            if notes := getattr(part, name):
                setattr(self, name, getattr(self, name) or {})
                getattr(self, name).update({int(rows[i]): one for i, one in notes.items()})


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


def finished(facts: Records) -> Bools:
    return np.asarray(facts["status"] >= FEASIBLE)


def priors_first(facts: Records, numbers: Ints) -> Ints:
    """These trials in the order in which a search is told them, and a result lists them."""
    return numbers[np.argsort(~facts["prior"][numbers], kind="stable")]


@dataclass(frozen=True)
class History:
    """A row for each trial."""

    definition: Definition
    x: Floats
    facts: Records
    outcomes: Outcomes

    def __len__(self) -> int:
        return len(self.x)

    @property
    def shows_n_constraints(self) -> bool:
        """Whether its count can be trusted. A 0 cannot until the objective has given a value."""
        return bool(self.definition.n_constraints or np.isfinite(self.outcomes.values[:, 0]).any())

    def only(self, kept: Bools | Ints) -> "History":
        rows = np.arange(len(self))[kept]
        return History(self.definition, self.x[rows], self.facts[rows], self.outcomes.only(rows))

    def within(self, space: "Space") -> "History":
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

    def as_rows_of(self, space: "Space", was: Mapping[str, Any] = {}) -> "History":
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

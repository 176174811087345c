"""Trials at rest: as they come from a journal, from another run or from another rank."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from peanopt._base.arrays import Bools, Floats, Ints, Records
from peanopt._base.definition import Definition
from peanopt._base.outcomes import Outcomes
from peanopt._base.space import Layout, Space
from peanopt._base.variables import Choice, Variable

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

    def within(self, space: Space) -> "History":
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

    def as_rows_of(self, space: Space, was: Mapping[str, Any] = {}) -> "History":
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

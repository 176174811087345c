"""Finished trials that come from outside a run: from its journal, or from another run."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from peanopt._base.arrays import Bools, Floats, Ints
from peanopt._base.space import Layout, Space
from peanopt._base.variables import Choice, Variable
from peanopt._journal.definition import Definition

DETAILS = np.dtype(
    [("number", "i8"), ("prior", "?"), ("started", "f8"), ("duration", "f8"), ("worker", "i4")]
)


@dataclass(frozen=True)
class History:
    definition: Definition
    widths: tuple[int, ...]  # How many values each constraint returns, of those that were reached.
    x: Floats
    values: Floats
    details: Any  # An array of `DETAILS`.
    errors: dict[int, str]  # By row. Every failed trial has one.
    infos: dict[int, Any]
    objectives: Floats | None = None  # If there are several. See `Outcomes`.

    def __len__(self) -> int:
        return len(self.x)

    @property
    def shows_n_constraints(self) -> bool:
        """Whether its count can be trusted. A 0 cannot until the objective has given a value."""
        return bool(self.definition.n_constraints or np.isfinite(self.values[:, 0]).any())

    def only(self, kept: Bools | Ints) -> "History":
        rows = np.arange(len(self))[kept]
        places = np.full(len(self), -1)
        places[rows] = np.arange(len(rows))

        def moved(notes: dict[int, Any]) -> dict[int, Any]:
            return {int(places[row]): note for row, note in notes.items() if places[row] >= 0}

        return replace(
            self,
            x=self.x[rows],
            values=self.values[rows],
            details=self.details[rows],
            errors=moved(self.errors),
            infos=moved(self.infos),
            objectives=None if self.objectives is None else self.objectives[rows],
        )

    def within(self, space: Space) -> "History":
        """The trials that are points of `space`, as its rows. Variables match by name, or place."""
        old, new = self.definition.layout, space.layout
        if old == new and not any(isinstance(kind, Choice) for kind in new.kinds):
            return self
        x = np.empty_like(self.x)
        for i, kind in enumerate(new.kinds):
            j = old.names.index(new.names[i]) if old.names and new.names else i
            x[:, i] = _translated(self.x[:, j], old.kinds[j], kind)
        inside = np.all((x >= space.low) & (x <= space.high), axis=1)
        x[~inside] = space.low
        nearest = space.decode(space.encode(x))
        for i, kind in enumerate(new.kinds):
            if kind._count > 1:
                _, step, scale = kind._ladder()
                inside &= np.abs(nearest[:, i] - x[:, i]) <= 1e-6 * step / scale
                x[:, i] = nearest[:, i]
        return replace(self, definition=replace(self.definition, layout=new), x=x).only(inside)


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

"""What an evaluation hands to the store of trials."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from peanopt._base.arrays import Floats, Ints, widened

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

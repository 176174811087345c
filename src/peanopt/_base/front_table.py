"""The table of a run with several objectives."""

import math

import numpy as np

from peanopt._base.arrays import Floats, Ints, resized, zeros
from peanopt._base.front import Front
from peanopt._base.outcomes import Outcomes
from peanopt._base.table import FEASIBLE, Table


class FrontTable(Table):
    """`values` holds the first objective, or NaN if any is missing, and `objectives` them all.

    Unless there is a flag for each, the first trial that has objectives shows how many they are:
    until then `objectives` has no columns. `best` is the last trial that improved the front.
    """

    def __init__(self, variables: int, maximize: tuple[bool, ...]) -> None:
        super().__init__(variables, 1.0)
        self.signs = np.where(maximize, -1.0, 1.0)
        self._flagged = len(maximize) > 1
        self.objectives = np.empty((0, len(maximize) if self._flagged else 0))
        self.front = Front(self.count)

    @property
    def count(self) -> int:
        """How many objectives there are; 0 until that is known."""
        return self.objectives.shape[1]

    def costs(self, rows: Ints) -> Floats:
        """The objectives, all to be minimized."""
        return self.objectives[rows] * self.signs

    def front_rows(self) -> Ints:
        """The non-dominated feasible trials, by their first objective, then by the next."""
        rows = self.front.numbers
        return rows[np.lexsort((rows, *self.objectives[rows].T[::-1]))]

    def check(self, outcomes: Outcomes) -> None:
        """Refuse outcomes with another number of objectives than this run has."""
        given = 0 if outcomes.objectives is None else outcomes.objectives.shape[1]
        if given and self.count and given != self.count:
            before = (
                f"the run is set up for {self.count}, by maximize or n_objectives"
                if self._flagged
                else f"{self.count} at an earlier point"
            )
            raise ValueError(
                f"the objective gave {given} values, but {before}. It must always return "
                "equally many, with NaN for one that cannot be computed"
            )

    def finish(self, rows: Ints, outcomes: Outcomes) -> int:
        self.check(outcomes)
        found = outcomes.objectives
        if found is not None and found.shape[1] > self.count:
            wider = zeros((len(self.x), found.shape[1]), found.dtype)
            wider[: self.size] = math.nan
            self.objectives, self.front = wider, Front(found.shape[1])
        # Stored before the rows count as finished, since an interruption may come in between.
        self.objectives[rows] = math.nan if found is None or not found.shape[1] else found
        failures = super().finish(rows, outcomes)
        self.objectives[rows[np.isnan(self.values[rows, 0])]] = math.nan
        feasible = rows[self.facts["status"][rows] == FEASIBLE]
        if len(feasible):
            self.front.offer(feasible, self.costs(feasible))
            self.best = self.front.last_gain
        return failures

    def _grow(self, count: int) -> None:
        super()._grow(count)
        if len(self.objectives) < len(self.x):
            self.objectives = resized(self.objectives, len(self.x))

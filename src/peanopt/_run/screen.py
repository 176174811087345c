"""Cheap constraints, checked before a point becomes a trial."""

import math
from dataclasses import replace

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.observations import Columns
from peanopt._core.ranking import clean, ordered_rank
from peanopt._evaluation.functions import Functions
from peanopt._run.violation import largest
from peanopt._store.definition import column_label, longest_widths


class Screen:
    def __init__(self, functions: Functions) -> None:
        self._functions = functions
        self._labels = [constraint.label for constraint in functions.constraints]
        self._widths: tuple[int, ...] = ()
        self._nearest = (-1, 0.0)  # Index and −value of the nearest miss.
        self._error: str | None = None
        self.nearest_miss: Floats | None = None
        self.violation = math.nan  # The largest, at the nearest miss.
        self.columns = Columns()

    @property
    def missed(self) -> int:
        """The column that the nearest miss violates; negative if there is none."""
        return self._nearest[0] - 1

    def check(self, x: Floats) -> Floats:
        """A row of values for each point. Its first is NaN if the point is rejected, or else 0."""
        groups = [x] if self._functions.vectorized and len(x) else x[:, np.newaxis]
        found: list[Floats] = []
        for group in groups:
            outcomes = self._functions.evaluate(group)
            self._widths = longest_widths(self._labels, self._widths, outcomes.widths)
            if outcomes.errors:
                self._error = self._error or next(iter(outcomes.errors.values()))
            found.extend(outcomes.values)
        if (width := sum(self._widths)) > self.columns.screened:
            self.columns = replace(self._functions.columns(self._widths, width), screened=width)
        values = np.full((len(x), 1 + width), math.nan)
        for point, row, part in zip(x, values, found, strict=True):
            row[: len(part)] = part
            clean(row)
            index, z = ordered_rank(row)
            if index < len(row) and (index, -z) > self._nearest:
                self._nearest, self.nearest_miss = (index, -z), point
                if index:
                    self.violation = largest(row[np.newaxis, 1:], self.columns.equalities)
        return values

    def explain(self) -> str:
        """A sentence on why no point has passed."""
        index, z = self._nearest
        if index == 0:
            return f"The screen failed at every point: {self._error or 'it returned NaN or inf'}."
        label = column_label(self._labels, self._widths, index - 1)
        return f"No point passed the screen: {label} was never met, and missed by at least {-z:g}."

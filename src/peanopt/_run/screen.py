"""Cheap constraints, checked before a point becomes a trial."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._core.linear import Linear
from peanopt._core.observations import Columns
from peanopt._core.ranking import clean, largest_violation, ordered_rank
from peanopt._run.problem import Problem
from peanopt._searches.linear import LinearCube, restricted
from peanopt._store.definition import column_label, longest_widths

_log = logging.getLogger("peanopt")


class Screen:
    """A problem's screen, which may be empty. It remembers the nearest miss."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._functions = replace(problem.functions, objective=None, constraints=problem.screen)
        self._labels = [constraint.label for constraint in problem.screen]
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
                    self.violation = largest_violation(row[np.newaxis, 1:], self.columns.equalities)
        return values

    def passing(self, x: Floats) -> Bools:
        """Which points pass the screen."""
        if not self._problem.screen:
            return np.ones(len(x), np.bool_)
        return np.asarray(self.check(x)[:, 0] == 0)

    def first_points(self, x0: Any) -> Floats:
        """The rows of `x0`. One that the screen rejects is moved on to its linear constraints."""
        space = self._problem.space
        if x0 is None:
            return np.empty((0, space.variables))
        x = space.read("x0", x0, partial=True)
        if not len(rejected := np.flatnonzero(~self.passing(x))):
            return x
        given, cube = x[rejected], restricted(self._problem.shape).cube
        if isinstance(cube, LinearCube):
            x[rejected] = space.decode(cube.nearest(space.encode(given)))
            for row, point, stated in zip(rejected, given, space.stated(x0)[rejected], strict=True):
                if (completed := self._completed(point, stated, cube.linear)) is not None:
                    x[row] = completed
        for point, moved, passes in zip(given, x[rejected], self.passing(x[rejected]), strict=True):
            fate = f"is moved to {space.layout.present(moved)}" if passes else "is not tried"
            text = "The point %s of x0 does not pass the screen, and %s"
            _log.warning(text, space.layout.present(point), fate)
        return x

    def _completed(self, x: Floats, stated: Bools, linear: Linear) -> Floats | None:
        """`x`, if moving only the variables that are not `stated` lets it pass the screen."""
        space, point = self._problem.space, self._problem.space.encode(x[None])
        rest = linear.holding(point[0], stated[space.free])
        if not rest.matrix.any():
            return None
        if not isinstance(
            cube := restricted(replace(self._problem.shape, linear=rest)).cube, LinearCube
        ):
            return None
        moved = space.canonical(np.where(stated, x, space.decode(cube.nearest(point))))
        return moved[0] if self.passing(moved)[0] else None

    def admits(self, x: Floats) -> Bools:
        """Which points lie in the box and pass the screen."""
        admitted = np.all((x >= self._problem.space.low) & (x <= self._problem.space.high), axis=1)
        admitted[admitted] = self.passing(x[admitted])
        return np.asarray(admitted)

    def explain(self) -> str:
        """A sentence on why no point has passed."""
        index, z = self._nearest
        if index == 0:
            return f"The screen failed at every point: {self._error or 'it returned NaN or inf'}."
        label = column_label(self._labels, self._widths, index - 1)
        return f"No point passed the screen: {label} was never met, and missed by at least {-z:g}."

"""A local run: the descents from one start to its minimum, for as long as they are worthwhile."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Bools, Ints
from peanopt._searches.auto.starts import Start
from peanopt._searches.local.alternation import Alternation
from peanopt._searches.local.constrained_descent import ConstrainedDescent, SqpDescent
from peanopt._searches.local.constrained_differences import CuttingPlanes, QuasiNewtonSqp
from peanopt._searches.local.constrained_region import ConstrainedRegion, affordable
from peanopt._searches.local.trust_region import TrustRegion
from peanopt._searches.portfolio import Context
from peanopt._searches.routine import Routine, Steps

_RADIUS_SHARE = 0.3  # The first radius, as a share of the way to a better trial: well short of it.
_LEAST_RADIUS = 1e-6
_SHORTEST_STEP = 0.7  # Its first trials lie at random lengths, so that seeds share none.
_WATCHED = 50  # The nearest known minima that a run watches for.
_COARSE = 64  # With more cells than this, a neighbouring one is no other basin.
_CELL_DISTANCE, _MOST_CELL_DISTANCE = 1.5, 0.5  # In cells, so that it sees the next; in the cube.
_RADIUS_AFTER_MOVE = 0.05  # At least, since the other variables must follow a change of cell.
_MOVABLE, _STUCK = 0.6, 0.5  # In cells: a radius that reaches the next one, and one that cannot.


class RunLimits(NamedTuple):
    """A run that does not have the best trial gives up at any of the last three."""

    widest: float  # Its first region's radius, at most.
    trials: int  # For each variable.
    shrinking: float  # Of its region.
    predicted_reduction: float  # Of its model, as a share of its gap to the best trial.


class LocalRun:
    """A descent, and on axes with cells also moves to neighbouring cells.

    Attributes:
        at: Its best trial.
        trials: How many it has asked for.
        size: That of its trust region.
        scale: That of the problem in the cube: 1, unless its start lies in a very wide box.
        leading: Whether it has the search's best trial. If so, it goes on to the last digit.
        merged: Whether it stopped on coming near a better trial that was known.
        neighbour_starts: Starts in the cells beside its minimum.
        expected_cost: The value that it expects to reach, if no trial has that value yet.
    """

    _limits = RunLimits(widest=0.25, trials=30, shrinking=30, predicted_reduction=0.01)

    def __init__(
        self, context: Context, start: Start, minima: Ints, width: Callable[[], int]
    ) -> None:
        self._context, self._width = context, width
        self._archive, self._cube = context.archive, context.cube
        archive = context.archive
        self.start = self.at = start.number
        self.trials = 0
        self.expected_cost = math.inf
        self.size = self._radius = max(
            min(_RADIUS_SHARE * start.nearest_better, self._limits.widest), _LEAST_RADIUS
        )
        self.leading = self.merged = False
        self._descent: Alternation | None = None
        self._scales = start.scales
        self.scale = 1.0 if start.scales is None else min(float(start.scales.min()), 1.0)
        self.neighbour_starts: list[Start] = []
        self._watched = np.concatenate([start.neighbours, self._nearest(minima)])
        self.routine = Routine(self._steps(start.neighbours), archive)

    @property
    def differencing(self) -> bool:
        """Whether it is in a quasi-Newton descent."""
        return self._descent is not None and self._descent.differencing

    def _nearest(self, minima: Ints) -> Ints:
        if len(minima) <= _WATCHED:
            return minima
        squares = np.square(self._archive.points[minima] - self._archive.points[self.at])
        return minima[np.argsort(squares.sum(axis=1), kind="stable")[:_WATCHED]]

    def _own_width(self) -> int:
        return self._width() if self.leading else 1

    def _steps(self, known: Ints) -> Steps[None]:
        archive, cube = self._archive, self._cube
        yield from self._descend(known, self._radius)
        while self.leading and cube.counts.any():
            numbers = yield cube.neighbours(archive.points[self.at])
            if not len(numbers):  # No short move keeps to the linear constraints.
                return
            numbers = numbers[archive.ranked(numbers)]
            if not archive.better(numbers[0], self.at):
                # A neighbour may yet win, once the other variables have followed it.
                changed = archive.points[numbers] != archive.points[self.at]
                coarse = (changed & (cube.unordered | (cube.counts <= _COARSE))).any(axis=1)
                cells = np.where(cube.unordered, 1.0, cube.cells)
                self.neighbour_starts = [
                    Start(
                        int(number),
                        min(_CELL_DISTANCE * cells[axes].max(), _MOST_CELL_DISTANCE),
                        numbers[:0],
                    )
                    for number, axes in zip(numbers[coarse], changed[coarse], strict=True)
                    if archive.level[number]
                ]
                return
            self.at = int(numbers[0])
            yield from self._descend(numbers, max(self._radius / 2, _RADIUS_AFTER_MOVE))

    def _held(self, radius: float) -> Bools:
        """The axes along which a descent of this radius cannot move."""
        return self._cube.unordered | (_MOVABLE * self._cube.cells > radius)

    def _near(self, watched: Ints, reach: float) -> Ints:
        """Those of the `watched` that lie within `reach` of its trial."""
        offsets = self._archive.points[watched] - self._archive.points[self.at]
        return watched[np.einsum("ij,ij->i", offsets, offsets) < reach**2]

    def _descend(self, known: Ints, radius: float) -> Steps[None]:
        """Descend, and hold each axis with cells from when the region is narrower than a cell."""
        archive, cube = self._archive, self._cube
        held = self._held(radius)
        while not held.all():
            axes = np.flatnonzero(~held)
            known = np.append(archive.alike(known, self.at, held), self.at)
            radii = radius if self._scales is None else np.minimum(radius, self._scales[axes])
            region = TrustRegion(archive, axes, self.at, radii, known)
            if len(np.unique(known)) <= len(axes) + 1:
                steps = np.diag(self._context.random.uniform(_SHORTEST_STEP, 1, len(axes)))
                stencil = np.vstack([steps, -steps] if self.leading else [steps])
                region.learn((yield cube.centred(region.points(stencil))))
            self._descent = descent = Alternation(self._context, region, self._own_width)
            yield from descent.steps(self._stop_test(descent, region, held), lambda: self.leading)
            self.at, known = region.centre, region.known
            narrow = region.extents < _STUCK * cube.cells[axes]
            if self.merged or not narrow.any():
                return
            held = held.copy()
            held[axes[narrow]] = True
            radius = float(region.extents[~narrow].max(initial=0.0))

    def _stop_test(
        self, descent: Alternation, region: TrustRegion, held: Bools
    ) -> Callable[[], bool]:
        """The test of whether a descent has gone far enough."""
        archive, cells = self._archive, self._cube.cells[region.axes]
        watched, has_cells = archive.alike(self._watched, self.at, held), cells.any()

        def should_stop() -> bool:
            self.at, self.size = region.centre, region.size
            if has_cells and (region.extents < _STUCK * cells).any():
                return True
            if self.leading:
                return False
            near = self._near(watched, min(self.size, 2 * self._radius))
            self.merged = bool(len(near)) and archive.better(archive.best_of(near), self.at)
            gap = archive.score[self.at] - archive.score[archive.best]
            if archive.level[self.at] != archive.level[archive.best]:
                gap = -math.inf
            return bool(
                self.merged
                or self.trials > self._limits.trials * self._cube.dimension
                or self.size < self._radius / self._limits.shrinking
                or descent.predicted_reduction < self._limits.predicted_reduction * gap
            )

        return should_stop


# A run that is behind gives up if, at the rate of its last so many rounds of trials, it would need
# so many such windows to catch up, or to become feasible.
_WINDOW, _WINDOWS = 2, 4
_MERGING = 0.25  # In radii. A better trial that is further away may lie beyond a constraint.
_CUTTING_RADIUS = 0.03  # Kinks have shrunk the region for no other reason, so it opens again.


class _ProgressTest:
    def __init__(self, window: int) -> None:
        self._window = window
        self._history: list[tuple[int, int, float]] = []

    def too_slow(self, trials: int, level: int, gap: float) -> bool:
        self._history.append((trials, level, gap))
        earlier = [mark for mark in self._history if mark[0] <= trials - self._window]
        if not earlier:
            return False
        _, old_level, old_gap = earlier[-1]
        return old_level == level and _WINDOWS * (old_gap - gap) < gap


class ConstrainedRun(LocalRun):
    """Its path may be infeasible, so it is compared by its `expected_cost`."""

    # A wide region wastes trials outside the constraints, and reaches across their pieces.
    _limits = RunLimits(widest=0.12, trials=60, shrinking=20, predicted_reduction=0.2)

    def _descend(self, known: Ints, radius: float) -> Steps[None]:
        archive, cube = self._archive, self._cube
        if self._scales is not None:
            radius = min(radius, float(self._scales.max()))
        held = self._held(radius)
        while not held.all():
            known = archive.alike(known, self.at, held)
            radii = radius if self._scales is None else np.minimum(radius, self._scales)
            region = ConstrainedRegion(archive, cube, np.flatnonzero(~held), self.at, radii, known)
            if not region.n:
                return
            kind = SqpDescent if affordable(region) else QuasiNewtonSqp
            kinked = yield from self._follow(kind, region, held)
            if len(kinked) and self._context.uses("cutting planes"):
                held = held | (cube.counts > 0)
                axes = np.flatnonzero(~held)
                if len(axes):
                    region = ConstrainedRegion(
                        archive, cube, axes, region.centre, _CUTTING_RADIUS, known[:0]
                    )
                    region.best = self.at
                    yield from self._follow(CuttingPlanes, region, held, kinked)
                return
            if self._given_up or not region.narrow.any():
                return
            held, known = held.copy(), region.known
            held[region.axes[region.narrow]] = True
            radius = float(region.extents[~region.narrow].max(initial=0.0))

    def _follow(
        self,
        kind: type[ConstrainedDescent],
        region: ConstrainedRegion,
        held: Bools,
        kinked: Ints | None = None,
    ) -> Steps[Ints]:
        """Run one descent. Returns the constraints whose kinks have ended it."""
        archive, best = self._archive, self.at
        descent = kind(region, self._own_width, self._context.random)
        descent.kinked = descent.kinked if kinked is None else kinked
        self._given_up = False
        if region.n:
            yield from descent.steps(self._constrained_stop_test(descent, held))
        self.at, self.expected_cost = archive.best_of(np.array([best, region.best])), math.inf
        if self._given_up:
            self.at = region.centre
        return descent.kinked

    def _level_and_gap(self) -> tuple[int, float]:
        """How far it has come through the constraints, and its gap there."""
        archive = self._archive
        if self.expected_cost < math.inf:
            return -1, self.expected_cost - float(archive.score[archive.best])
        return int(archive.level[self.at]), float(archive.score[self.at])

    def _constrained_stop_test(
        self, descent: ConstrainedDescent, held: Bools
    ) -> Callable[[], bool]:
        archive, region = self._archive, descent.region
        watched = archive.alike(self._watched, self.at, held)
        progress = _ProgressTest(_WINDOW * descent.round)

        def should_stop() -> bool:
            self.at, self.size, self.expected_cost = region.centre, region.size, descent.estimate
            spent = self.trials > self._limits.trials * self._cube.dimension
            if self.leading or (descent.expects_best and not spent):
                return False
            near = self._near(watched, _MERGING * min(self.size, self._radius))
            if len(near) and archive.better(better := archive.best_of(near), self.at):
                lower = archive.score[better] < self.expected_cost < math.inf
                self.merged = bool(lower or not archive.feasible(better))
            gap = self.expected_cost - archive.score[archive.best]
            self._given_up = bool(
                self.merged
                or spent
                or progress.too_slow(self.trials, *self._level_and_gap())
                or self.size < self._radius / self._limits.shrinking
                or descent.predicted_reduction < self._limits.predicted_reduction * gap < math.inf
            )
            return self._given_up

        return should_stop

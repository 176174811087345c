"""Following one start down to its local minimum, for as long as that is worth the trials."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Bools, Ints
from peanopt._searches.auto.alternation import Alternation
from peanopt._searches.auto.context import Context
from peanopt._searches.auto.starts import Start
from peanopt._searches.auto.trust_region import TrustRegion
from peanopt._searches.routine import Routine, Steps

_SHARE_OF_ROOM = 0.3  # The first radius, as a share of the way to a better trial: well short of it.
_LEAST_RADIUS = 1e-6
_SHORTEST_ARM = 0.7  # Its first trials lie at random lengths, so that seeds share none.
_RIVALS = 50  # The nearest known minima that a run watches for.
_COARSE = 64  # With more cells than this, a neighbouring one is no other basin.
_SIDESTEP_ROOM, _MOST_SIDESTEP_ROOM = 1.5, 0.5  # In cells, so that it sees the next; in the cube.
_RADIUS_AFTER_MOVE = 0.05  # At least, since the other variables must follow a change of cell.
_MOVABLE, _STUCK = 0.6, 0.5  # In cells: a radius that reaches the next one, and one that cannot.


class Limits(NamedTuple):
    """A run that does not have the best trial gives up at any of the last three."""

    widest: float  # Its first region's radius, at most.
    trials: int  # For each variable.
    shrinking: float  # Of its region.
    promise: float  # Of its model, as a share of what it lacks to be the best.


class LocalRun:
    """A descent, and on axes with cells also moves to neighbouring cells.

    Attributes:
        at: Its best trial.
        trials: How many it has asked for.
        size: That of its trust region.
        scale: That of the problem in the cube: 1, unless its start lies in a very wide box.
        leading: Whether it has the search's best trial. If so, it goes on to the last digit.
        merged: Whether it stopped on coming near a better trial that was known.
        sidesteps: Starts in the cells beside its minimum.
        hope: The value that it expects to reach, if that is not yet the value of any trial.
    """

    _limits = Limits(widest=0.25, trials=30, shrinking=30, promise=0.01)

    def __init__(
        self, context: Context, start: Start, minima: Ints, width: Callable[[], int]
    ) -> None:
        self._context, self._width = context, width
        self._archive, self._cube = context.archive, context.cube
        archive = context.archive
        self.start = self.at = start.number
        self.trials = 0
        self.hope = math.inf
        self.size = self._radius = max(
            min(_SHARE_OF_ROOM * start.room, self._limits.widest), _LEAST_RADIUS
        )
        self.leading = self.merged = False
        self._descent: Alternation | None = None
        self._scales = start.scales
        self.scale = 1.0 if start.scales is None else min(float(start.scales.min()), 1.0)
        self.sidesteps: list[Start] = []
        self._rivals = np.concatenate([start.neighbours, self._nearest(minima)])
        self.routine = Routine(self._steps(start.neighbours), archive)

    @property
    def differencing(self) -> bool:
        """Whether it is in a quasi-Newton descent."""
        return self._descent is not None and self._descent.differencing

    def _nearest(self, minima: Ints) -> Ints:
        if len(minima) <= _RIVALS:
            return minima
        squares = np.square(self._archive.points[minima] - self._archive.points[self.at])
        return minima[np.argsort(squares.sum(axis=1), kind="stable")[:_RIVALS]]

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
                self.sidesteps = [
                    Start(
                        int(number),
                        min(_SIDESTEP_ROOM * cells[axes].max(), _MOST_SIDESTEP_ROOM),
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

    def _near(self, rivals: Ints, reach: float) -> Ints:
        """Those of the `rivals` that lie within `reach` of its trial."""
        offsets = self._archive.points[rivals] - self._archive.points[self.at]
        return rivals[np.einsum("ij,ij->i", offsets, offsets) < reach**2]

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
                arms = np.diag(self._context.random.uniform(_SHORTEST_ARM, 1, len(axes)))
                star = np.vstack([arms, -arms] if self.leading else [arms])
                region.learn((yield cube.centred(region.points(star))))
            self._descent = descent = Alternation(self._context, region, self._own_width)
            yield from descent.steps(self._test(descent, region, held), lambda: self.leading)
            self.at, known = region.centre, region.known
            narrow = region.extents < _STUCK * cube.cells[axes]
            if self.merged or not narrow.any():
                return
            held = held.copy()
            held[axes[narrow]] = True
            radius = float(region.extents[~narrow].max(initial=0.0))

    def _test(self, descent: Alternation, region: TrustRegion, held: Bools) -> Callable[[], bool]:
        """The test of whether a descent has gone far enough."""
        archive, cells = self._archive, self._cube.cells[region.axes]
        rivals, has_cells = archive.alike(self._rivals, self.at, held), cells.any()

        def enough() -> bool:
            self.at, self.size = region.centre, region.size
            if has_cells and (region.extents < _STUCK * cells).any():
                return True
            if self.leading:
                return False
            near = self._near(rivals, min(self.size, 2 * self._radius))
            self.merged = bool(len(near)) and archive.better(archive.best_of(near), self.at)
            lack = archive.score[self.at] - archive.score[archive.best]
            if archive.level[self.at] != archive.level[archive.best]:
                lack = -math.inf
            return bool(
                self.merged
                or self.trials > self._limits.trials * self._cube.dimension
                or self.size < self._radius / self._limits.shrinking
                or descent.promise < self._limits.promise * lack
            )

        return enough

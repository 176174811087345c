"""Local runs for wide batches, where trials are cheap and the search's own time counts.

Each iteration of a run is a stencil, a centre and a step each way along every axis, and all runs
advance in one compiled call. The scheme is that of Kelley, "Implicit filtering", with the
stencil's own second differences in place of a quasi-Newton matrix and a line search.
"""

import math
from typing import TypeAlias

import numpy as np

from peanopt._core.arrays import Floats, Ints, Records
from peanopt._core.jit import inlined, lean
from peanopt._searches.auto.multistart import Multistart
from peanopt._searches.auto.starts import Starts
from peanopt._searches.portfolio import Context, Part

_WIDE, _FEWEST_RUNS = 64, 6  # A wide batch has so many trials, and room for so many stencils.
_SHARE = 0.8  # High, since starts are few beside such a batch, and should not wait.
_WATCHED = 100  # The latest minima, which a run watches for.

_RADIUS_SHARE, _WIDEST = 0.3, 0.25  # The first radius, as for other local runs.
_REACH = 2  # Of a step, in radii.
_SHRINK = 3  # The most by which the radius falls in one iteration.
# A run ends after so many iterations, at this share of its first radius, or when its parabolas
# predict this share of its gap to the best trial. The leader adds the digits.
_ITERATIONS, _FINEST, _LEAST_REDUCTION = 10, 0.05, 0.03

_RUN = np.dtype([("radius", float), ("finest", float), ("best", np.int64), ("age", np.int64)])
_GOING, _ENDED, _MERGED = range(3)
_Trials: TypeAlias = tuple[Floats, Ints, Floats]  # The archive's points, levels and scores.


class StencilRuns(Part):
    needs_credit = False  # A leader can use little of its share of such a batch.

    def __init__(self, context: Context, starts: Starts, runs: Multistart) -> None:
        self._archive = context.archive
        self._starts, self._others = starts, runs
        n = context.cube.dimension
        self._stencil = np.vstack([np.zeros(n), np.eye(n), -np.eye(n)])
        self._usable = context.uses("stencils") and context.uses("multistart")
        self._usable &= not (context.cube.counts.any() or context.shape.linear)
        self._active = False
        self._narrow_after = (
            0  # The trials that short asks may take before batches count as narrow.
        )
        self._runs, self._centres = np.zeros(0, _RUN), np.empty((0, n))
        self._numbers = np.empty((0, 2 * n + 1), np.int64)  # Of the stencils under way.
        self._minima = np.empty(0, np.int64)
        self._missing = 0

    def suits(self, n: int) -> bool:
        """Note an ask for `n` trials. Returns whether it takes over the new local runs.

        The first ask may be for many slow workers, and a short one may only fill up a batch.
        But short asks have no room for a stencil, so if they go on the other runs must come back.
        """
        wide = self._archive.results and n >= max(_WIDE, _FEWEST_RUNS * len(self._stencil))
        self._narrow_after = max(self._narrow_after, n) if wide else self._narrow_after - n
        self._active = self._narrow_after > 0 and self._usable and not self._archive.constrained
        return self._active

    def share(self) -> float:
        return _SHARE if self._active else 0.0

    def take(self, n: int) -> None:
        if self._missing or not self._active:
            return
        points, room = self._archive.points, int(_SHARE * n) // len(self._stencil)
        new: list[tuple[float, float, int, int]] = []
        while len(self._runs) + len(new) < room and (start := self._starts.take()) is not None:
            self._starts.use(start.number)
            radius = min(_RADIUS_SHARE * start.nearest_better, _WIDEST)
            new.append((radius, _FINEST * radius, start.number, 0))
        if new:
            runs = np.array(new, _RUN)
            self._runs = np.concatenate([self._runs, runs], dtype=_RUN)
            self._centres = np.concatenate([self._centres, points[runs["best"]]])
        if len(runs := self._runs[:room]):
            radii, centres = runs["radius"][:, None], self._centres[:room]
            centres.clip(radii, 1 - radii, out=centres)
            stencils = (centres[:, None] + radii[:, None] * self._stencil).clip(0.0, 1.0)
            # A centre is often the run's best trial. To repeat it would cost a second ask.
            self._numbers = runs["best"][:, None].repeat(len(self._stencil), axis=1)
            fresh = np.ones(self._numbers.shape, np.bool_)
            fresh[:, 0] = (centres != points[runs["best"]]).any(axis=1)
            self._numbers[fresh] = made = self._archive.enter(stencils[fresh])
            self._missing = len(made)

    def tell(self, numbers: Ints) -> None:
        self._missing -= len(numbers)
        if self._missing:
            return
        archive, states = self._archive, np.full(len(self._runs), _GOING)
        trials = archive.points, archive.level, archive.score
        minima = np.concatenate([self._minima, [archive.best]])
        _advance(self._runs, self._centres, self._numbers, trials, minima, states)
        going, best = states == _GOING, self._runs["best"]
        if not going.all():
            self._minima = np.concatenate([self._minima, best[states == _ENDED]])[-_WATCHED:]
            self._others.ended_at(best[~going])
            self._runs, self._centres = self._runs[going], self._centres[going]


@lean
def _advance(
    runs: Records, centres: Floats, numbers: Ints, trials: _Trials, minima: Ints, states: Ints
) -> None:
    """Move each run that has a stencil in `numbers`. The last of the `minima` is the best trial."""
    points, level, score = trials
    for i in range(len(numbers)):
        run, centre, before = runs[i], centres[i], runs[i].best
        for number in numbers[i]:
            if level[number] and score[number] < score[run.best]:
                run.best = number
        predicted_reduction, length = _step(centre, run.radius, numbers[i], level, score)
        # A first stencil lies around the run's best trial, so its step counts even with no gain.
        if not ((run.best != before or run.age == 0) and math.isfinite(predicted_reduction)):
            length = 0.0
            for axis in range(len(centre)):
                centre[axis] = points[run.best, axis]
        run.radius *= min(max(length, 1 / _SHRINK), 1.0)
        run.age += 1
        gap = score[run.best] / 2 - score[minima[-1]] / 2
        behind = run.age > 1 and predicted_reduction < _LEAST_REDUCTION * gap
        if behind or run.age >= _ITERATIONS or run.radius < run.finest or run.best == minima[-1]:
            states[i] = _ENDED
        for minimum in minima:
            square = 0.0
            for axis in range(len(centre)):
                square += (centre[axis] - points[minimum, axis]) ** 2
            if square < run.radius**2 and (score[minimum], minimum) < (score[run.best], run.best):
                states[i] = _MERGED


@inlined
def _step(
    centre: Floats, radius: float, numbers: Ints, level: Ints, score: Floats
) -> tuple[float, float]:
    """Move `centre` down each axis's parabola. Returns half the gain, and the longest move."""
    predicted_reduction = length = 0.0
    for axis in range(len(centre)):
        middle, ahead, behind = numbers[0], numbers[1 + axis], numbers[1 + len(centre) + axis]
        if not (level[middle] and level[ahead] and level[behind]):
            return math.nan, 0.0
        up, down = score[ahead] / 2 - score[middle] / 2, score[behind] / 2 - score[middle] / 2
        slope, curvature = (up - down) / 2, up + down
        step = -slope / max(curvature, abs(slope) / _REACH) if slope else 0.0
        centre[axis] += step * radius
        predicted_reduction, length = (
            predicted_reduction - step * (slope + curvature * step / 2),
            max(length, abs(step)),
        )
    return predicted_reduction, length

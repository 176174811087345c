"""Local runs for wide batches, where trials are cheap and the search's own time counts.

Each iteration of a run is a stencil, a centre and a step each way along every axis, and all runs
advance in a few array operations. The scheme is that of Kelley, "Implicit filtering", with the
stencil's own second differences in place of a quasi-Newton matrix and a line search.
"""

import numpy as np

from peanopt._base.arrays import Ints
from peanopt._models.covariance import squared_distances
from peanopt._searches.auto.context import Context
from peanopt._searches.auto.multistart import Multistart
from peanopt._searches.auto.starts import Starts
from peanopt._searches.portfolio import Part

_WIDE, _FEWEST_RUNS = 64, 6  # A wide batch has so many trials, and room for so many stencils.
_SHARE = 0.8  # High, since starts are few beside such a batch, and should not wait.
_RIVALS = 100  # The latest minima, which a run watches for.

_SHARE_OF_ROOM, _WIDEST = 0.3, 0.25  # The first radius, as for other local runs.
_REACH = 2  # Of a step, in radii.
_SHRINK = 3  # The most by which the radius falls in one iteration.
# A run ends after so many iterations, at this share of its first radius, or when its parabolas
# promise this share of what it lacks to be the best. The leader adds the digits.
_ITERATIONS, _FINEST, _PROMISE = 10, 0.05, 0.03


class StencilRuns(Part):
    def __init__(self, context: Context, starts: Starts, runs: Multistart) -> None:
        self._context, self._archive = context, context.archive
        self._starts, self._others = starts, runs
        self._n = n = context.cube.dimension
        self._stencil = np.vstack([np.zeros(n), np.eye(n), -np.eye(n)])
        self._usable = context.uses("stencils") and context.uses("multistart")
        self._usable &= not (context.cube.counts.any() or context.shape.linear)
        self._active, self._widest = False, 0
        kinds = [("centre", float, n), ("radius", float), ("finest", float), ("best", np.int64)]
        self._runs = np.zeros(0, [*kinds, ("age", int)])
        self._numbers = np.empty((0, 2 * n + 1), np.int64)  # Of the stencils under way.
        self._minima = np.empty(0, np.int64)
        self._missing = 0

    def suits(self, n: int) -> bool:
        """Note an ask for `n` trials. Returns whether it takes over the new local runs.

        The first ask may be for many slow workers, and a short one may only fill up a batch.
        """
        self._widest = max(self._widest, n * bool(self._archive.results))
        wide = self._widest >= max(_WIDE, _FEWEST_RUNS * len(self._stencil))
        self._active = wide and self._usable and not self._archive.constrained
        return self._active

    def share(self) -> float:
        return _SHARE * self._active

    def take(self, n: int) -> None:
        if self._missing or not self._active:
            return
        room = n // len(self._stencil)
        new: list[tuple[object, ...]] = []
        while len(self._runs) + len(new) < room and (start := self._starts.take()) is not None:
            self._starts.use(start.number)
            radius = min(_SHARE_OF_ROOM * start.room, _WIDEST)
            centre = self._archive.points[start.number]
            new.append((centre, radius, _FINEST * radius, start.number, 0))
        if new:
            self._runs = np.concatenate([self._runs, np.array(new, self._runs.dtype)])
        if len(runs := self._runs[:room]):
            radii = runs["radius"][:, None]
            runs["centre"] = np.clip(runs["centre"], radii, 1 - radii)
            points = np.clip(runs["centre"][:, None] + radii[:, None] * self._stencil, 0.0, 1.0)
            # A centre is often the run's best trial. To repeat it would cost a second ask.
            self._numbers = np.repeat(runs["best"][:, None], len(self._stencil), axis=1)
            fresh = np.ones(self._numbers.shape, np.bool_)
            fresh[:, 0] = (points[:, 0] != self._archive.points[runs["best"]]).any(axis=1)
            self._numbers[fresh] = made = self._archive.enter(points[fresh])
            self._missing = len(made)

    def tell(self, numbers: Ints) -> None:
        self._missing -= len(numbers)
        if not self._missing:
            with np.errstate(all="ignore"):
                self._advance()

    def _advance(self) -> None:
        archive, n, numbers = self._archive, self._n, self._numbers
        runs = self._runs[: len(numbers)]
        halves = np.where(archive.level[numbers] > 0, archive.score[numbers] / 2, np.inf)
        lowest = numbers[np.arange(len(runs)), halves.argmin(axis=1)]
        gained = halves.min(axis=1) < archive.score[runs["best"]] / 2
        runs["best"] = best = np.where(gained, lowest, runs["best"])
        up, down = halves[:, 1 : n + 1] - halves[:, :1], halves[:, n + 1 :] - halves[:, :1]
        slopes, bends = (up - down) / 2, up + down
        steps = np.nan_to_num(-slopes / np.maximum(bends, np.abs(slopes) / _REACH))
        promise = -(steps * (slopes + bends * steps / 2)).sum(axis=1)
        # A first stencil lies around the run's best trial, so its step counts even with no gain.
        trusted = (gained | (runs["age"] == 0)) & np.isfinite(promise)
        moved = runs["centre"] + steps * runs["radius"][:, None]
        runs["centre"] = np.where(trusted[:, None], moved, archive.points[best])
        runs["radius"] *= np.clip(np.abs(steps).max(axis=1) * trusted, 1 / _SHRINK, 1)
        runs["age"] += 1
        hopeless = (runs["age"] > 1) & (promise < _PROMISE * archive.rises(best, archive.best))
        ended = hopeless | (runs["age"] >= _ITERATIONS) | (runs["radius"] < runs["finest"])
        rivals = np.append(self._minima, archive.best)
        squares = squared_distances(runs["centre"], archive.points[rivals])
        near = (squares < runs["radius"][:, None] ** 2) & archive.precedes(rivals, best[:, None])
        merged = near.any(axis=1)
        if len(places := np.flatnonzero(ended | merged | (best == archive.best))):
            self._minima = np.append(self._minima, best[places[~merged[places]]])[-_RIVALS:]
            self._others.ended_at(best[places])
            self._runs = np.delete(self._runs, places)

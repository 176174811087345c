"""A local run among constraints: which descent it takes, and when it gives up."""

import math
from collections.abc import Callable

import numpy as np

from peanopt._core.arrays import Bools, Ints
from peanopt._searches.auto.local_run import Limits, LocalRun
from peanopt._searches.constrained.descent import ConstrainedDescent
from peanopt._searches.constrained.differences import CuttingPlanes, QuasiNewton
from peanopt._searches.constrained.interpolation import affordable
from peanopt._searches.constrained.iteration import Iteration
from peanopt._searches.constrained.region import Region
from peanopt._searches.routine import Steps

# A run that is behind gives up if, at the pace of its last so many rounds of trials, it would need
# so many such spells to catch up, or to become feasible.
_SPELL, _SPELLS = 2, 4
_MERGING = 0.25  # In radii. A better trial that is further away may lie beyond a constraint.
_CUTTING_RADIUS = 0.03  # Kinks have shrunk the region for no other reason, so it opens again.


class _Pace:
    def __init__(self, spell: int) -> None:
        self._spell = spell
        self._marks: list[tuple[int, int, float]] = []

    def hopeless(self, trials: int, level: int, lack: float) -> bool:
        self._marks.append((trials, level, lack))
        earlier = [mark for mark in self._marks if mark[0] <= trials - self._spell][-1:]
        return any(was == level and _SPELLS * (had - lack) < lack for _, was, had in earlier)


class ConstrainedRun(LocalRun):
    """Its path may be infeasible, so it is judged by the value that it expects, its `hope`."""

    # A wide region wastes trials outside the constraints, and reaches across their pieces.
    _limits = Limits(widest=0.12, trials=60, shrinking=20, promise=0.2)

    def _descend(self, known: Ints, radius: float) -> Steps[None]:
        archive, cube = self._archive, self._cube
        if self._scales is not None:
            radius = min(radius, float(self._scales.max()))
        held = self._held(radius)
        while not held.all():
            known = archive.alike(known, self.at, held)
            radii = radius if self._scales is None else np.minimum(radius, self._scales)
            region = Region(archive, cube, np.flatnonzero(~held), self.at, radii, known)
            if not region.n:
                return
            kind = ConstrainedDescent if affordable(region) else QuasiNewton
            kinked = yield from self._follow(kind, region, held)
            if len(kinked) and self._context.uses("cutting planes"):
                held = held | (cube.counts > 0)
                axes = np.flatnonzero(~held)
                if len(axes):
                    region = Region(archive, cube, axes, region.centre, _CUTTING_RADIUS, known[:0])
                    region.best = self.at
                    yield from self._follow(CuttingPlanes, region, held, kinked)
                return
            if self._given_up or not region.narrow.any():
                return
            held, known = held.copy(), region.known
            held[region.axes[region.narrow]] = True
            radius = float(region.extents[~region.narrow].max(initial=0.0))

    def _follow(
        self, kind: type[Iteration], region: Region, held: Bools, kinked: Ints | None = None
    ) -> Steps[Ints]:
        """Run one descent. Returns the constraints whose kinks have ended it."""
        archive, best = self._archive, self.at
        descent = kind(region, lambda: self._width() if self.leading else 1, self._context.random)
        descent.kinked = descent.kinked if kinked is None else kinked
        self._given_up = False
        if region.n:
            yield from descent.steps(self._enough(descent, held))
        self.at, self.hope = archive.best_of(np.array([best, region.best])), math.inf
        if self._given_up:
            self.at = region.centre
        return descent.kinked

    def _standing(self) -> tuple[int, float]:
        """How far it has come through the constraints, and what it lacks there."""
        archive = self._archive
        if self.hope < math.inf:
            return -1, self.hope - float(archive.score[archive.best])
        return int(archive.level[self.at]), float(archive.score[self.at])

    def _enough(self, descent: Iteration, held: Bools) -> Callable[[], bool]:
        archive, region = self._archive, descent.region
        rivals = archive.alike(self._rivals, self.at, held)
        pace = _Pace(_SPELL * descent.round)

        def enough() -> bool:
            self.at, self.size, self.hope = region.centre, region.size, descent.estimate
            spent = self.trials > self._limits.trials * self._cube.dimension
            if self.leading or (descent.hopeful and not spent):
                return False
            near = self._near(rivals, _MERGING * min(self.size, self._radius))
            if len(near) and archive.better(rival := archive.best_of(near), self.at):
                lower = archive.score[rival] < self.hope < math.inf
                self.merged = bool(lower or not archive.feasible(rival))
            lack = self.hope - archive.score[archive.best]
            self._given_up = bool(
                self.merged
                or spent
                or pace.hopeless(self.trials, *self._standing())
                or self.size < self._radius / self._limits.shrinking
                or descent.promise < self._limits.promise * lack < math.inf
            )
            return self._given_up

        return enough

"""CMA-ES as a part of the default search: runs of ever larger populations.

This is the scheme of Auger and Hansen, "A restart CMA evolution strategy with increasing population
size".
"""

import math

from peanopt._core.arrays import Ints
from peanopt._models.cma import Distribution
from peanopt._searches.auto.cma_run import CmaRun
from peanopt._searches.auto.context import Context
from peanopt._searches.auto.multistart import Multistart
from peanopt._searches.auto.starts import Start
from peanopt._searches.portfolio import RoutinePart
from peanopt._searches.routine import Routine, Steps

_FIRST_AGE = 30  # Trials for each variable. In fewer it cannot catch up with a descent.
_SHARE, _CONSTRAINED_SHARE = 0.7, 0.2  # At most. Among constraints it has no trend to follow.
# Its appeal scales that share. It is 1 after a best trial, and falls after each run that ends in a
# smooth basin, where a descent does better.
_FIRST_APPEAL, _PER_SMOOTH_RUN, _LEAST_APPEAL = 0.5, 0.25, 0.02
_SIGMA = 0.2  # The tutorial's advice for a box: nearly all of it lies within 3σ.
_MARGIN = 0.2  # A random mean keeps σ away from the faces.
_FIRST_SIZE = 2  # Times the tutorial's population, since descents serve for the easy functions.
_LARGEST_SIZE = 1000
_HANDOVER_ROOM = 3  # In standard deviations: the room of the descent that follows a run.


class CmaRestarts(RoutinePart):
    def __init__(self, context: Context, runs: Multistart) -> None:
        self._context, self._runs = context, runs
        self._usable = context.uses("CMA-ES") and not context.cube.unordered.all()
        self._appeal = _FIRST_APPEAL
        self.routine = Routine(self._steps(), context.archive)

    def share(self) -> float:
        archive = self._context.archive
        if not (self._usable and self._context.age > _FIRST_AGE and archive.results):
            return 0.0
        return self._appeal * (_CONSTRAINED_SHARE if archive.constrained else _SHARE)

    def tell(self, numbers: Ints) -> None:
        super().tell(numbers)
        if self._context.archive.best in numbers:
            self._runs.claim(None)
            self._appeal = 1.0

    def _steps(self) -> Steps[None]:
        """Runs start by turns from the best trial and from anywhere."""
        context = self._context
        archive, ordered = context.archive, ~context.cube.unordered
        n = int(ordered.sum())
        size, from_best = _FIRST_SIZE * (4 + int(3 * math.log(n))), True  # The tutorial's eq. 48.
        while True:
            best = archive.points[archive.best, ordered]
            mean = best if from_best else context.random.uniform(_MARGIN, 1 - _MARGIN, n)
            distribution = Distribution(mean, _SIGMA, max(size, self.width))
            run = CmaRun(context, distribution, lambda: self.width)
            yield from run.steps(lambda: self._runs.minima)
            size, from_best = min(2 * size, _LARGEST_SIZE), not from_best
            if run.smooth:
                self._appeal = max(self._appeal * _PER_SMOOTH_RUN, _LEAST_APPEAL)
            if archive.level[run.best]:
                room = _HANDOVER_ROOM * distribution.reach
                self._runs.launch(Start(run.best, room, run.recent))

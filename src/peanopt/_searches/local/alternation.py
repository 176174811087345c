"""The descent without constraints: quadratic models and a quasi-Newton method by turns."""

import math
from collections.abc import Callable

import numpy as np

from peanopt._searches.local.quasi_newton import QuasiNewton
from peanopt._searches.local.trust_region import TrustRegion, TrustRegionDescent
from peanopt._searches.portfolio import Context
from peanopt._searches.routine import Steps

# A turn of the models lasts so many trials: for each variable, for each worker, and for N variables
# this over N². With few variables they soon know the whole Hessian, and then beat differences.
_TURN_PER_AXIS, _TURN_PER_WORKER, _TURN_IF_FEW = 0.5, 8, 2500
_AFFORDABLE = 3000  # Trials times variables, at most, since a model costs N³ operations.
_MANY = 8  # From so many variables on, a run that does not lead starts with differences.
_HORIZON = 3  # A quasi-Newton descent's predicted reduction, in gains like its last.
_NOISE_MULTIPLE = 2  # In standard deviations: the usual rise of noise above the luckiest trial.
_LEAST_TURN_GAIN = 1e-12  # A turn that gains less than this share of the value ends the descent.


class Alternation:
    """The models go first, since their long steps pass over ripples and need no gradient.

    Where noise or rounding defeats differences, they go on alone.

    Attributes:
        differencing: Whether the quasi-Newton method has its turn.
    """

    def __init__(self, context: Context, region: TrustRegion, width: Callable[[], int]) -> None:
        self._context, self._region, self._width = context, region, width
        self._models = TrustRegionDescent(region, context.cube, width)
        self._newton: QuasiNewton | None = None
        self._continuous = context.cube.counts[region.axes] == 0

    @property
    def differencing(self) -> bool:
        return self._newton is not None

    @property
    def predicted_reduction(self) -> float:
        return (
            self._models.predicted_reduction
            if self._newton is None
            else _HORIZON * self._newton.gain
        )

    def steps(self, should_stop: Callable[[], bool], leading: Callable[[], bool]) -> Steps[None]:
        context, region, n = self._context, self._region, int(self._continuous.sum())
        if n < 2 or context.shape.noisy or not context.uses("quasi-Newton"):
            yield from self._models.steps(should_stop)
            return
        turn, ended = min(_TURN_PER_AXIS * n, _AFFORDABLE / n) + _TURN_IF_FEW / n**2, False
        if leading() or n < _MANY:
            ended = yield from self._models_turn(turn, should_stop)
        while not (ended or should_stop()):
            if not (yield from self._newton_turn(should_stop)):
                turn *= 2
                ended = yield from self._models_turn(turn, should_stop)
            elif leading():  # Long steps may yet pass a kink or a ripple that has stopped it.
                before = region.centre
                yield from self._models_turn(turn, should_stop)
                ended = not self._gained(before)
            else:
                ended = True

    def _models_turn(self, trials: float, should_stop: Callable[[], bool]) -> Steps[bool]:
        """Returns whether the descent ended before its turn did."""
        left = 1.0

        def over() -> bool:
            nonlocal left
            width = self._width()
            left -= width / (trials + _TURN_PER_WORKER * (width - 1))
            return should_stop() or self._below_noise() or left < 0

        yield from self._models.steps(over)
        return left >= 0

    def _newton_turn(self, should_stop: Callable[[], bool]) -> Steps[bool]:
        """Returns whether it got anywhere."""
        region, archive = self._region, self._context.archive
        region.locate_trials()
        rises = np.abs(region.rises[: 2 * len(region.axes), 0])
        rises = rises[rises > 0]
        if archive.constrained or self._context.shape.linear or not len(rises):
            return False
        scales = region.extents[self._continuous]
        axes, rise = region.axes[self._continuous], float(np.sort(rises)[len(rises) // 2])
        self._newton = newton = QuasiNewton(
            self._context, axes, region.centre, scales / scales.max(), region.size, rise
        )

        def moved_enough() -> bool:
            region.learn(np.array([newton.at]))
            return should_stop()

        yield from newton.steps(self._width, moved_enough)
        region.learn(np.array([newton.at]))
        self._newton, self._models.predicted_reduction = None, math.inf
        return newton.iterations > 0

    def _below_noise(self) -> bool:
        """Whether the rises in the region are no more than the measured noise."""
        region = self._region
        error = self._context.noise.at(self._context.archive.score[region.centre])
        return (
            error is not None and error > 0 and 0 < region.median_rise(0) < _NOISE_MULTIPLE * error
        )

    def _gained(self, before: int) -> bool:
        score = self._context.archive.score
        return bool(
            score[self._region.centre] < score[before] - _LEAST_TURN_GAIN * abs(score[before])
        )

"""A descent to a local minimum, on quadratic models in a trust region.

The libraries that do this (BOBYQA, COBYQA) cannot start from trials already made, ask for several
points at once, or go on after a failed trial.
"""

import math
from collections.abc import Callable

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.cube import Cube
from peanopt._models.quadratic import Quadratic, eigen
from peanopt._models.trust_step import lowest_in_ball, lowest_in_box
from peanopt._searches.auto.trust_region import TrustRegion
from peanopt._searches.routine import Steps

# Certainties of a gradient. Below the first a step is blind; below the second a poor step is
# blamed on the points, not on the region's size.
_BLANK, _UNSURE = 1e-3, 0.6
_POOR, _GOOD = 0.1, 0.5  # A step's gain, as a share of what the model promised.
_PROBE = 0.8  # A probe's length: long, to be clear of noise, yet inside the region.
_IDLE, _PROBE_ROUNDS = 3, 2  # In a row: steps that promise nothing, and rounds that fill blanks.
_SMALLEST, _SHORTEST = 1e-11, 1e-12  # A region and a step, in the cube. Below, few digits are left.
_LEAST_GAIN, _LEAST_NOISE = 2e-15, 1e-13  # Relative to the value: its rounding, and well above it.
_INTERIOR = 0.9  # A shorter step has reached the model's own minimum.
_ROUGHNESS_SPAN = 100  # Over such a fall in size, the rises of a smooth function more than halve.
_SLOPE_STIFFNESS = 0.2  # While the slope outweighs the curvature, the region keeps its shape.
# Bounds on the factor of the region's size, which otherwise follows the step's length: after a
# good step, a fair one, a poor one, one with no value, and when the model promises nothing.
_MOST_GROWTH, _AFTER_GOOD, _AFTER_FAIR, _AFTER_POOR = 2.0, 0.5, 0.7, 0.3
_AFTER_FAILURE, _AFTER_IDLE = 0.5, 0.1
_SHORTEST_SPARE, _SHORT_STEP = 0.3, 0.4  # For other workers: probes, and a share of the step.


class Descent:
    """Lowers the objective within the box.

    Attributes:
        promise: The gain that the model sees left, if it has its minimum well inside the region.
    """

    def __init__(self, region: TrustRegion, cube: Cube, width: Callable[[], int]) -> None:
        self._region, self._cube, self._width = region, cube, width
        self._archive = region.archive
        self._mark = math.inf, math.inf  # An earlier size, and the unevenness at that size.
        self.promise = math.inf

    def steps(self, enough: Callable[[], bool]) -> Steps[None]:
        region, archive = self._region, self._archive
        doubt = False  # The last step was poor.
        idle = 0  # Iterations in a row in which a sound model promised nothing.
        probed = 0  # Rounds of probes since the last step.
        while idle < _IDLE and region.size > _SMALLEST and not enough():
            region.survey()
            model = region.model(0)
            certainty, directions = model.certainty, model.directions
            if self._rough():
                return
            blank, unsure = int((certainty < _BLANK).sum()), int((certainty < _UNSURE).sum())
            if (blank and probed < _PROBE_ROUNDS) or (doubt and unsure and not probed):
                count = max(blank, min(self._width(), unsure))
                yield from self._try(self._probes(model, directions.T[:count]))
                probed += 1
                lost = archive.level[region.known[-count:]] < archive.level[region.centre]
                if count > 1 and 2 * lost.sum() > count:
                    region.resize(_AFTER_FAILURE, directions, None)
                continue
            curvatures, axes = eigen(model.hessian)
            gradient = model.gradient @ axes
            step = self._step(model, axes @ lowest_in_ball(gradient, curvatures, 1.0))
            length, promised = math.sqrt(step @ step), -model.at(step)
            unit = 2 * region.units.get(0, 1.0)
            self.promise = promised * unit if length < _INTERIOR and not unsure else math.inf
            excused = unsure and not probed
            least = _LEAST_GAIN * abs(region.height(0))
            if promised > least and length * region.size > _SHORTEST:
                before, idle = region.centre, 0
                yield from self._try(np.array([step, *self._spares(model, step, directions)]))
                doubt, factor = self._judge(before, promised, length, bool(excused))
            else:
                idle += not excused
                doubt, factor = True, 1.0 if excused else _AFTER_IDLE
            probed = 0
            stiffness = np.abs(curvatures) + _SLOPE_STIFFNESS * math.sqrt(gradient @ gradient)
            region.resize(factor, axes, stiffness)

    def _rough(self) -> bool:
        """Whether the objective is no smoother in a region 100 times smaller, as with noise."""
        region, (size, unevenness) = self._region, self._mark
        if region.size > size / _ROUGHNESS_SPAN or not (now := region.unevenness(0)):
            return False
        self._mark = region.size, now
        return bool(
            now > max(unevenness / 2, _LEAST_NOISE * abs(self._archive.score[region.centre]))
        )

    def _judge(
        self, before: int, promised: float, length: float, excused: bool
    ) -> tuple[bool, float]:
        """Whether a step from trial `before` was poor, and by how much to scale the region."""
        region, level = self._region, self._archive.level
        ratio = region.rise(before, 0) / promised
        if ratio > _GOOD:
            return False, min(max(2 * length, _AFTER_GOOD), _MOST_GROWTH)
        if ratio >= _POOR:
            return False, max(length, _AFTER_FAIR)
        if level[region.known[-1]] < level[before]:
            return True, _AFTER_FAILURE
        return True, 1.0 if excused else min(max(2 * length, _AFTER_POOR), _AFTER_FAIR)

    def _step(self, model: Quadratic, free: Floats) -> Floats:
        """The model's best step, given that it is `free` with no box."""
        region = self._region
        end = region.origin + region.frame @ free
        if end.min() >= 0 and end.max() <= 1:
            return free
        return lowest_in_box(model, region.frame, -region.origin, 1 - region.origin)

    def _probes(self, model: Quadratic, directions: Floats) -> Floats:
        """A step along each direction, downhill if there is room for that."""
        probes = []
        for direction in directions * _PROBE:
            way = direction if model.gradient @ direction <= 0 else -direction
            both = self._region.within(np.array([way, -way]))
            reach = np.abs(both @ way)
            probes.append(both[int(reach[1] > 1.5 * reach[0])])
        return np.array(probes)

    def _spares(self, model: Quadratic, step: Floats, directions: Floats) -> list[Floats]:
        """Work for other workers: a longer and a shorter step, and probes around the step."""
        count = self._width() - 1
        if count <= 0:
            return []
        length = math.sqrt(step @ step)
        longer = [2 * step] if length > _INTERIOR else []
        around = self._probes(model, directions.T[:count]) * max(length, _SHORTEST_SPARE)
        pairs = (around + np.roll(around, 1, axis=0)) / math.sqrt(2)
        return [*longer, *(step + around), _SHORT_STEP * step, *(step - around), *(step + pairs)][
            :count
        ]

    def _try(self, steps: Floats) -> Steps[None]:
        self._region.learn((yield self._cube.centred(self._region.points(steps))))

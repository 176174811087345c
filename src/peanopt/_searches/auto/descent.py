"""A descent to a local minimum, on quadratic models in a trust region.

The libraries that do this (BOBYQA, COBYQA) cannot start from trials already made, ask for several
points at once, or go on after a failed trial, and they need every function's value at every point.
"""

import math
from collections.abc import Callable

import numpy as np

from peanopt._base.arrays import Floats, Ints
from peanopt._base.cube import Cube
from peanopt._searches.auto.fences import Fences
from peanopt._searches.auto.quadratic import Quadratic, eigen, lowest_in_ball, lowest_in_box
from peanopt._searches.auto.region import Region
from peanopt._searches.routine import Steps

# Certainties of a gradient. Below the first a step is blind; below the second a poor step is
# blamed on the points, not on the region's size.
_BLANK, _UNSURE = 1e-3, 0.6
_POOR, _GOOD = 0.1, 0.5  # A step's gain, as a share of what the model promised.
_PROBE = 0.8  # A probe's length.
_CORRECTIONS, _CORRECTIONS_PER_EQUALITY = 1, 7


class Descent:
    """Lowers the first violated constraint while keeping those before it, and then the objective.

    Attributes:
        promise: The gain that the model sees left, if it has its minimum well inside the region.
    """

    def __init__(self, region: Region, cube: Cube, width: Callable[[], int]) -> None:
        self._region, self._cube, self._width = region, cube, width
        self._archive = region.archive
        self._fences: Fences | None = None
        self._column = 0
        self._mark = math.inf, math.inf  # An earlier size, and the unevenness at that size.
        self.promise = math.inf

    def steps(self, enough: Callable[[], bool]) -> Steps[None]:
        region, archive = self._region, self._archive
        doubt = False  # The last step was poor.
        idle = 0  # Iterations in a row in which a sound model promised nothing.
        probed = 0  # Rounds of probes since the last step.
        while idle < 3 and region.size > 1e-11 and not enough():
            model, certainty, directions = self._look()
            if self._rough():
                return
            blank, unsure = int((certainty < _BLANK).sum()), int((certainty < _UNSURE).sum())
            if (blank and probed < 2) or (doubt and unsure and not probed):
                count = max(blank, min(self._width(), unsure))
                yield from self._try(self._probes(model, directions.T[:count]))
                probed += 1
                lost = archive.index[region.known[-count:]] < archive.index[region.centre]
                if count > 1 and 2 * lost.sum() > count:
                    region.resize(0.5, directions, None)  # Most had no value, so look closer.
                continue
            curvatures, axes = eigen(model.hessian)
            gradient = model.gradient @ axes
            step = self._step(model, axes @ lowest_in_ball(gradient, curvatures, 1.0))
            length, promised = math.sqrt(step @ step), -model.at(step)
            unit = 2 * region.units.get(self._column, 1.0)
            self.promise = promised * unit if length < 0.9 and not unsure else math.inf
            excused = unsure and not probed
            if promised > 2e-15 * abs(region.height(self._column)) and length * region.size > 1e-12:
                before, idle = region.centre, 0
                yield from self._try(np.array([step, *self._spares(model, step, directions)]))
                doubt, factor = self._judge(before, promised, length, bool(excused))
            else:
                idle += not excused
                doubt, factor = True, 1.0 if excused else 0.1
            probed = 0
            if self._fences is not None:
                gradient, hessian = self._fences.lagrangian(model, step)
                curvatures, axes = eigen(hessian)
            # While the slope outweighs the curvature, the region keeps its shape.
            stiffness = np.abs(curvatures) + 0.2 * math.sqrt(gradient @ gradient)
            region.resize(factor, axes, None if self._fences and self._column else stiffness)

    def _look(self) -> tuple[Quadratic, Floats, Floats]:
        """The model to lower, and its gradient's certainty in the directions open to trials."""
        region = self._region
        region.survey()
        self._column = self._archive.column(region.centre)
        fences = Fences(region) if self._archive.constrained else None
        self._fences = fences if fences and fences.columns else None
        model = region.model(self._column)
        if fences is None or not fences.equal.any():
            return model, model.certainty, model.directions
        normals = fences.gradients[fences.equal & fences.kept(self._column)]
        known = (model.directions * np.minimum(model.certainty, 100)) @ model.directions.T
        return model, *eigen(known + 1e6 * normals.T @ normals)

    def _rough(self) -> bool:
        """Whether the objective is no smoother in a region 100 times smaller, as with noise."""
        region, (size, unevenness) = self._region, self._mark
        if self._column or region.size > size / 100 or not (now := region.unevenness(0)):
            return False
        self._mark = region.size, now
        return bool(now > max(unevenness / 2, 1e-13 * abs(self._archive.z[region.centre])))

    def _judge(
        self, before: int, promised: float, length: float, excused: bool
    ) -> tuple[bool, float]:
        """Whether a step from trial `before` was poor, and by how much to scale the region."""
        region, index = self._region, self._archive.index
        if index[region.centre] > index[before]:
            return False, min(max(2 * length, 1.0), 2.0)
        ratio = region.rise(before, self._column) / promised
        if ratio > _GOOD:
            return False, min(max(2 * length, 0.5), 2.0)
        if ratio >= _POOR:
            return False, max(length, 0.7)
        if index[region.known[-1]] < index[before]:
            return True, 0.5
        return True, 1.0 if excused else min(max(2 * length, 0.3), 0.7)

    def _step(self, model: Quadratic, free: Floats) -> Floats:
        """The model's best step, given that it is `free` with neither box nor constraints."""
        region, fences, column = self._region, self._fences, self._column
        if fences is None:
            end = region.origin + region.frame @ free
            if end.min() >= 0 and end.max() <= 1:
                return free
            return lowest_in_box(model, region.frame, -region.origin, 1 - region.origin)
        if column and fences.covers(column):
            inside = fences.inside(np.zeros(len(free)), fences.kept(0))
            if inside is not None:
                return inside
        return fences.lowest(model, fences.kept(column))

    def _probes(self, model: Quadratic, directions: Floats) -> Floats:
        """A step along each direction, downhill if there is room for that."""
        probes = []
        for direction in directions * _PROBE:
            way = direction if model.gradient @ direction <= 0 else -direction
            both = np.array([way, -way])
            if self._fences is None:
                both = self._region.within(both)
            else:
                ends = [self._fences.inside(end, self._fences.kept(self._column)) for end in both]
                both = np.array([way / 10 if end is None else end for end in ends])
            reach = np.abs(both @ way)
            probes.append(both[int(reach[1] > 1.5 * reach[0])])
        return np.array(probes)

    def _spares(self, model: Quadratic, step: Floats, directions: Floats) -> list[Floats]:
        """Work for other workers: a longer and a shorter step, and probes around the step."""
        count = self._width() - 1
        if count <= 0:
            return []
        length = math.sqrt(step @ step)
        longer = [2 * step] if length > 0.9 else []
        around = self._probes(model, directions.T[:count]) * max(length, 0.3)
        if self._fences is not None:
            return [*longer, 0.5 * step, *(0.5 * (step + around))][:count]
        pairs = (around + np.roll(around, 1, axis=0)) / math.sqrt(2)
        return [*longer, *(step + around), 0.4 * step, *(step - around), *(step + pairs)][:count]

    def _try(self, steps: Floats) -> Steps[None]:
        """Make trials. If the first violates a constraint that it was to keep, steer it back."""
        region, fences, index = self._region, self._fences, self._archive.index[self._region.centre]
        made: list[Ints] = [(yield self._cube.centred(region.points(steps)))]
        u: Floats | None = steps[0]
        while fences is not None and u is not None:
            first = int(made[-1][0])
            violated = int(self._archive.index[first])
            most = _CORRECTIONS + _CORRECTIONS_PER_EQUALITY * fences.equal.sum()
            if not (0 < violated < index and fences.covers(violated) and len(made) <= most):
                break
            fences.correct(u, first)
            if (u := fences.nearest(u, 1.5, fences.kept(self._column))) is not None:
                made.append((yield self._cube.centred(region.points(u[None]))))
        region.learn(np.concatenate(made))

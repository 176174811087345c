"""One function's change from the best point, by the surer of its two models."""

from functools import cached_property

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._explain.local import Local, jackknife
from peanopt._explain.optimum import Optimum
from peanopt._explain.scaled import Scaled
from peanopt._explain.surface import Surface

_FARTHEST = 0.3  # No quadratic is trusted further, in shares of the box.
_FLAT = 1e-3  # A limit that changes by less than this share of its slope ignores the variable.
_WITNESSES = 150  # Trials around the best point, against which the models are checked.
_PROBE = 0.02  # The step by which the models say how much each axis weighs there.
_ROUNDING = 1e-5  # A program prints only so many digits of its largest values.


class Change:
    def __init__(
        self, optimum: Optimum, function: Scaled, local: Local | None, surface: Surface | None
    ) -> None:
        self.optimum, self.function, self.local, self.surface = optimum, function, local, surface

    def along(self, points: Floats, axis: int) -> tuple[Floats, Floats]:
        """The rises at points that differ from the best in one axis, and their standard errors."""
        optimum, surface = self.optimum, self.surface
        surface = surface if surface and surface.varied[axis] else None
        if axis not in optimum.axes:
            return self._estimate(points, None, surface)
        rises, errors = self._estimate(points, self.local, surface)
        place, steps = int(np.searchsorted(optimum.axes, axis)), (points - optimum.point)[:, axis]
        errors = errors + self._missed(place, steps) / 2
        if local := self.local:
            slopes, size = local.gradients[:, place], _FLAT * np.linalg.norm(local.gradients[0])
            # On a limit, the least error in a slope of 0 would forbid every step.
            if abs(slopes[0]) <= min(size, 3 * jackknife(slopes) + 1e-3 * size):
                members = local.rises((points - optimum.point)[:, optimum.axes])
                least, doubts = size * np.abs(steps), jackknife(members)
                flat = np.abs(rises) <= np.maximum(least, 2 * errors)
                flat &= np.abs(members[0]) <= least + 2 * doubts * (doubts < 30 * least)
                rises[flat] = errors[flat] = 0.0
        return rises, errors

    def _estimate(
        self, points: Floats, local: Local | None, surface: Surface | None
    ) -> tuple[Floats, Floats]:
        rises, errors = np.zeros(len(points)), np.full(len(points), np.inf)
        offsets = (points - self.optimum.point)[:, self.optimum.axes]
        lengths = np.linalg.norm(offsets, axis=1)
        inside = lengths <= (min(local.reach, _FARTHEST) if local else -1.0)
        far = ~(inside & (lengths < _FARTHEST / 10))  # Nearer, only the quadratic counts.
        if surface:
            values, spreads = surface.predict(np.vstack([self.optimum.point, points[far]]))
            # What the model does not know of the best point shifts its neighbours alike.
            rises[far] = values[1:] - values[0]
            errors[far] = np.sqrt(np.abs(spreads[1:] ** 2 - spreads[0] ** 2))
        if local:
            members = local.rises(offsets)
            doubts = jackknife(members)
            surer = inside & ((doubts < errors) | ~far)
            rises, errors = np.where(surer, members[0], rises), np.where(surer, doubts, errors)
        return rises, errors

    def _missed(self, place: int, steps: Floats) -> Floats:
        """For each step, by how much trials on its side rose above all that the models allow.

        Both models are smooth, so their own errors know nothing of a kink, a cliff or a ripple.
        A shorter step than a trial's gets a part of its excess: in proportion, as at a kink, if
        the models foresaw none of the rise, and by the square if they foresaw nearly all.
        """
        offsets, excess, powers, weights = self._surprises
        distances = np.linalg.norm(offsets * weights, axis=1).clip(1e-300)
        ratios = np.abs(steps)[:, None] * weights[place] / distances
        telling = steps[:, None] * offsets[:, place] > 0
        return np.max(excess * ratios.clip(max=1) ** powers * telling, axis=1, initial=0.0)

    @cached_property
    def _surprises(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Such trials' offsets, excesses and powers, and each axis's weight in a distance."""
        optimum, values = self.optimum, self.function.values
        count = 0 if optimum.record.noisy else _WITNESSES
        rows, offsets = optimum.around.nearest(values, count)
        rises, errors = self._estimate(optimum.record.points[rows], self.local, self.surface)
        excess = values[rows] - values[optimum.trial] - rises - 2 * errors
        excess -= _ROUNDING * np.abs(values[rows]).max(initial=0.0)
        steps = _PROBE * np.eye(len(optimum.point))[optimum.axes]
        probes = (optimum.point + np.vstack([steps, -steps])).clip(0, 1)
        sizes = np.abs(self._estimate(probes, self.local, self.surface)[0]).reshape(2, -1).max(0)
        weights = np.sqrt(sizes) if sizes.any() else np.ones(len(sizes))
        over = excess > 0
        foreseen = np.abs(rises[over]) / (np.abs(rises[over]) + excess[over])
        return offsets[over], excess[over], 1 + foreseen, weights

"""A descent on models of the residuals, in a trust region, at about one trial for each step.

It follows Cartis and Roberts, "A derivative-free Gauss–Newton method" (DFO-LS), but its models are
quadratic, so that a step can bend with a valley. It can also start from trials already made, ask
for several points at once, and go on after a trial that failed or was infeasible.
"""

import math
from collections.abc import Callable

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._core.cube import Cube
from peanopt._searches.residuals.sample import Asks, Sample
from peanopt._searches.residuals.surrogate import Surrogate

_LARGEST, _SMALLEST = 0.5, 1e-11  # Radii.
_FINE = 3e-3  # From this radius down, sure models that promise nothing end the descent.
_POOR, _GOOD = 0.1, 0.6  # A step's gain, as a share of what the models promised.
_GROW = 2.0  # The radius after a good step, in its lengths.
_SHRINK, _SHRINK_UNSURE = 0.5, 0.8  # After a poor one; the second if the gradient may be to blame.
_ZOOM = 0.1  # After a very short step, or where the models promise nothing.
# So many poor steps in a row come before any probes, since each shows how its valley bends.
_RETRIES = 5
_PROBE = 0.02  # A probe's length, as a share of the radius.
_SHORTEST_PROBE = 1e-7  # Below, rounding errors would outweigh the difference.
_REPROBES, _CLOSER = 3, 0.2  # Rounds of probes if they fail, each this much shorter.
_SURE = 0.3  # The gradient is sure if its error is below this share of the radius.
_DIGITS = 1e-9  # A smaller share of the misfit is no gain.
_CORRECTIONS = 4  # So many steps in a row may violate a constraint before the radius shrinks.
_OTHER_RADII = 2.5, 0.3, 0.1  # Of the steps that spare workers try.
# The region narrows along a sensitive axis by this power of its sensitivity, and to no less than
# this share. In full, as Moré has it, idle parameters would run off to their bounds.
_NARROWING, _NARROWEST = 0.35, 0.01


class Descent:
    """From the best trial of `sample`, which must be feasible.

    Attributes:
        sensitivities: For each axis, the norm of the residuals' derivative.
    """

    def __init__(
        self,
        sample: Sample,
        cube: Cube,
        radius: float,
        units: Floats,
        held: Bools | None = None,
        least_gain: float = 0.0,
        noisy: bool = False,
    ) -> None:
        """Lengths are in `units`, one for each axis. The axes in `held` do not move.

        It ends when its models promise less than `least_gain`.
        """
        self._least_gain = least_gain
        self._probe = 1.0 if noisy else _PROBE  # Noise would swamp a short one.
        self.sample, self._cube, self.radius, self._units = sample, cube, radius, units
        self._movable = ~cube.unordered if held is None else ~(cube.unordered | held)
        self._scales = units
        self.sensitivities = np.zeros(cube.dimension)

    def steps(self, width: Callable[[], int], enough: Callable[[], bool]) -> Asks[None]:
        """`width` says how many trials may run at once."""
        sample = self.sample
        poor = probed = violations = 0  # Steps, rounds of probes and infeasible steps in a row.
        while self.radius > _SMALLEST and sample.least > 0 and not enough():
            if not (axes := self._axes()).any():
                return
            model = Surrogate(sample, axes, self._scales)
            blank, unsure = model.unsure(math.inf), model.unsure(self._sure)
            if not blank:
                self._rescale(model)
            if (blank and probed < _REPROBES) or (poor > _RETRIES and unsure and not probed):
                probed += 1
                if probes := self._probes(model, axes, sample.centre, unsure, probed - 1):
                    yield from sample.tried(np.array(probes))
                    continue
            point, before = self._step(model, axes, self.radius), sample.least
            step = model.offset(point)
            length, promised = math.sqrt(step @ step), before - model.misfit(step)
            if not length and model.overshot and self.radius > _SHORTEST_PROBE:
                self.radius *= _SHRINK
            elif not promised > max(_DIGITS * before, self._least_gain) or sample.has(point):
                if not unsure or probed:
                    if self.radius <= _FINE:
                        return
                    self.radius *= _ZOOM
                probed = 1
                if probes := self._probes(model, axes, sample.centre, model.unsure(self._sure)):
                    yield from sample.tried(np.array(probes))
            else:
                first, spares = len(sample), self._spares(model, axes, point, width())
                yield from sample.tried(np.array([point, *spares]))
                if sample.violates(first) and violations < _CORRECTIONS:
                    violations += 1
                    continue
                ratio = (before - sample.misfits[first]) / promised
                self._resize(ratio, length, bool(unsure and not probed))
                poor, probed, violations = 0 if ratio >= _POOR else poor + 1, 0, 0

    def _resize(self, ratio: float, length: float, unsure: bool) -> None:
        if ratio >= _POOR:
            least = self.radius * (_SHRINK if length > _ZOOM * self.radius else _ZOOM)
            self.radius = min(max(length * (_GROW if ratio > _GOOD else 1.0), least), _LARGEST)
        else:
            factor = _SHRINK_UNSURE if unsure and math.isfinite(ratio) else _SHRINK
            self.radius = factor * min(self.radius, _GROW * length)

    def opening(self, start: Floats) -> Floats:
        """`start` with its first probes, for workers that would otherwise wait for its result."""
        cube = self._cube
        lengths = self._probe * self.radius * self._units
        moves = np.diag(np.where(start + lengths <= 1, lengths, -lengths))
        return np.vstack([start, start + moves[self._movable & (cube.counts == 0)]])

    @property
    def _sure(self) -> float:
        return max(_SURE * self.radius, 2 * _SHORTEST_PROBE)

    def _axes(self) -> Bools:
        """Those that can move: a discrete one only while the region reaches its next value."""
        centre, cube = self.sample.centre, self._cube
        near = cube.widths(centre) <= 2 * self.radius * self._units
        return np.asarray(self._movable & near & cube.active(centre))

    def _rescale(self, model: Surrogate) -> None:
        """Narrow the region along the axes to which the residuals are most sensitive."""
        found = model.sensitivities
        if np.isfinite(found).all() and found.any():
            self.sensitivities, sizes = found, found * self._units
            usual = np.median(sizes[sizes > 0])
            wanted = self._units * np.clip(usual / np.maximum(sizes, usual), 1e-30, 1) ** _NARROWING
            self._scales = np.sqrt(self._scales * np.maximum(wanted, _NARROWEST * self._units))

    def _step(self, model: Surrogate, axes: Bools, radius: float) -> Floats:
        """The models' best point. Discrete axes are rounded, and the others then adapt."""
        point = self._cube.centred(model.point(model.lowest(radius)))
        if (discrete := self._cube.counts[axes] > 0).any():
            fixed = np.where(discrete, model.offset(point), np.nan)
            point = self._cube.centred(model.point(model.lowest(radius, fixed)))
        return point

    def _probes(
        self, model: Surrogate, axes: Bools, origin: Floats, wanted: list[int], failures: int = 0
    ) -> list[Floats]:
        """A new point beside `origin` along each of the wanted axes, to whichever side has room."""
        length = max(_CLOSER**failures * self._probe * self.radius, _SHORTEST_PROBE)
        lengths = np.maximum(length, (self._cube.widths(origin) / self._scales)[axes])
        start, probes = model.offset(origin), []
        sides = (-1, 1) if failures % 2 else (1, -1)
        for axis in wanted:
            ends = np.tile(start, (2, 1))
            ends[:, axis] += np.multiply(sides, lengths[axis])
            if self.sample.constraints.size:
                ends = np.array([model.allowed(end) for end in ends])
            points = [self._cube.centred(model.point(end)) for end in ends]
            reach = [abs(model.offset(one)[axis] - start[axis]) for one in points]
            for point in points[:: 1 if 2 * reach[0] >= reach[1] else -1]:
                if not (self.sample.has(point) or (point == origin).all()):
                    probes.append(point)
                    break
        return probes

    def _spares(self, model: Surrogate, axes: Bools, point: Floats, width: int) -> list[Floats]:
        """Work for other workers: the next gradient, and then longer and shorter steps."""
        if width <= 1:
            return []
        order = model.unsure(0.0)
        spares = self._probes(model, axes, point, order[: width - 1])
        for factor in _OTHER_RADII[: width - 1 - len(spares)]:
            other = self._step(model, axes, factor * self.radius)
            if np.abs(other - point).max() > _PROBE * self.radius and not self.sample.has(other):
                spares.append(other)
        return spares

"""A descent on models of the residuals, in a trust region, at about one trial for each step.

It follows Cartis and Roberts, "A derivative-free Gauss–Newton method" (DFO-LS), but its models are
quadratic, so that a step can bend with a valley. It can also start from trials already made, ask
for several points at once, and go on after a trial that failed or was infeasible.
"""

import math
from collections.abc import Callable, Generator
from typing import TypeAlias, TypeVar

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.cube import Cube
from peanopt._core.observations import Columns, Observations, misfit_of
from peanopt._models.qp import least_distance
from peanopt._models.residuals import UNDETERMINED, Interpolation, damped_step

T = TypeVar("T")
# Yields points of the cube that may be tried at once, and is sent their results.
Asks: TypeAlias = Generator[Floats, Observations, T]

_LARGEST_MISFIT = 1e150  # The models of a larger misfit would overflow.


class Sample:
    """The trials that one descent knows. A trial's place is its row.

    Attributes:
        residuals: Those that are selected, or `None` for a trial that has none.
        misfits: Infinite for a trial that failed, is infeasible, or has no residuals.
        best: The place of the least misfit.
    """

    def __init__(self, dimension: int, absolute: bool) -> None:
        self.absolute = absolute
        self.points = np.empty((0, dimension))
        self.constraints = np.empty((0, 0))
        self.columns = Columns()
        self.residuals: list[Floats | None] = []
        self.misfits: list[float] = []
        self.best = 0
        self._whole: list[tuple[Floats | None, bool]] = []  # With whether the trial is feasible.
        self._selected: Bools | slice = slice(None)

    def __len__(self) -> int:
        return len(self.misfits)

    @property
    def least(self) -> float:
        return self.misfits[self.best] if self.misfits else math.inf

    @property
    def centre(self) -> Floats:
        return np.asarray(self.points[self.best])

    def add(self, points: Floats, seen: Observations) -> None:
        self.points = np.vstack([self.points, points])
        width = max(self.constraints.shape[1], seen.constraints.shape[1])
        rows = np.full((len(self.points), width), math.nan)
        rows[: len(self), : self.constraints.shape[1]] = self.constraints
        rows[len(self) :, : seen.constraints.shape[1]] = seen.constraints
        self.constraints = rows
        if seen.constraints.shape[1] == width:
            self.columns = seen.columns
        feasible = np.isfinite(seen.costs) & (seen.constraints <= 0).all(axis=1)
        self._whole += zip(seen.residuals or [None] * len(seen), feasible.tolist(), strict=True)
        self._score()

    def restrict(self, residuals: Bools | slice) -> None:
        """From now on see only these of the residuals."""
        self._selected, self.residuals, self.misfits, self.best = residuals, [], [], 0
        self._score()

    def _score(self) -> None:
        for whole, feasible in self._whole[len(self) :]:
            residuals = None if whole is None else whole[self._selected]
            misfit = math.inf if residuals is None else misfit_of(residuals, self.absolute)
            self.residuals.append(residuals if misfit < _LARGEST_MISFIT else None)
            self.misfits.append(misfit if feasible and misfit < _LARGEST_MISFIT else math.inf)
            if self.misfits[-1] < self.least:
                self.best = len(self) - 1

    def tried(self, points: Floats) -> Asks[None]:
        self.add(points, (yield points))

    def has(self, point: Floats) -> bool:
        return bool((self.points == point).all(axis=1).any())

    def violates(self, place: int) -> bool:
        return bool((self.constraints[place] > 0).any())


_POINTS_PER_AXIS = 6  # A model takes so many of the nearest trials.
_ITERATIONS, _UNDAMPED = 6, 3  # Of Gauss–Newton on the models; so many may go uphill unchecked.
_REWEIGHTINGS = 24  # The same for an absolute misfit. Each halves the rounding of its corners.
_SETTLED = 1e-8  # They end at a move whose square is this share of the step's.
_OVERSHOT = 1e-6  # With this share to gain by the linear models, the centre is no minimum.
_MARGIN = 0.01  # Steps keep this share of the radius squared away from a constraint.


class ResidualModels:
    """The models of the residuals and the constraints around the best trial.

    Their coordinates are offsets from the centre along `axes`, in units of their `scales`.

    Attributes:
        overshot: The last `lowest` began downhill, so if it found nothing, its radius is too large.
    """

    def __init__(self, sample: Sample, axes: Bools, scales: Floats) -> None:
        self._sample, self._axes, self._scales = sample, axes, scales[axes]
        self.overshot = False
        self._centre = centre = sample.centre
        offsets = sample.points - centre
        self._offsets = offsets[:, axes] / self._scales
        distances = np.sqrt(np.square(self._offsets).sum(axis=1))
        usable = np.flatnonzero((distances > 0) & ~offsets[:, ~axes].any(axis=1))
        self._near = usable[np.argsort(distances[usable], kind="stable")]
        self._most = _POINTS_PER_AXIS * len(self._scales) + 2
        places = [i for i in self._near.tolist() if sample.residuals[i] is not None][: self._most]
        rows = np.array([sample.residuals[i] for i in (sample.best, *places)])
        rows[1:] -= rows[0]
        if not sample.absolute and rows.shape[1] > len(rows):
            rows = np.asarray(np.linalg.qr(rows.T, mode="r")).T  # A rotation keeps sums of squares.
        self._residuals = rows[0]
        # Where the residuals have blown up, they are far from any quadratic.
        slopes = np.sqrt(np.square(rows[1:]).sum(axis=1)) / distances[places]
        usual = max(slopes[: len(self._scales)].max(initial=0.0), 1e-300)
        variance_factors = np.clip(slopes / usual, 1, 1e50) ** 2
        self._model = Interpolation(self._offsets[places], rows[1:], variance_factors)
        self._constraints = [self._constraint(stage) for stage in _stages(sample)]
        self._sides = np.concatenate([sample.columns.equalities, sample.columns.equalities + 1])
        identity = np.eye(len(self._scales))
        self._bounds = np.vstack([identity, -identity])
        self._room = np.concatenate([1 - centre[axes], centre[axes]]) / np.tile(self._scales, 2)

    def _constraint(self, columns: Ints) -> Interpolation:
        values = self._sample.constraints[:, columns]
        places = self._near[np.isfinite(values[self._near]).all(axis=1)][: self._most]
        return Interpolation(self._offsets[places], values[places] - values[self._sample.best])

    @property
    def sensitivities(self) -> Floats:
        """For each axis of the cube, the norm of the residuals' derivative; 0 if it is held."""
        found = np.zeros(len(self._axes))
        found[self._axes] = np.sqrt(np.square(self._model.gradient).sum(axis=1)) / self._scales
        return found

    def point(self, step: Floats) -> Floats:
        point = self._centre.copy()
        point[self._axes] += step * self._scales
        return np.where(point < 1e-12, 0.0, np.where(point > 1 - 1e-12, 1.0, point))

    def offset(self, point: Floats) -> Floats:
        return np.asarray((point - self._centre)[self._axes] / self._scales)

    def misfit(self, step: Floats) -> float:
        return misfit_of(self._residuals + self._model.at(step), self._sample.absolute)

    def uncertain(self, length: float) -> list[int]:
        """The axes whose probes would make the gradient as accurate as points at twice `length` do.

        They are the pivots of a Cholesky factorization of its covariance, the most needed first.
        """
        covariance, found = self._model.covariance, []
        if len(self._sides):  # No trial can leave the equalities.
            normals = self._limits(np.zeros(len(covariance)), 0.0)[0][self._sides]
            along = np.eye(len(covariance)) - np.linalg.pinv(normals, 1e-6) @ normals
            covariance = along @ covariance @ along
        for _ in covariance:
            axis = int(np.argmax(covariance.diagonal()))
            if not covariance[axis, axis] > min(length, UNDETERMINED / 100) ** 2:
                break
            found.append(axis)
            column = covariance[axis]
            covariance = covariance - np.outer(column, column / column[axis])
        return found

    def lowest(self, radius: float, fixed: Floats | None = None) -> Floats:
        """The models' best step. It agrees with `fixed` wherever that is not NaN."""
        free = np.ones(len(self._scales), np.bool_) if fixed is None else np.isnan(fixed)
        step = np.zeros(len(free)) if fixed is None else np.nan_to_num(fixed)
        absolute, least = self._sample.absolute, self.misfit(step)
        best, rounding = step, least / len(self._residuals)
        if not free.any():
            return best
        for turn in range(_REWEIGHTINGS if absolute else _ITERATIONS):
            jacobian, residuals = self._model.jacobian(step), self._residuals + self._model.at(step)
            if absolute:  # Iteratively reweighted least squares.
                weights = np.maximum(np.abs(residuals), rounding / 2**turn + 1e-300) ** -0.5
                jacobian, residuals = jacobian * weights[:, None], residuals * weights
            normals, room = self._limits(step, radius)
            held = step * ~free
            found = damped_step(
                jacobian[:, free],
                residuals - jacobian @ (step - held),
                radius,
                normals[:, free],
                room - normals @ held,
            )
            if found is None:
                break
            held[free] = found
            if not turn:
                linear = misfit_of(residuals + jacobian @ (held - step), False)
                self.overshot = linear < (1 - _OVERSHOT) * misfit_of(residuals, False)
            # In a curved valley one iteration climbs the side, and the next comes down again.
            move, step = held - step, held
            if (misfit := self.misfit(step)) < least or self._constraints:
                best, least = step, misfit
                if not absolute and move @ move < _SETTLED * (step @ step):
                    break
            elif turn >= _UNDAMPED and not absolute:
                step = (step + best) / 2
        return best

    def allowed(self, step: Floats) -> Floats:
        """The nearest step that stays in the box, and meets the constraints by their models."""
        normals, room = self._limits(step, math.sqrt(step @ step))
        shift = least_distance(normals, room - normals @ step)
        return step if shift is None else step + shift.point

    def _limits(self, step: Floats, radius: float) -> tuple[Floats, Floats]:
        """The constraints, linearized at `step`, and then the box: normals·s ≤ room."""
        if not self._constraints:
            return self._bounds, self._room
        sample = self._sample
        here = sample.constraints[sample.best]
        values = here + np.concatenate([model.at(step) for model in self._constraints])
        normals = np.vstack([model.jacobian(step) for model in self._constraints])
        sizes = np.sqrt(np.square(normals).sum(axis=1))
        margins = np.minimum(_MARGIN * radius**2 * sizes, -here) + 1e-12 * sizes
        margins += np.nan_to_num(sample.constraints[-1]).clip(0) / 10  # It has just been violated.
        first = sample.columns.equalities
        margins[self._sides] = np.tile(-(here[first] + here[first + 1]) / 4, 2)  # Half a tolerance.
        room = normals @ step - values - margins
        return np.vstack([normals, self._bounds]), np.concatenate([room, self._room])


def _stages(sample: Sample) -> list[Ints]:
    """The constraints' columns, in groups that are known at the same trials."""
    count, stages = sample.constraints.shape[1], sample.columns.stages
    if len(stages) != count:
        stages = np.arange(count)
    return [np.flatnonzero(stages == stage) for stage in np.unique(stages)] if count else []


_LARGEST, _SMALLEST = 0.5, 1e-11  # Radii.
_FINE = 3e-3  # From this radius down, accurate models that predict no gain end the descent.
_POOR, _GOOD = 0.1, 0.6  # A step's gain, as a share of the predicted reduction.
_GROW = 2.0  # The radius after a good step, in its lengths.
# The radius's factor after a poor step; the second if the gradient may be to blame.
_SHRINK, _SHRINK_UNCERTAIN = 0.5, 0.8
_ZOOM = 0.1  # After a very short step, or where the models predict no reduction.
# So many poor steps in a row come before any probes, since each shows how its valley bends.
_RETRIES = 5
_PROBE = 0.02  # A probe's length, as a share of the radius.
_SHORTEST_PROBE = 1e-7  # Below, rounding errors would outweigh the difference.
_REPROBES, _CLOSER = 3, 0.2  # Rounds of probes if they fail, each this much shorter.
_CERTAIN = 0.3  # The gradient is certain if its error is below this share of the radius.
_DIGITS = 1e-9  # A smaller share of the misfit is no gain.
_CORRECTIONS = 4  # So many steps in a row may violate a constraint before the radius shrinks.
_OTHER_RADII = 2.5, 0.3, 0.1  # Of the steps that idle workers try.
# The region narrows along a sensitive axis by this power of its sensitivity, and to no less than
# this share. In full, as Moré has it, insensitive parameters would run off to their bounds.
_NARROWING, _NARROWEST = 0.35, 0.01


class GaussNewton:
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

        It ends when its models predict less than `least_gain`.
        """
        self._least_gain = least_gain
        self._probe = 1.0 if noisy else _PROBE  # Noise would swamp a short one.
        self.sample, self._cube, self.radius, self._units = sample, cube, radius, units
        self._movable = ~cube.unordered if held is None else ~(cube.unordered | held)
        self._scales = units
        self.sensitivities = np.zeros(cube.dimension)

    def steps(self, width: Callable[[], int], should_stop: Callable[[], bool]) -> Asks[None]:
        """`width` says how many trials may run at once."""
        sample = self.sample
        poor = probed = violations = 0  # Steps, rounds of probes and infeasible steps in a row.
        while self.radius > _SMALLEST and sample.least > 0 and not should_stop():
            if not (axes := self._axes()).any():
                return
            model = ResidualModels(sample, axes, self._scales)
            undetermined, uncertain = (
                model.uncertain(math.inf),
                model.uncertain(self._certain_error),
            )
            if not undetermined:
                self._rescale(model)
            if (undetermined and probed < _REPROBES) or (
                poor > _RETRIES and uncertain and not probed
            ):
                probed += 1
                if probes := self._probes(model, axes, sample.centre, uncertain, probed - 1):
                    yield from sample.tried(np.array(probes))
                    continue
            point, before = self._step(model, axes, self.radius), sample.least
            step = model.offset(point)
            length, predicted = math.sqrt(step @ step), before - model.misfit(step)
            if not length and model.overshot and self.radius > _SHORTEST_PROBE:
                self.radius *= _SHRINK
            elif not predicted > max(_DIGITS * before, self._least_gain) or sample.has(point):
                if not uncertain or probed:
                    if self.radius <= _FINE:
                        return
                    self.radius *= _ZOOM
                probed = 1
                if probes := self._probes(
                    model, axes, sample.centre, model.uncertain(self._certain_error)
                ):
                    yield from sample.tried(np.array(probes))
            else:
                first, speculative = (
                    len(sample),
                    self._speculative_points(model, axes, point, width()),
                )
                yield from sample.tried(np.array([point, *speculative]))
                if sample.violates(first) and violations < _CORRECTIONS:
                    violations += 1
                    continue
                ratio = (before - sample.misfits[first]) / predicted
                self._resize(ratio, length, bool(uncertain and not probed))
                poor, probed, violations = 0 if ratio >= _POOR else poor + 1, 0, 0

    def _resize(self, ratio: float, length: float, uncertain: bool) -> None:
        if ratio >= _POOR:
            least = self.radius * (_SHRINK if length > _ZOOM * self.radius else _ZOOM)
            self.radius = min(max(length * (_GROW if ratio > _GOOD else 1.0), least), _LARGEST)
        else:
            factor = _SHRINK_UNCERTAIN if uncertain and math.isfinite(ratio) else _SHRINK
            self.radius = factor * min(self.radius, _GROW * length)

    def first_stencil(self, start: Floats) -> Floats:
        """`start` with its first probes, for workers that would otherwise wait for its result."""
        cube = self._cube
        lengths = self._probe * self.radius * self._units
        moves = np.diag(np.where(start + lengths <= 1, lengths, -lengths))
        return np.vstack([start, start + moves[self._movable & (cube.counts == 0)]])

    @property
    def _certain_error(self) -> float:
        return max(_CERTAIN * self.radius, 2 * _SHORTEST_PROBE)

    def _axes(self) -> Bools:
        """Those that can move: a discrete one only while the region reaches its next value."""
        centre, cube = self.sample.centre, self._cube
        near = cube.widths(centre) <= 2 * self.radius * self._units
        return np.asarray(self._movable & near & cube.active(centre))

    def _rescale(self, model: ResidualModels) -> None:
        """Narrow the region along the axes to which the residuals are most sensitive."""
        found = model.sensitivities
        if np.isfinite(found).all() and found.any():
            self.sensitivities, sizes = found, found * self._units
            usual = np.median(sizes[sizes > 0])
            wanted = self._units * np.clip(usual / np.maximum(sizes, usual), 1e-30, 1) ** _NARROWING
            self._scales = np.sqrt(self._scales * np.maximum(wanted, _NARROWEST * self._units))

    def _step(self, model: ResidualModels, axes: Bools, radius: float) -> Floats:
        """The models' best point. Discrete axes are rounded, and the others then adapt."""
        point = self._cube.centred(model.point(model.lowest(radius)))
        if (discrete := self._cube.counts[axes] > 0).any():
            fixed = np.where(discrete, model.offset(point), np.nan)
            point = self._cube.centred(model.point(model.lowest(radius, fixed)))
        return point

    def _probes(
        self,
        model: ResidualModels,
        axes: Bools,
        origin: Floats,
        wanted: list[int],
        failures: int = 0,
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

    def _speculative_points(
        self, model: ResidualModels, axes: Bools, point: Floats, width: int
    ) -> list[Floats]:
        """Work for other workers: the next gradient, and then longer and shorter steps."""
        if width <= 1:
            return []
        order = model.uncertain(0.0)
        speculative = self._probes(model, axes, point, order[: width - 1])
        for factor in _OTHER_RADII[: width - 1 - len(speculative)]:
            other = self._step(model, axes, factor * self.radius)
            if np.abs(other - point).max() > _PROBE * self.radius and not self.sample.has(other):
                speculative.append(other)
        return speculative

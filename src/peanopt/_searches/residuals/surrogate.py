"""The models of the residuals and the constraints around a descent's best trial."""

import math

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.observations import misfit_of
from peanopt._models.interpolation import BLANK, Interpolation
from peanopt._models.levenberg import damped_step
from peanopt._models.qp import least_distance
from peanopt._searches.residuals.sample import Sample

_POINTS_PER_AXIS = 6  # A model takes so many of the nearest trials.
_ITERATIONS, _UNDAMPED = 6, 3  # Of Gauss–Newton on the models; so many may go uphill unchecked.
_REWEIGHTINGS = 24  # The same for an absolute misfit. Each halves the rounding of its corners.
_SETTLED = 1e-8  # They end at a move whose square is this share of the step's.
_OVERSHOT = 1e-6  # With this share to gain by the linear models, the centre is no minimum.
_MARGIN = 0.01  # Steps keep this share of the radius squared away from a constraint.


class Surrogate:
    """Its coordinates are offsets from the centre along `axes`, in units of their `scales`.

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
        distrust = np.clip(slopes / usual, 1, 1e50) ** 2
        self._model = Interpolation(self._offsets[places], rows[1:], distrust)
        self._constraints = [self._constraint(stage) for stage in _stages(sample)]
        self._sides = np.concatenate([sample.columns.equalities, sample.columns.equalities + 1])
        identity = np.eye(len(self._scales))
        self._walls = np.vstack([identity, -identity])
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

    def unsure(self, length: float) -> list[int]:
        """The axes whose probes would make the gradient as sure as points at twice `length` do.

        They are the pivots of a Cholesky factorization of its covariance, the most needed first.
        """
        covariance, found = self._model.covariance, []
        if len(self._sides):  # No trial can leave the equalities.
            normals = self._limits(np.zeros(len(covariance)), 0.0)[0][self._sides]
            along = np.eye(len(covariance)) - np.linalg.pinv(normals, 1e-6) @ normals
            covariance = along @ covariance @ along
        for _ in covariance:
            axis = int(np.argmax(covariance.diagonal()))
            if not covariance[axis, axis] > min(length, BLANK / 100) ** 2:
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
        for turn in range((_REWEIGHTINGS if absolute else _ITERATIONS) * bool(free.any())):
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
            return self._walls, self._room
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
        return np.vstack([normals, self._walls]), np.concatenate([room, self._room])


def _stages(sample: Sample) -> list[Ints]:
    """The constraints' columns, in groups that are known at the same trials."""
    count, stages = sample.constraints.shape[1], sample.columns.stages
    if len(stages) != count:
        stages = np.arange(count)
    return [np.flatnonzero(stages == stage) for stage in np.unique(stages)] if count else []

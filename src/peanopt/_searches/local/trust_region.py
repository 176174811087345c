"""A descent to a local minimum, on quadratic models in a trust region.

The libraries that do this (BOBYQA, COBYQA) cannot start from trials already made, ask for several
points at once, or go on after a failed trial.
"""

import math
from collections.abc import Callable

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.cube import Cube
from peanopt._models.cliffs import local_ceiling
from peanopt._models.quadratic import Quadratic, eigen, fit, lowest_in_ball, lowest_in_box
from peanopt._searches.archive import Archive
from peanopt._searches.routine import Steps

# Of the ellipsoid's axes: rounding error, and most of the box.
_SHORTEST_AXIS, _LONGEST_AXIS = 1e-15, 0.7
# A model takes a third more points than it has terms, but only so many for each axis if they are
# more than a fit can afford in a millisecond.
_SURPLUS, _PER_AXIS, _AFFORDABLE = 1.3, 3, 120
_MEMORY = 4  # Times a model's points. Older trials lie too far behind to be chosen.
_USABLE = 1e-12, 1e12  # Squared distances, in radii, that leave a fit any digits.
_NEARBY = 5  # In radii.
_OVERFLOW = 1e100  # A model with larger terms is discarded, before their products overflow.
_ROUNDING, _MOST_CHANGE = 0.25, 0.4  # Each step goes half the way to a round model, but gently.


class TrustRegion:
    """The points centre + frame·u with |u| ≤ 1, along some of the cube's axes.

    Its shape follows the curvature, so that a narrow valley looks round from inside. Without that,
    the model's errors across a valley hide the slope along it.
    """

    def __init__(
        self, archive: Archive, axes: Ints, centre: int, radius: float | Floats, known: Ints
    ) -> None:
        n = len(axes)
        self.archive, self.axes, self.centre, self.known = archive, axes, centre, known
        self.frame, self._inverse = np.eye(n) * radius, np.eye(n) / radius
        self.size = float(np.max(radius))  # The length of the longest axis.
        self._whole = n == archive.points.shape[1]
        self._most = min(int(_SURPLUS * n * (n + 3) / 2) + 2, max(_PER_AXIS * n, _AFFORDABLE))
        self._hessians: dict[int, Floats] = {}
        self.units: dict[int, float] = {}  # Each column's models are of its rises over its unit.
        self.locate_trials()

    def learn(self, numbers: Ints) -> None:
        """Take in trials, and move to the best if it is better."""
        self.known = np.concatenate([self.known[-_MEMORY * self._most :], numbers])
        best = self.archive.best_of(numbers)
        if self.archive.better(best, self.centre):
            self.centre = best

    def locate_trials(self) -> None:
        """Find where the known trials lie, nearest first. Models and steps rely on it."""
        archive = self.archive
        self.origin = origin = archive.points[self.centre]
        offsets = archive.points[self.known] - origin
        if not self._whole:
            self.origin, offsets = origin[self.axes], offsets[:, self.axes]
        u = offsets @ self._inverse.T
        squares = np.einsum("ij,ij->i", u, u)
        order = squares.argsort(kind="stable")
        order = order[slice(*squares[order].searchsorted(_USABLE))]
        self.u = u[order]
        # Halves, since the difference of two finite values may overflow.
        self.rises = archive.values[self.known[order]] / 2 - archive.values[self.centre] / 2

    def model(self, column: int) -> Quadratic:
        u, rises, n = self.u, self.rises[:, column], len(self.axes)
        if np.isnan(rises).any():
            u, rises = u[~np.isnan(rises)], rises[~np.isnan(rises)]
        u, rises = u[: self._most], rises[: self._most]
        if not len(u):
            return Quadratic.plane(np.zeros(n))
        sizes = np.sort(np.abs(rises))
        if (top := local_ceiling(sizes)) < sizes[-1]:
            u, rises, sizes = u[rises <= top], rises[rises <= top], sizes[sizes <= top]
        if column not in self.units and sizes[-1] > 0:
            self.units[column] = float(sizes[-1])
        flat = np.zeros((n, n))
        model = fit(u, rises / self.units.get(column, 1.0), self._hessians.get(column, flat))
        if not abs(model.hessian.sum() + model.gradient.sum()) < _OVERFLOW:
            self._hessians.pop(column, None)
            self.units.pop(column, None)
            return Quadratic.plane(np.zeros(n))
        self._hessians[column] = model.hessian
        return model

    @property
    def extents(self) -> Floats:
        """How far it reaches along each of its axes of the cube."""
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", self.frame, self.frame)))

    def median_rise(self, column: int) -> float:
        """The median size of the rises in and just around the region; 0 if they are too few."""
        near = np.abs(self.rises[np.einsum("ij,ij->i", self.u, self.u) < _NEARBY**2, column])
        near = np.sort(near[near >= 0])
        return float(near[len(near) // 2]) if len(near) > 2 else 0.0

    def rise(self, number: int, column: int) -> float:
        """How far a trial lies above the centre, in the units of the column's models."""
        values = self.archive.values
        half = values[number, column] / 2 - values[self.centre, column] / 2
        return float(half / self.units.get(column, 1.0))

    def height(self, column: int) -> float:
        """The centre's value, in the units of the column's models."""
        return float(self.archive.values[self.centre, column] / 2 / self.units.get(column, 1.0))

    def points(self, u: Floats) -> Floats:
        """The points of the cube at the rows of `u`, held inside it."""
        moved = np.minimum(np.maximum(self.origin + u @ self.frame.T, 0.0), 1.0)
        if self._whole:
            return moved
        points = np.tile(self.archive.points[self.centre], (len(u), 1))
        points[:, self.axes] = moved
        return points

    def within(self, u: Floats) -> Floats:
        """The rows of `u`, moved into the cube."""
        moved = np.minimum(np.maximum(u @ self.frame.T, -self.origin), 1 - self.origin)
        back = moved @ self._inverse.T
        return np.asarray(back / np.maximum(np.sqrt(np.einsum("ij,ij->i", back, back)), 1)[:, None])

    def resize(self, factor: float, axes: Floats, stiffness: Floats | None) -> None:
        """Scale the region, and shorten it a little along those of `axes` that are stiffest."""
        scales = np.full(len(axes), factor)
        if stiffness is not None:
            logs = np.log(stiffness + 1e-300) * -_ROUNDING
            logs = np.minimum(
                np.maximum(logs - logs.sum() / len(logs), -_MOST_CHANGE), _MOST_CHANGE
            )
            scales *= np.exp(logs - logs.sum() / len(logs))
        frame = self.frame @ axes
        lengths = np.sqrt(np.einsum("ij,ij->j", frame, frame))
        scales = np.minimum(np.maximum(scales, _SHORTEST_AXIS / lengths), _LONGEST_AXIS / lengths)
        change = axes * scales
        self.frame, self._inverse = frame * scales, (axes / scales).T @ self._inverse
        self.size = float((lengths * scales).max())
        for column, hessian in self._hessians.items():
            self._hessians[column] = change.T @ hessian @ change


# Precisions of a gradient. Below the first it is undetermined; below the second a poor step is
# blamed on the points, not on the region's size.
_UNDETERMINED, _UNCERTAIN = 1e-3, 0.6
_POOR, _GOOD = 0.1, 0.5  # A step's gain, as a share of the predicted reduction.
_PROBE = 0.8  # A probe's length: long, to be clear of noise, yet inside the region.
# In a row: null steps, which predict no reduction, and rounds of probes.
_NULL_STEPS, _PROBE_ROUNDS = 3, 2
# A region and a step, in the cube. Below, few digits are left.
_SMALLEST, _SHORTEST_STEP = 1e-11, 1e-12
_LEAST_GAIN, _LEAST_NOISE = 2e-15, 1e-13  # Relative to the value: its rounding, and well above it.
_INTERIOR = 0.9  # A shorter step has reached the model's own minimum.
_NOISE_TEST_SPAN = 100  # Over such a fall in size, the rises of a smooth function more than halve.
_SLOPE_STIFFNESS = 0.2  # While the slope outweighs the curvature, the region keeps its shape.
# Bounds on the factor of the region's size, which otherwise follows the step's length: after a
# good step, a fair one, a poor one, one with no value, and a null step.
_MOST_GROWTH, _AFTER_GOOD, _AFTER_FAIR, _AFTER_POOR = 2.0, 0.5, 0.7, 0.3
_AFTER_FAILURE, _AFTER_NULL_STEP = 0.5, 0.1
_SHORTEST_SPECULATIVE, _SHORT_STEP = 0.3, 0.4  # For other workers: probes, and a share of the step.


class TrustRegionDescent:
    """Lowers the objective within the box.

    Attributes:
        predicted_reduction: That of the model, if its minimum is well inside the region.
    """

    def __init__(self, region: TrustRegion, cube: Cube, width: Callable[[], int]) -> None:
        self._region, self._cube, self._width = region, cube, width
        self._archive = region.archive
        self._mark = math.inf, math.inf  # An earlier size, and the unevenness at that size.
        self.predicted_reduction = math.inf

    def steps(self, should_stop: Callable[[], bool]) -> Steps[None]:
        region, archive = self._region, self._archive
        poor_step = False  # The last step was poor.
        null_steps = 0  # Iterations in a row in which a well-poised model predicted no reduction.
        probed = 0  # Rounds of probes since the last step.
        while null_steps < _NULL_STEPS and region.size > _SMALLEST and not should_stop():
            region.locate_trials()
            model = region.model(0)
            certainty, directions = model.certainty, model.directions
            if self._is_noisy():
                return
            undetermined, uncertain = (
                int((certainty < _UNDETERMINED).sum()),
                int((certainty < _UNCERTAIN).sum()),
            )
            if (undetermined and probed < _PROBE_ROUNDS) or (
                poor_step and uncertain and not probed
            ):
                count = max(undetermined, min(self._width(), uncertain))
                yield from self._try(self._probes(model, directions.T[:count]))
                probed += 1
                lost = archive.level[region.known[-count:]] < archive.level[region.centre]
                if count > 1 and 2 * lost.sum() > count:
                    region.resize(_AFTER_FAILURE, directions, None)
                continue
            curvatures, axes = eigen(model.hessian)
            gradient = model.gradient @ axes
            step = self._step(model, axes @ lowest_in_ball(gradient, curvatures, 1.0))
            length, predicted = math.sqrt(step @ step), -model.at(step)
            unit = 2 * region.units.get(0, 1.0)
            self.predicted_reduction = (
                predicted * unit if length < _INTERIOR and not uncertain else math.inf
            )
            ill_poised = uncertain and not probed
            least = _LEAST_GAIN * abs(region.height(0))
            if predicted > least and length * region.size > _SHORTEST_STEP:
                before, null_steps = region.centre, 0
                yield from self._try(
                    np.array([step, *self._speculative_steps(model, step, directions)])
                )
                poor_step, factor = self._assess(before, predicted, length, bool(ill_poised))
            else:
                poor_step, factor = True, 1.0
                if not ill_poised:
                    null_steps, factor = null_steps + 1, _AFTER_NULL_STEP
            probed = 0
            stiffness = np.abs(curvatures) + _SLOPE_STIFFNESS * math.sqrt(gradient @ gradient)
            region.resize(factor, axes, stiffness)

    def _is_noisy(self) -> bool:
        """Whether the objective is no smoother in a region 100 times smaller, as with noise."""
        region, (size, median_rise) = self._region, self._mark
        if region.size > size / _NOISE_TEST_SPAN or not (now := region.median_rise(0)):
            return False
        self._mark = region.size, now
        return bool(
            now > max(median_rise / 2, _LEAST_NOISE * abs(self._archive.score[region.centre]))
        )

    def _assess(
        self, before: int, predicted: float, length: float, ill_poised: bool
    ) -> tuple[bool, float]:
        """Whether a step from trial `before` was poor, and by how much to scale the region."""
        region, level = self._region, self._archive.level
        ratio = region.rise(before, 0) / predicted
        if ratio > _GOOD:
            return False, min(max(2 * length, _AFTER_GOOD), _MOST_GROWTH)
        if ratio >= _POOR:
            return False, max(length, _AFTER_FAIR)
        if level[region.known[-1]] < level[before]:
            return True, _AFTER_FAILURE
        return True, 1.0 if ill_poised else min(max(2 * length, _AFTER_POOR), _AFTER_FAIR)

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
            probes.append(both[1] if reach[1] > 1.5 * reach[0] else both[0])
        return np.array(probes)

    def _speculative_steps(
        self, model: Quadratic, step: Floats, directions: Floats
    ) -> list[Floats]:
        """Work for other workers: a longer and a shorter step, and probes around the step."""
        count = self._width() - 1
        if count <= 0:
            return []
        length = math.sqrt(step @ step)
        longer = [2 * step] if length > _INTERIOR else []
        around = self._probes(model, directions.T[:count]) * max(length, _SHORTEST_SPECULATIVE)
        pairs = (around + np.roll(around, 1, axis=0)) / math.sqrt(2)
        return [*longer, *(step + around), _SHORT_STEP * step, *(step - around), *(step + pairs)][
            :count
        ]

    def _try(self, steps: Floats) -> Steps[None]:
        self._region.learn((yield self._cube.centred(self._region.points(steps))))

"""A trust region: an ellipsoid around a descent's best trial, and models of the functions in it."""

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._models.cliffs import local_ceiling
from peanopt._models.quadratic import Quadratic, fit
from peanopt._searches.archive import Archive

_SHORTEST, _LONGEST = 1e-15, 0.7  # Of the ellipsoid's axes: rounding error, and most of the box.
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
        self.survey()

    def learn(self, numbers: Ints) -> None:
        """Take in trials, and move to the best if it is better."""
        self.known = np.concatenate([self.known[-_MEMORY * self._most :], numbers])
        best = self.archive.best_of(numbers)
        if self.archive.better(best, self.centre):
            self.centre = best

    def survey(self) -> None:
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

    def unevenness(self, column: int) -> float:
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
        scales = np.minimum(np.maximum(scales, _SHORTEST / lengths), _LONGEST / lengths)
        change = axes * scales
        self.frame, self._inverse = frame * scales, (axes / scales).T @ self._inverse
        self.size = float((lengths * scales).max())
        for column, hessian in self._hessians.items():
            self._hessians[column] = change.T @ hessian @ change

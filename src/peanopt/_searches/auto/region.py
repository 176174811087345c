"""A trust region: an ellipsoid around a descent's best trial, and models of the functions in it."""

import math

import numpy as np

from peanopt._base.arrays import Floats, Ints
from peanopt._searches.archive import Archive
from peanopt._searches.auto.quadratic import Quadratic, fit

_LONGEST = 0.7  # No axis of the ellipsoid grows longer.
_ROUNDING, _MOST_CHANGE = 0.25, 0.4  # Each step goes half the way to a round model, but gently.


class Region:
    """The points centre + frame·u with |u| ≤ 1, along some of the cube's axes.

    Its shape follows the curvature, so that a narrow valley looks round from inside. Without that,
    the model's errors across a valley hide the slope along it.
    """

    def __init__(
        self, archive: Archive, axes: Ints, centre: int, radius: float, known: Ints
    ) -> None:
        n = len(axes)
        self.archive, self.axes, self.centre, self.known = archive, axes, centre, known
        self.frame, self._inverse = np.eye(n) * radius, np.eye(n) / radius
        self.size = radius  # The length of the longest axis.
        self._whole = n == archive.points.shape[1]
        # A model takes a third more points than it has terms, unless that is costly.
        self._most = min(int(0.65 * n * (n + 3)) + 2, max(3 * n, 120))
        self._hessians: dict[int, Floats] = {}
        self.units: dict[int, float] = {}  # Each column's models are of its rises over its unit.
        self.survey()

    def learn(self, numbers: Ints) -> None:
        """Take in trials, and move to the best if it is better."""
        self.known = np.concatenate([self.known[-4 * self._most :], numbers])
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
        order = order[slice(*squares[order].searchsorted((1e-12, 1e12)))]
        self.u = u[order]
        self.rises = archive.values[self.known[order]] / 2 - archive.values[self.centre] / 2

    def model(self, column: int) -> Quadratic:
        u, rises, n = self.u, self.rises[:, column], len(self.axes)
        if np.isnan(rises).any():
            u, rises = u[~np.isnan(rises)], rises[~np.isnan(rises)]
        u, rises = u[: self._most], rises[: self._most]
        if not len(u):
            return Quadratic.plane(np.zeros(n))
        sizes = np.sort(np.abs(rises))
        if sizes[-1] > 256 * sizes[len(sizes) // 4] and (cliff := _cliff(sizes)) < math.inf:
            u, rises, sizes = u[rises < cliff], rises[rises < cliff], sizes[sizes < cliff]
        if column not in self.units and sizes[-1] > 0:
            self.units[column] = float(sizes[-1])
        flat = np.zeros((n, n))
        model = fit(u, rises / self.units.get(column, 1.0), self._hessians.get(column, flat))
        if not abs(model.hessian.sum() + model.gradient.sum()) < 1e100:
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
        near = np.abs(self.rises[np.einsum("ij,ij->i", self.u, self.u) < 25, column])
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
        scales = np.minimum(np.maximum(scales, 1e-15 / lengths), _LONGEST / lengths)
        change = axes * scales
        self.frame, self._inverse = frame * scales, (axes / scales).T @ self._inverse
        self.size = float((lengths * scales).max())
        for column, hessian in self._hessians.items():
            self._hessians[column] = change.T @ hessian @ change


def _cliff(sizes: Floats) -> float:
    """The least of the sorted `sizes` that means "invalid": far above the rest, or a plateau."""
    below, above = sizes[:-1], sizes[1:]
    plateau = (above > 256 * below) & (above >= sizes[-1] * (1 - 1e-9))
    plateau[-1:] = False
    gaps = np.flatnonzero(((above > 1e9 * below) | plateau) & (below > 0))
    return float(above[gaps[-1]]) if len(gaps) and gaps[-1] >= len(sizes) // 4 else math.inf

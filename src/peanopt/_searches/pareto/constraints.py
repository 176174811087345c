"""Models of the constraints around a trial, and moves of many candidates at once to meet them."""

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.cube import Cube
from peanopt._models.rbf import Rbf
from peanopt._searches.archive import Archive
from peanopt._searches.constrained.interpolation import affordable, interpolate
from peanopt._searches.constrained.region import Region
from peanopt._searches.equalities import deepest, mirrored
from peanopt._searches.pareto.moves import inside

_MARGIN, _LEAST_MARGIN = 0.1, 1e-9  # Moves aim inside by this share of a model's error, or more.
_ROUNDS = 4  # Of Newton's method.
_MOST_HELD = 24  # Each candidate is moved on to at most so many constraints, its most violated.
_RIDGE = 1e-6  # Keeps a move short where normals are nearly parallel, as an equality's two are.


class ConstraintModels:
    """Each constraint is in units of its largest value among the trials `near`, nearest first.

    `model` is an `Rbf` whose last columns are the constraints. Within a `radius`, the quadratic
    models of the search for one objective take its place for each constraint that they fit better.
    """

    def __init__(
        self,
        archive: Archive,
        cube: Cube,
        parent: int,
        near: Ints,
        model: Rbf,
        units: Floats,
        slopes: Floats,
        radius: float | None,
    ) -> None:
        self._cube, self._origin, count = cube, archive.points[parent], len(units)
        self._model, self._normals = model, slopes[:, -count:].T.copy()
        self._quadratic = np.zeros(count, np.bool_)
        errors, values = model.errors[-count:], archive.values[near, 1:]
        if radius and not (cube.unordered.any() or np.isnan(archive.values[parent, 1:]).any()):
            region = Region(archive, cube, np.arange(cube.dimension), parent, radius, near)
            if region.n and affordable(region):
                models = interpolate(region).models.chosen(np.arange(1, 1 + count), units)
                misses = models.at_each(region.offsets(archive.points[near])) - values / units
                misses = np.abs(np.nan_to_num(misses))[: (len(near) + 1) // 2].mean(axis=0)
                self._quadratic = better = misses < errors
                self._region, self._models = region, models.chosen(better, np.ones(better.sum()))
                across = region.offsets(self._origin + np.eye(cube.dimension))
                self._normals[better] = self._models.gradients @ across.T
        self._normals *= cube.counts == 0
        depths = deepest(*mirrored(values, archive.columns), count) / units
        self._margins = np.minimum(_MARGIN * errors + _LEAST_MARGIN, depths)

    def predict(self, points: Floats) -> Floats:
        values = np.empty((len(points), len(self._quadratic)))
        if not self._quadratic.all():
            values[:] = self._model.predict(points - self._origin)[0][:, -values.shape[1] :]
        if self._quadratic.any():
            values[:, self._quadratic] = self._models.at_each(self._region.offsets(points))
        return values

    def satisfied(self, points: Floats) -> tuple[Floats, Floats]:
        """The points, moved on to the constraints that they would violate, and the values there."""
        points, values = points.copy(), self.predict(points)
        held = np.zeros(values.shape, np.bool_)
        for attempt in range(_ROUNDS):
            excess = np.nan_to_num(values + self._margins)
            if not len(out := np.flatnonzero((excess > self._margins / 2).any(axis=1))):
                break
            held[out] |= excess[out] > 0
            width = min(held[out].sum(axis=1).max(), _MOST_HELD)
            order = np.argsort(np.where(held[out], -excess[out], np.inf), axis=1, kind="stable")
            chosen = out[:, None], order[:, :width]
            free = (points[out] > 0) & (points[out] < 1) | (attempt == 0)  # Then keep to a face.
            normals = held[chosen][..., None] * self._normals[chosen[1]] * free[:, None]
            gram = normals @ normals.transpose(0, 2, 1)
            gram += (_RIDGE * gram.diagonal(axis1=1, axis2=2) + 1e-12)[:, None] * np.eye(width)
            multipliers = np.linalg.solve(gram, (excess * held)[chosen][..., None])
            moves = np.nan_to_num((multipliers * normals).sum(axis=1))
            points[out] = inside(points[out] - moves, self._cube)
            values[out] = self.predict(points[out])
        return points, values

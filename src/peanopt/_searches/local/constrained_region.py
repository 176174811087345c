"""The trust region of a descent among constraints, and the quadratic models in it."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from peanopt._core.arrays import Floats, Ints
from peanopt._core.cube import Cube
from peanopt._core.observations import Columns
from peanopt._models.cliffs import GAP, local_ceiling
from peanopt._models.quadratic import Quadratic, eigen, fit
from peanopt._models.sqp import Polytope, Quadratics, fit_jointly
from peanopt._searches.archive import Archive
from peanopt._searches.linear import LinearCube

_DEEPEST = 0.4  # Of the room between two sides. At a half, rounding would leave no point between.
_DRIFT = 1e-6  # Mirrored sides have a constant sum, to within this share of their own changes.


def mirrored(constraints: Floats, columns: Columns) -> tuple[Ints, Floats]:
    """Pairs of columns, in rows, that bound one function from both sides, and the room between.

    `constraints` has a row for each of some trials. Beside the declared equalities these are any
    two columns that a user wrote as h − ε and −h − ε, wherever they stand.
    """
    typed = columns.equalities[columns.equalities + 1 < constraints.shape[1]]
    first = np.isfinite(constraints).argmax(axis=0)
    heights = constraints[first, np.arange(constraints.shape[1])]
    rises = np.nan_to_num(constraints / 2 - heights / 2, posinf=0.0, neginf=0.0)
    # Any irregular weights give mirrored columns keys of one size, which sorting brings together.
    keys = np.sin(np.arange(1, len(rises) + 1)) @ rises
    keys[typed] = keys[typed + 1] = 0
    order = np.argsort(np.abs(keys), kind="stable")
    order = order[keys[order] != 0]
    a, b = order[:-1], order[1:]
    drift = np.abs(rises[:, a] + rises[:, b]).max(axis=0, initial=0.0)
    alike = drift <= _DRIFT * np.abs(rises[:, a]).max(axis=0, initial=0.0)
    pairs = np.column_stack([np.append(typed, a[alike]), np.append(typed + 1, b[alike])])
    rooms = -heights[pairs].sum(axis=1)
    return pairs[rooms >= 0], rooms[rooms >= 0]


def deepest(pairs: Ints, rooms: Floats, count: int) -> Floats:
    """How far inside each of `count` constraints a step may aim: a pair must leave it some room."""
    depths = np.full(count, np.inf)
    np.minimum.at(depths, pairs, _DEEPEST * rooms[:, None])
    return depths


_SHORTEST, _LONGEST = 1e-15, 0.7  # Of the ellipsoid's axes: rounding error, and most of the box.
_REACH = 2.0  # No step or correction goes further, in radii.
_MEMORY = 400  # In trials. Older ones lie too far behind to be chosen for a model.
_LEAST_CELLS = 1.6  # It reaches so many cells, so that a step can change two or three values.


class ConstrainedRegion:
    """The points centre + frame·u with |u| ≤ 1. The centre need not be feasible.

    The frame spans the directions along `axes` that keep to the linear equalities.

    Attributes:
        known: The trials that its models may use.
        best: The best that it has made, by the search's ranking.
        narrow: Which of `axes` it would have shortened to less than their cells allow.
        multipliers: For each column, the latest, in the objective's units for one of its own.
        errors: Of each column's recent predictions, for a step of length 1 in the cube.
        depths: How far inside each constraint a step may aim.
        blocking: The columns whose violation has left a trial with no objective.
    """

    def __init__(
        self,
        archive: Archive,
        cube: Cube,
        axes: Ints,
        centre: int,
        radii: float | Floats,
        known: Ints,
    ) -> None:
        self.archive, self.cube, self.axes = archive, cube, axes
        self.centre = self.best = centre
        lengths = np.broadcast_to(radii, cube.dimension)
        basis = np.eye(cube.dimension)[:, axes]
        if isinstance(cube, LinearCube) and len(normals := cube.normals(self.origin)):
            basis = basis @ null_space((normals * lengths)[:, axes], 1e-9)
            self.axes = axes[np.abs(basis[axes]).max(axis=1, initial=0.0) > 1e-9]
        self.n, self.size = basis.shape[1], float(lengths[axes].max())
        self.frame, self._inverse = basis * lengths[:, None], basis.T / lengths
        self.narrow = np.zeros(len(self.axes), np.bool_)
        self.known = known[:0]
        self.multipliers, self.errors, self.depths = np.zeros((3, 0))
        self.blocking = np.zeros(0, np.bool_)
        self._compared = 0  # The trials in which mirrored constraints were sought.
        self.learn(np.append(known, centre))
        self.best = centre
        self._cover_cells()

    def learn(self, numbers: Ints) -> None:
        archive = self.archive
        self.known = np.union1d(self.known[-_MEMORY:], numbers)
        self.best = archive.best_of(np.append(self.best, numbers))
        if more := archive.values.shape[1] - len(self.blocking):
            for name in "multipliers", "errors", "depths", "blocking":
                setattr(self, name, np.pad(getattr(self, name), (0, more)))
            self._compared = 0
        values = archive.values[numbers]
        self.blocking |= (values[np.isnan(values[:, 0])] > 0).any(axis=0)
        if self._compared <= self.n:
            rows = archive.values[self.known[-50:], 1:]
            self._compared = int(np.isfinite(rows).all(axis=1).sum())
            self.depths[1:] = deepest(*mirrored(rows, archive.columns), rows.shape[1])

    @property
    def origin(self) -> Floats:
        return self.archive.points[self.centre]

    @property
    def heights(self) -> Floats:
        return self.archive.values[self.centre]

    @property
    def extents(self) -> Floats:
        """How far it reaches along each of its axes of the cube."""
        return np.sqrt(np.square(self.frame[self.axes]).sum(axis=1)) + 1e-300

    def offsets(self, points: Floats) -> Floats:
        return (points - self.origin) @ self._inverse.T

    def points(self, u: Floats) -> Floats:
        """The points that can be tried, at or near the rows of `u`."""
        return self.cube.centred(np.clip(self.origin + u @ self.frame.T, 0.0, 1.0))

    def bounds(self) -> Polytope:
        """The faces of the cube and the linear inequalities that a step can reach."""
        origin, inset = self.origin[self.axes], self.cube.cells[self.axes] / 2
        rows = np.vstack([self.frame[self.axes], -self.frame[self.axes]])
        rooms = np.append(1 - inset - origin, origin - inset)
        if isinstance(self.cube, LinearCube):
            normals, slacks = self.cube.faces(self.origin)
            rows, rooms = np.vstack([rows, normals @ self.frame]), np.append(rooms, slacks)
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        near = np.maximum(rooms, 1e-9 * self.size) < _REACH * lengths
        return Polytope(rows[near] / lengths[near, None], np.fmax(rooms / lengths, 0)[near])

    def resize(self, factor: float) -> None:
        self.reshape(np.eye(self.n), np.full(self.n, factor))

    def reshape(self, ways: Floats, scales: Floats) -> None:
        """Scale it along the orthogonal columns of `ways`."""
        self._stretch(ways, scales)
        self._cover_cells()

    def _stretch(self, ways: Floats, scales: Floats) -> None:
        frame = self.frame @ ways
        lengths = np.sqrt(np.einsum("ij,ij->j", frame, frame))
        scales = np.clip(scales, _SHORTEST / lengths, np.maximum(_LONGEST / lengths, 1.0))
        self.frame, self._inverse = frame * scales, (ways / scales).T @ self._inverse
        self.size = float((lengths * scales).max())

    def _cover_cells(self) -> None:
        """Widen it until a move to the next value of any one variable lies well inside."""
        if not (self.n and self.cube.counts[self.axes].any()):
            return
        moves = self._inverse[:, self.axes] * self.cube.widths(self.origin)[self.axes]
        lengths = _LEAST_CELLS * np.sqrt(np.einsum("ij,ij->j", moves, moves))
        self.narrow = lengths > 1
        if self.narrow.any():
            moves = moves * (_LEAST_CELLS * np.sqrt(1 - 1 / np.maximum(lengths, 1) ** 2))
            growth, ways = eigen(moves @ moves.T)
            self._stretch(ways, np.sqrt(1 + np.maximum(growth, 0)))


# A model takes a third more points than it has terms, but only so many for each axis if they are
# more than a fit can afford.
_SURPLUS, _PER_AXIS, _AFFORDABLE = 1.3, 3.5, 120
_USABLE = 1e-12, 1e12  # Squared distances, in radii, that leave a fit any digits.
_FAR = 3  # A constraint gets no model if so many radii at its steepest slope would not reach it.
_MOST_AXES, _MOST_TERMS = 60, 1_000_000  # Beyond, a fit for each trial takes tens of milliseconds.


class RegionModels(NamedTuple):
    models: Quadratics
    precision: Floats  # Of the gradient of the function that has the fewest values.


def affordable(region: ConstrainedRegion) -> bool:
    return region.n <= _MOST_AXES and len(region.heights) * region.n**2 <= _MOST_TERMS


def interpolate(region: ConstrainedRegion) -> RegionModels:
    """Models of the objective and of every constraint, through the nearest trials."""

    archive, heights, n = region.archive, region.heights.copy(), region.n
    most = min(int(_SURPLUS * n * (n + 3) / 2) + 2, max(int(_PER_AXIS * n), _AFFORDABLE))
    u = region.offsets(archive.points[region.known])
    squares = np.einsum("ij,ij->i", u, u)
    order = squares.argsort(kind="stable")
    order = order[slice(*squares[order].searchsorted(_USABLE))][: 2 * most]
    u, rises = u[order], _without_cliffs(archive.values[region.known[order]] - heights)
    gradients, hessians = np.zeros((len(heights), n)), np.zeros((len(heights), n, n))
    variables = region.frame[region.axes] / region.extents[:, None]
    present, fewest = np.isfinite(rises), u
    left = np.isfinite(heights)
    if len(u) > 2 * n:
        steepest = np.fmax.reduce(np.abs(rises) / np.sqrt(squares[order, None]), axis=0)
        left[1:] &= ~(heights + _FAR * np.sqrt(n) * steepest < 0)[1:]
    while left.any():  # Columns that have values at the same trials share the algebra.
        pattern = present[:, left.argmax()]
        group = left & (present == pattern[:, None]).all(axis=0)
        rows, left = np.flatnonzero(pattern)[:most], left & ~group
        fewest = u[rows] if len(rows) < len(fewest) else fewest
        if len(rows):
            gradients[group], hessians[group] = fit_jointly(
                u[rows], rises[rows][:, group], variables
            )
    lost = ~np.isfinite(gradients.sum(axis=1) + hessians.sum(axis=(1, 2)))
    gradients[lost] = hessians[lost] = 0
    plain = Quadratic.plane(np.zeros(n))
    if len(fewest):
        plain = fit(fewest, np.zeros(len(fewest)), plain.hessian)
    precision = (plain.directions * np.minimum(plain.certainty, 1e6)) @ plain.directions.T
    return RegionModels(Quadratics(heights, gradients, hessians), precision)


def _without_cliffs(rises: Floats) -> Floats:
    sizes = np.sort(np.abs(rises), axis=0)
    jumps = (sizes[1:] > GAP * sizes[:-1]) & (sizes[:-1] > 0)
    for column in np.flatnonzero(jumps[len(sizes) // 8 :].any(axis=0)):
        known = sizes[:, column]
        rises[rises[:, column] > local_ceiling(known[known > 0]), column] = np.nan
    return rises

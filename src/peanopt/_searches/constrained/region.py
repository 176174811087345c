"""The trust region of a descent among constraints, and what the descent has learnt of them."""

import numpy as np
from scipy.linalg import null_space

from peanopt._core.arrays import Floats, Ints
from peanopt._core.cube import Cube
from peanopt._models.quadratic import eigen
from peanopt._models.quadratics import Polytope
from peanopt._searches.archive import Archive
from peanopt._searches.equalities import deepest, mirrored
from peanopt._searches.linear import LinearCube

_SHORTEST, _LONGEST = 1e-15, 0.7  # Of the ellipsoid's axes: rounding error, and most of the box.
_REACH = 2.0  # No step or correction goes further, in radii.
_MEMORY = 400  # In trials. Older ones lie too far behind to be chosen for a model.
_LEAST_CELLS = 1.6  # It reaches so many cells, so that a step can change two or three values.


class Region:
    """The points centre + frame·u with |u| ≤ 1. The centre need not be feasible.

    The frame spans the directions along `axes` that keep to the linear equalities.

    Attributes:
        known: The trials that its models may use.
        best: The best that it has made, by the search's ranking.
        narrow: Which of `axes` it would have shortened to less than their cells allow.
        multipliers: For each column, the latest, in the objective's units for one of its own.
        errors: Of each column's recent predictions, for a step of length 1 in the cube.
        depths: How far inside each constraint a step may aim.
        gates: The columns whose violation has left a trial with no objective.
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
        self.gates = np.zeros(0, np.bool_)
        self._compared = 0  # The trials in which mirrored constraints were sought.
        self.learn(np.append(known, centre))
        self.best = centre
        self._cover_cells()

    def learn(self, numbers: Ints) -> None:
        archive = self.archive
        self.known = np.union1d(self.known[-_MEMORY:], numbers)
        self.best = archive.best_of(np.append(self.best, numbers))
        if more := archive.values.shape[1] - len(self.gates):
            for name in "multipliers", "errors", "depths", "gates":
                setattr(self, name, np.pad(getattr(self, name), (0, more)))
            self._compared = 0
        values = archive.values[numbers]
        self.gates |= (values[np.isnan(values[:, 0])] > 0).any(axis=0)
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

    def walls(self) -> Polytope:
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

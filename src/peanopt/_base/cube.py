"""The unit cube in which searches work."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from peanopt._base.arrays import Bools, Floats, Ints
from peanopt._base.conditions import Condition, active
from peanopt._base.scales import Listed, Scale


@dataclass(frozen=True, eq=False)
class Cube:
    """What a search may know of the variables.

    Attributes:
        counts: For each axis, how many cells it has, each one value; 0 if it is continuous.
        unordered: For each axis, whether neighbouring cells are no more alike than any others.
        scales: The axes whose cells may be unequal. So go between cells and points only by `at`
            and `cell_of`.
        conditions: The axes that matter only in some cells of others.
    """

    counts: Ints
    unordered: Bools
    scales: Mapping[int, Scale] = field(default_factory=dict, kw_only=True)
    conditions: tuple[Condition, ...] = field(default=(), kw_only=True)

    @classmethod
    def continuous(cls, dimension: int) -> "Cube":
        return cls(np.zeros(dimension, np.int64), np.zeros(dimension, np.bool_))

    @property
    def dimension(self) -> int:
        return len(self.counts)

    @property
    def cells(self) -> Floats:
        """For each axis, the mean width of a cell; 0 if it is continuous."""
        return np.where(self.counts > 0, 1 / np.maximum(self.counts, 1), 0.0)

    @property
    def choices(self) -> Bools:
        """For each axis, whether it is a `Choice`, ordered or not."""
        listed = [isinstance(self.scales.get(axis), Listed) for axis in range(self.dimension)]
        return self.unordered | listed

    def scales_of(self, axes: slice) -> dict[int, Scale]:
        """`scales` for a cube that has only these axes."""
        kept = enumerate(range(self.dimension)[axes])
        return {new: self.scales[old] for new, old in kept if old in self.scales}

    def cell_of(self, points: Floats) -> Floats:
        """`points` with the number of its cell, from 0, along each axis that has cells."""
        counts = np.maximum(self.counts, 1)
        cells = np.floor(points * counts)
        for axis, scale in self.scales.items():
            cells[..., axis] = np.round(scale.cell(points[..., axis]))
        return np.where(self.counts > 0, np.clip(cells, 0, counts - 1), points)

    def at(self, cells: Floats) -> Floats:
        """The points that stand for cells: the inverse of `cell_of`."""
        points = np.where(self.counts > 0, (cells + 0.5) / np.maximum(self.counts, 1), cells)
        for axis, scale in self.scales.items():
            points[..., axis] = scale.position(cells[..., axis])
        return points

    def centred(self, points: Floats) -> Floats:
        """`points`, each moved to the nearest value along the axes that have cells."""
        return self.at(self.cell_of(points)) if self.counts.any() else points

    def widths(self, point: Floats) -> Floats:
        """For each axis, the longer of the steps from `point` to the two neighbouring values."""
        if not self.scales:
            return self.cells
        here = self.cell_of(point)
        sides = np.clip([here - 1, here + 1], 0, np.maximum(self.counts - 1, 0))
        return np.abs(self.at(sides) - self.at(here)).max(axis=0) * (self.counts > 0)

    def active(self, points: Floats) -> Bools:
        """For each coordinate of `points`, whether it matters there. See `conditions`."""
        return active(self.cell_of(points) if self.conditions else points, self.conditions)

    def canonical(self, points: Floats) -> Floats:
        """`centred`, with each axis that does not matter at its middle: one point for one trial."""
        if self.conditions:
            points = np.where(self.active(points), points, 0.5)
        return self.centred(points)

    def neighbours(self, point: Floats) -> Floats:
        """The points that differ from `point` by one cell on one axis, or by one choice."""
        own, matters = self.cell_of(point), self.active(point)
        moves = [
            (axis, cell)
            for axis, count in enumerate(self.counts.tolist())
            for here in [int(own[axis])]
            for cell in (range(count) if self.unordered[axis] else (here - 1, here + 1))
            if 0 <= cell < count and cell != here and matters[axis]
        ]
        cells = np.tile(own, (len(moves), 1))
        for row, (axis, cell) in zip(cells, moves, strict=True):
            row[axis] = cell
        return np.where(cells == own, point, self.at(cells))

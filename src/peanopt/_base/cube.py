"""The unit cube in which searches work."""

from dataclasses import dataclass

import numpy as np

from peanopt._base.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Cube:
    """What a search may know of the variables.

    Attributes:
        counts: For each axis, how many equal cells it has, each one value; 0 if it is continuous.
        unordered: For each axis, whether neighbouring cells are no more alike than any others.
    """

    counts: Ints
    unordered: Bools

    @classmethod
    def continuous(cls, dimension: int) -> "Cube":
        return cls(np.zeros(dimension, np.int64), np.zeros(dimension, np.bool_))

    @property
    def dimension(self) -> int:
        return len(self.counts)

    @property
    def cells(self) -> Floats:
        """For each axis, the width of a cell; 0 if it is continuous."""
        return np.where(self.counts > 0, 1 / np.maximum(self.counts, 1), 0.0)

    def neighbours(self, point: Floats) -> Floats:
        """The points that differ from `point` by one cell on one axis, or by one choice."""
        moves = [
            (axis, cell)
            for axis, count in enumerate(self.counts.tolist())
            for here in [min(int(point[axis] * count), count - 1)]
            for cell in (range(count) if self.unordered[axis] else (here - 1, here + 1))
            if 0 <= cell < count and cell != here
        ]
        points = np.tile(point, (len(moves), 1))
        for row, (axis, cell) in zip(points, moves, strict=True):
            row[axis] = (cell + 0.5) / self.counts[axis]
        return points

    def centred(self, points: Floats) -> Floats:
        """`points`, each moved to the centre of its cell along the axes that have cells."""
        if not self.counts.any():
            return points
        counts = np.maximum(self.counts, 1)
        cells = np.clip(np.floor(points * counts), 0, counts - 1)
        return np.where(self.counts > 0, (cells + 0.5) / counts, points)

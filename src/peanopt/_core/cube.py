"""The unit cube in which searches work, and where discrete values lie on its axes.

A function that is smooth in a part's size is not smooth in the part's place in a catalogue. So each
value lies where its size puts it, and its cell reaches halfway to its neighbours. As with equal
cells, the first and the last of n values lie 1/2n from the ends of the axis.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.layout import Condition, active

# If a value lies further than this share of the axis from where even spacing puts it, as in
# 0, 1, 10, 100, then most values would crowd in a corner, and their ranks are the better scale.
_MOST_UNEVEN = 0.35


class Scale(Protocol):
    def position(self, cells: Floats) -> Floats:
        """Where the values with these numbers, counted from 0, lie on the axis."""

    def cell(self, positions: Floats) -> Floats:
        """The inverse of `position`, with fractions between the values."""


class Listed:
    """The values of an ordered `Choice`."""

    def __init__(self, count: int, sizes: Sequence[float] | None = None) -> None:
        """`sizes`, ascending, go on a linear or a log scale, whichever spaces them more evenly."""
        even = np.linspace(0, 1, count)
        shares = even
        if sizes is not None:
            with np.errstate(all="ignore"):
                lines = np.array(sizes, float), np.log(np.array(sizes, float))
                fits = [(line - line[0]) / (line[-1] - line[0]) for line in lines]
                fits = [fit for fit in fits if (np.diff(fit) > 1e-12).all()]
            best = min(fits, key=lambda fit: np.abs(fit - even).max(), default=even)
            shares = best if np.abs(best - even).max() <= _MOST_UNEVEN else even
        self._positions = (0.5 + shares * (count - 1)) / count
        self._cells = np.arange(count, dtype=float)

    def position(self, cells: Floats) -> Floats:
        return np.asarray(np.interp(cells, self._cells, self._positions))

    def cell(self, positions: Floats) -> Floats:
        return np.asarray(np.interp(positions, self._positions, self._cells))


class Logarithmic:
    """The whole numbers from `low` to `high` on a log scale. They may be too many to list."""

    def __init__(self, low: int, high: int) -> None:
        count = high - low + 1
        self._low, self._margin = low, 0.5 / count
        self._slope = (1 - 1 / count) / math.log1p((high - low) / low)

    def position(self, cells: Floats) -> Floats:
        return np.asarray(self._margin + self._slope * np.log1p(cells / self._low))

    def cell(self, positions: Floats) -> Floats:
        return np.asarray(self._low * np.expm1((positions - self._margin) / self._slope))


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

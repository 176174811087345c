"""A cube in which every point that a search makes meets the linear constraints."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from peanopt._base.arrays import Bools, Floats
from peanopt._base.cube import Cube
from peanopt._base.linear import Linear
from peanopt._base.observations import Shape
from peanopt._searches.projection import Projection

_DIFFERENCE = 1e-6  # In the cube, for the slope of a log scale.
_NEAR = 0.05  # A point that misses by less is only moved to the boundary, where a step has aimed.
_INWARD = 0.5  # One that misses by far goes on by up to this share of the way to the middle.
_MOST_PAIRS = 200  # Among the neighbours of a point.


def restricted(shape: Shape) -> Shape:
    """`shape` with a `LinearCube`, if it has linear constraints that some point can meet.

    If none can, they stay ordinary constraints, and the search finds the nearest miss.
    """
    if (linear := shape.linear) is None or isinstance(cube := shape.cube, LinearCube):
        return shape
    inner = LinearCube(
        cube.counts,
        cube.unordered,
        linear,
        Projection(linear),
        scales=cube.scales,
        conditions=cube.conditions,
    )
    return replace(shape, cube=inner) if inner.allows(inner.middle[None])[0] else shape


@dataclass(frozen=True, eq=False)
class LinearCube(Cube):
    linear: Linear
    projection: Projection

    def allows(self, points: Floats) -> Bools:
        return self.linear.excess(self.linear.numbers(points)).sum(axis=1) == 0

    def centred(self, points: Floats) -> Floats:
        """`points`, each moved to values that meet the linear constraints."""
        rows = np.array(super().centred(points), ndmin=2)
        for i in np.flatnonzero(~self._exact(rows)):
            rows[i] = self._repaired(rows[i])
        return rows.reshape(np.shape(points))

    def neighbours(self, point: Floats) -> Floats:
        """Where one move would break a constraint, a second one makes up for it."""
        singles, own = super().neighbours(point), self.cell_of(point)
        allowed = self.allows(singles)
        moves = (self.cell_of(singles) - own)[:_MOST_PAIRS]
        first, second = np.triu_indices(len(moves), 1)
        apart = ~(moves[first] * moves[second]).any(axis=1) & ~(allowed[first] & allowed[second])
        pairs = self.at(own + moves[first[apart]] + moves[second[apart]])
        if self.counts.all():
            return np.vstack([singles[allowed], pairs[self.allows(pairs)][:_MOST_PAIRS]])
        return self.centred(singles)

    def normals(self, point: Floats) -> Floats:
        """Of the equalities at `point`, in rows of length 1."""
        rows = (self.linear.matrix * self._slopes(point))[self.linear.equal]
        return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)

    def faces(self, point: Floats) -> tuple[Floats, Floats]:
        """The inequalities as rows·(p − `point`) ≤ slacks."""
        linear, some = self.linear, ~self.linear.equal
        rows = (linear.matrix * self._slopes(point))[some]
        sums = linear.matrix[some] @ linear.numbers(point[None])[0]
        return np.vstack([rows, -rows]), np.append(
            linear.high[some] - sums, sums - linear.low[some]
        )

    @cached_property
    def middle(self) -> Floats:
        """A point well inside: the mean of the nearest ones to the cube's centre and to others."""
        random, n = np.random.default_rng(0), self.dimension
        starts = np.vstack([np.full(n, 0.5), random.random((min(4 * n, 1 + 2000 // n), n))])
        linear, widths = self.linear, self.linear.most - self.linear.least
        ends = [self.projection.relaxed(x, widths) for x in linear.numbers(starts)]
        if not (found := [x for x in ends if x is not None]):
            return starts[0]
        point = linear.points(np.mean(found, axis=0)[None])[0]
        return self._nearest(point)

    def _exact(self, points: Floats) -> Bools:
        """Which are allowed, and use none of an equality's tolerance that they need not."""
        linear = self.linear
        x = linear.numbers(points)
        off = np.abs(x @ linear.matrix.T - (linear.low / 2 + linear.high / 2))[:, linear.equal]
        tight = off <= 1e-12 * (np.abs(x) @ np.abs(linear.matrix[linear.equal].T))
        return ~linear.excess(x).any(axis=1) & (tight.all(axis=1) | self.counts.all())

    def _repaired(self, point: Floats) -> Floats:
        """Nearest points alone would all lie on the boundary, so far ones go further in."""
        linear, slopes = self.linear, self._slopes(point)
        x = self.projection.relaxed(linear.numbers(point[None])[0], slopes)
        if x is None:
            return self._nearest(point)
        edge = linear.points(x[None])[0]
        way, normals = edge - point, self.normals(point)
        if len(normals):  # No point meets an equality by chance, so that part of the way is free.
            way = way - np.linalg.lstsq(normals, normals @ way)[0]
        if (far := np.linalg.norm(way) - _NEAR - np.linalg.norm(self.cells)) > 0:
            share = _INWARD * far / (far + np.linalg.norm(self.middle - edge))
            x = x + share * (linear.numbers(self.middle[None])[0] - x)
        found = self.projection.on_values(x, slopes)
        return self.middle if found is None else self._point(found, point)

    def _nearest(self, point: Floats) -> Floats:
        found = self.projection.on_values(self.linear.numbers(point[None])[0], self._slopes(point))
        return point if found is None else self._point(found, point)

    def _point(self, x: Floats, near: Floats) -> Floats:
        """Axes in no constraint stay as in `near`, since their numbers may stand for words."""
        return np.where(self.linear.matrix.any(axis=0), self.linear.points(x[None])[0], near)

    def _slopes(self, point: Floats) -> Floats:
        """How fast each axis's number grows at `point`. If it is unordered, its range."""
        linear, cells = self.linear, self.cell_of(point)
        ends = np.clip([point - _DIFFERENCE, point + _DIFFERENCE], 0.0, 1.0)
        if self.counts.any():
            sides = self.at(np.clip([cells - 1, cells + 1], 0, np.maximum(self.counts - 1, 0)))
            ends = np.where(self.counts > 0, sides, ends)
        slopes = np.diff(linear.numbers(ends), axis=0)[0] / (ends[1] - ends[0])
        return np.where(self.unordered | (slopes == 0), linear.most - linear.least, slopes)

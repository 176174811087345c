"""A cube in which every point that a search makes meets the linear constraints."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._core.cube import Cube
from peanopt._core.linear import Linear
from peanopt._core.observations import Shape
from peanopt._searches.projection import FEW, Projection

_DIFFERENCE = 1e-6  # In the cube, for the slope of a log scale.
_NEAR = 0.05  # A point that misses by less is only moved to the boundary, where a step has aimed.
_INWARD = 0.5  # One that misses by far goes on by up to this share of the way to the middle.
_DEAD_ENDS, _FIRST_DEAD_ENDS = 200, 20_000  # In the search for a point, and for the first one.
_MOST_PAIRS = 200  # Among the neighbours of a point.


def restricted(shape: Shape) -> Shape:
    """`shape` with a `LinearCube`, if it has linear constraints that some point can meet.

    If none can, they stay ordinary constraints, and the search finds the nearest miss.
    """
    if (linear := shape.linear) is None:
        return shape
    cube = shape.cube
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
        if (off := ~self._exact(rows)).any():
            rows[off] = self._repaired(rows[off])
        return rows.reshape(np.shape(points))

    def nearest(self, points: Floats) -> Floats:
        """As `centred`, but a far point too stops at the boundary."""
        return self._repaired(points, 0.0)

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
        rows = (self.linear.matrix * self._slopes(point[None]))[self.linear.equal]
        return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)

    def faces(self, point: Floats) -> tuple[Floats, Floats]:
        """The inequalities as rows·(p − `point`) ≤ slacks."""
        linear, some = self.linear, ~self.linear.equal
        rows = (linear.matrix * self._slopes(point[None]))[some]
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
        mean = np.mean(found, axis=0)[None]
        values = self.projection.on_values(mean, widths[None], _FIRST_DEAD_ENDS)
        return starts[0] if np.isnan(values).any() else self._points(values, starts[:1])[0]

    def _exact(self, points: Floats) -> Bools:
        """Which are allowed, and use none of an equality's tolerance that they need not."""
        linear = self.linear
        x = linear.numbers(points)
        off = np.abs(x @ linear.matrix.T - (linear.low / 2 + linear.high / 2))[:, linear.equal]
        tight = off <= 1e-12 * (np.abs(x) @ np.abs(linear.matrix[linear.equal].T))
        return ~linear.excess(x).any(axis=1) & (tight.all(axis=1) | self.counts.all())

    def _repaired(self, points: Floats, inward: float = _INWARD) -> Floats:
        """Nearest points alone would all lie on the boundary, so far ones go further in."""
        linear, projection, slopes = self.linear, self.projection, self._slopes(points)
        x, middle = linear.numbers(points), linear.numbers(self.middle[None])[0]
        if len(points) > FEW:
            x = projection.roughly(x, middle)
        else:
            found = map(projection.relaxed, x, slopes)
            x = np.array([middle if one is None else one for one in found])
        edges = self._points(x, points)
        ways = edges - points
        if len(normals := self.normals(self.middle)):  # No point meets an equality by chance.
            ways -= np.linalg.lstsq(normals, normals @ ways.T)[0].T
        far = np.maximum(np.linalg.norm(ways, axis=1) - _NEAR - np.linalg.norm(self.cells), 0)
        shares = inward * far / (far + np.linalg.norm(self.middle - edges, axis=1) + 1e-300)
        x = projection.on_values(x + shares[:, None] * (middle - x), slopes, _DEAD_ENDS)
        lost = np.isnan(x).any(axis=1, keepdims=True)
        return np.where(lost, self.middle, self._points(np.where(lost, middle, x), points))

    def _points(self, x: Floats, near: Floats) -> Floats:
        """Axes in no constraint stay as in `near`, to the last bit."""
        return np.where(self.linear.matrix.any(axis=0), self.linear.points(x), near)

    def _slopes(self, points: Floats) -> Floats:
        """How fast each axis's number grows at the points. If it is unordered, its range."""
        linear, cells, ends = self.linear, self.cell_of(points), []
        for way in -1, 1:
            beside = self.at(np.clip(cells + way, 0, np.maximum(self.counts - 1, 0)))
            ends.append(
                np.where(self.counts > 0, beside, np.clip(points + way * _DIFFERENCE, 0, 1))
            )
        slopes = (linear.numbers(ends[1]) - linear.numbers(ends[0])) / (ends[1] - ends[0])
        return np.where(self.unordered | (slopes == 0), linear.most - linear.least, slopes)

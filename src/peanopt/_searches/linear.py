"""Keeping a search's points within the linear constraints, by projection."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._core.cube import Cube
from peanopt._core.linear import Linear
from peanopt._core.observations import Shape
from peanopt._models.qp import least_distance

_MARGIN = 1e-13  # Inside an inequality and around an equality, as a share of its terms' sizes.
_MOST_MOVES = 64  # Of a repair by single steps, before a depth-first search takes over.
_ROUNDS = 20  # Of alternating projections.
FEW = 8  # More points than this at once are candidates: speed counts, and the odd one may be lost.


class Projection:
    """Distances are measured in `scales`, one for each axis."""

    def __init__(self, linear: Linear) -> None:
        self._linear = linear
        self._used: Bools = np.count_nonzero(linear.matrix, axis=0) > 0
        self._stepped: Bools = (linear.cube.counts > 0) & self._used
        self._norms = np.abs(linear.matrix) @ (linear.most - linear.least) + 1e-300
        ends = np.array([linear.least, linear.most])[:, None] * ~self._stepped
        least, most = np.sort(linear.matrix * ends, axis=0).sum(axis=2)
        self._reach = linear.low - most, linear.high - least  # Of the stepped variables' sums.

    def relaxed(self, x: Floats, scales: Floats, held: Bools | None = None) -> Floats | None:
        """The nearest point if all variables were real, with the `held` ones left as they are."""
        linear = self._linear
        free = self._used if held is None else self._used & ~held
        scales, moved = np.abs(scales[free]), linear.matrix[:, free].any(axis=1)
        if linear.excess(x[None])[0, ~moved].any():
            return None
        matrix, equal = linear.matrix[moved], linear.equal[moved]
        low, high = linear.low[moved], linear.high[moved]
        planes, box = matrix[:, free] * scales, np.diag(scales)
        rows = np.vstack([planes, -planes, box, -box])
        for exact in True, False, False:  # Later rounds mend rounding, and use any tolerance.
            sums, margins = matrix @ x, _MARGIN * (np.abs(matrix) @ np.abs(x))
            insets = np.where(equal & exact, (high - low) / 2 - margins, margins if exact else 0.0)
            insets = np.minimum(insets, (high - low) / 2 - margins)
            rooms = high - insets - sums, sums - low - insets
            limits = np.hstack([*rooms, (linear.most - x)[free], (x - linear.least)[free]])
            finite = np.isfinite(limits)
            if (found := least_distance(rows[finite], limits[finite])) is not None:
                x = x.copy()
                x[free] = np.clip(
                    x[free] + scales * found.point, linear.least[free], linear.most[free]
                )
                if not linear.excess(x[None]).any():
                    return x
        return x if found is not None else None

    def roughly(self, x: Floats, inside: Floats) -> Floats:
        """As `relaxed`, for many rows at once, given a point `inside` the constraints.

        Alternating projections come near, and the line to that point does the rest.
        """
        linear = self._linear
        x = self._alternated(x, self._used)
        rows = np.vstack([linear.matrix[~linear.equal], np.eye(len(inside))[self._used]])
        low = np.append(linear.low[~linear.equal], linear.least[self._used]) - rows @ inside
        high = np.append(linear.high[~linear.equal], linear.most[self._used]) - rows @ inside
        moves = (x - inside) @ rows.T
        with np.errstate(all="ignore"):
            shares = np.fmin.reduce(np.abs(np.where(moves > 0, high, low) / moves), axis=1)
        shares = np.fmin(shares * (1 - 1e-9), 1.0)[:, None]
        return np.where(self._used, inside + shares * (x - inside), x)

    def _alternated(self, x: Floats, free: Bools) -> Floats:
        linear, equal = self._linear, self._linear.equal
        widths = (linear.most - linear.least) * free
        planes, aims = linear.matrix * widths, linear.low[equal] / 2 + linear.high[equal] / 2
        back = widths * np.linalg.pinv(planes[equal]).T
        ways = widths * planes / (np.square(planes).sum(axis=1, keepdims=True) + 1e-300)
        for _ in range(_ROUNDS):
            sums = x @ linear.matrix.T
            misses = (sums - np.clip(sums, linear.low, linear.high)) * ~equal
            x = x - misses @ ways / np.maximum(np.count_nonzero(misses, axis=1), 1)[:, None]
            x = np.clip(x, linear.least, linear.most)
            x = x - (x @ linear.matrix[equal].T - aims) @ back
        return x

    def on_values(self, x: Floats, scales: Floats, dead_ends: int) -> Floats:
        """Rows near `x` that are on the variables' steps; NaN where none is found."""
        linear, real = self._linear, self._used & ~self._stepped
        found = linear.snapped(x)
        if self._stepped.any():
            found = self._walked(found, x, scales)
        # Real variables make up for the rounding, even where a tolerance would cover it.
        off = (np.abs(found - x) > _MARGIN * np.abs(x))[:, self._used].any(axis=1)
        off &= real.any() & linear.equal.any()
        if len(x) > FEW and real.any() and self._stepped.any():
            found, off = linear.snapped(self._alternated(found, real)), np.zeros_like(off)
        places = np.flatnonzero(off | linear.excess(found).any(axis=1))
        found[places[FEW:]] = math.nan
        for i in places[:FEW]:
            row = self._completed(found[i], scales[i])
            if row is None and self._stepped.any():
                row = self._searched(x[i], scales[i], dead_ends)
            found[i] = math.nan if row is None else row
        return found

    def _searched(self, x: Floats, scales: Floats, dead_ends: int) -> Floats | None:
        """The coarsest variables are chosen first, since finer ones can make up for them."""
        linear = self._linear
        coarseness = np.abs(linear.matrix * linear.steps / self._norms[:, None]).max(axis=0)
        axes = np.argsort(-coarseness, kind="stable")[: self._stepped.sum()]
        for row in itertools.islice(linear.combinations(axes, x), dead_ends):
            if row is not None:
                row = self._completed(linear.snapped(row[None])[0], scales)
            if row is not None:
                return row
        return None

    def _completed(self, x: Floats, scales: Floats) -> Floats | None:
        """`x` with its real variables moved to meet the constraints, but for inactive ones."""
        linear, held = self._linear, self._stepped
        if linear.cube.conditions:
            held = held | ~linear.cube.active(linear.points(x[None])[0])
        found = self.relaxed(x, scales, held) if (self._used & ~held).any() else x
        return None if found is None or linear.excess(found[None]).any() else found

    def _walked(self, x: Floats, targets: Floats, scales: Floats) -> Floats:
        """Move one variable at a time to its next value, while that lowers the violation."""
        linear, cube = self._linear, self._linear.cube
        x, going = x.copy(), np.flatnonzero(linear.excess(x).any(axis=1))
        axes = np.tile(np.flatnonzero(self._stepped), 2)
        for _ in range(_MOST_MOVES):
            if not len(going):
                break
            here, sums = x[going], (x[going] * self._stepped) @ linear.matrix.T
            cells, top = cube.cell_of(linear.points(here)), np.maximum(cube.counts - 1, 0)
            sides = [
                cube.at(np.clip(cells + way * self._stepped, 0, top + ~self._stepped))
                for way in (1, -1)
            ]
            values = np.hstack([linear.numbers(side)[:, self._stepped] for side in sides])
            after = sums[:, None] + (values - here[:, axes])[..., None] * linear.matrix.T[axes]
            now, misses = (self._misses(one) for one in (sums, after))
            aims, units = targets[going][:, axes], scales[going][:, axes]
            costs = (np.square(values - aims) - np.square(here[:, axes] - aims)) / units**2
            least = misses.min(axis=1)
            places = np.where(misses <= least[:, None] + _MARGIN, costs, math.inf).argmin(axis=1)
            gains = least < now - _MARGIN / 100
            x[going[gains], axes[places[gains]]] = values[gains, places[gains]]
            going = going[gains & linear.excess(x[going]).any(axis=1)]
        return linear.snapped(x)

    def _misses(self, sums: Floats) -> Floats:
        """The total violation that the real variables cannot make up for."""
        excess = np.abs(sums - np.clip(sums, *self._reach))
        return np.asarray((excess / self._norms).sum(axis=-1))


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

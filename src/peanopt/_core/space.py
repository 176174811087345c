"""The user's variables, and their map to and from the unit cube in which searches work.

Between the two, a point is a row of floats: each variable's value, or for a `Choice` the place of
its value in the list.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.bounds import read_layout
from peanopt._core.cube import Cube, Listed, Logarithmic, Scale
from peanopt._core.jit import direct, lean
from peanopt._core.layout import Condition, active, read_conditions
from peanopt._core.layout import Layout as Layout
from peanopt._core.points import read_points
from peanopt._core.reals import slack
from peanopt._core.rounding import Rounding
from peanopt._core.variables import Choice, Integer, Real

# The columns of the table that `_decode` reads, which has a row for each variable.
_LOW, _HIGH, _AXIS, _LOG, _COUNT, _FIRST, _STEP, _SCALE, _PLACES = range(9)


@dataclass(frozen=True, eq=False)
class SpaceCube(Cube):
    """A cube that knows, for each of the user's variables, whether it has an axis.

    Attributes:
        zeros, units: For each axis, where its variable is 0, and the length of 1. Both are NaN
            unless it is continuous and linear.
        names: Those of the variables in `varies`, if they have any.
    """

    varies: Bools
    zeros: Floats | None = None
    units: Floats | None = None
    names: tuple[str, ...] | None = None


def varying(cube: Cube) -> Bools:
    """For each variable that a method's settings count, whether it has an axis in `cube`."""
    return cube.varies if isinstance(cube, SpaceCube) else np.ones(cube.dimension, np.bool_)


def names_of(cube: Cube) -> tuple[str, ...] | None:
    """The names of those variables, if they have any."""
    return cube.names if isinstance(cube, SpaceCube) else None


class Space:
    """A box. Fixed variables have no axis in the cube, nor have those that can never matter."""

    def __init__(
        self, bounds: Any, integrality: Any = None, rounding: Rounding | None = None
    ) -> None:
        self.layout = layout = read_layout(bounds, integrality)
        self.variables = len(layout.kinds)
        self._rounding = rounding
        self._table = table = np.zeros((self.variables, _PLACES + 1))
        places: list[int] = []
        for row, kind in zip(table, layout.kinds, strict=True):
            row[_COUNT], row[_FIRST:_PLACES], row[_PLACES] = kind._count, kind._ladder(), -1
            if isinstance(kind, Choice):
                row[_HIGH], row[_PLACES] = kind._count - 1, len(places)
                places += kind._sorted_places()
            else:
                row[:2], row[_LOG] = (kind.low, kind.high), isinstance(kind, Real) and kind.log
        self._places = np.array(places, np.int64)
        self.low, self.high = table[:, _LOW].copy(), table[:, _HIGH].copy()
        self._conditions = read_conditions(layout)
        table[[child for child, _, values in self._conditions if not len(values)], _COUNT] = 1
        self.free = free = np.flatnonzero(table[:, _COUNT] != 1)  # The variable of each axis.
        table[free, _AXIS] = np.arange(len(free))
        self.cube: Cube = self._cube()
        # How many combinations of cells there are. With conditions, some are the same point.
        self.points: float = math.prod(map(int, table[:, _COUNT])) or math.inf
        nothing = np.empty((0, 0))
        self._decode = direct(_decode, nothing, table, self._places, nothing)

    def __reduce__(self) -> tuple[Any, ...]:
        """Compiled code cannot be pickled."""
        return Space, (self.layout.bounds, None, self._rounding)

    def _cube(self) -> SpaceCube:
        free, kinds = self.free.tolist(), [self.layout.kinds[i] for i in self.free]
        if not free:  # The first variable has an axis all the same, of no effect.
            return SpaceCube(
                np.zeros(1, np.int64), np.zeros(1, bool), np.arange(self.variables) < 1
            )
        scales: dict[int, Scale] = {}
        for axis, kind in enumerate(kinds):
            if isinstance(kind, Choice) and kind._is_ordered:
                scales[axis] = Listed(kind._count, kind._sizes)
            elif isinstance(kind, Integer) and kind.log:
                scales[axis] = Logarithmic(kind.low, kind.high)
        low, high, _, log, count = self._table[free, :_FIRST].T
        with np.errstate(all="ignore"):
            units = np.where(log + count == 0, 1 / (high - low), math.nan)
        return SpaceCube(
            self._table[free, _COUNT].astype(np.int64),
            np.array([isinstance(kind, Choice) and not kind._is_ordered for kind in kinds]),
            np.isin(np.arange(self.variables), free),
            zeros=-low * units,
            units=units,
            names=self.layout.names,
            scales=scales,
            conditions=tuple(
                Condition(
                    free.index(child), free.index(parent), self._cells(parent, values).round()
                )
                for child, parent, values in self._conditions
                if child in free and parent in free
            ),
        )

    def decode(self, points: Floats) -> Floats:
        """The rows for points of the cube."""
        return self.canonical(self._values(points))

    def _values(self, points: Floats) -> Floats:
        cube, x = self.cube, np.empty((len(points), self.variables))
        if cube.scales:
            even = (cube.cell_of(points) + 0.5) * cube.cells
            points = np.ascontiguousarray(np.where(cube.counts > 0, even, points))
        self._decode(points, self._table, self._places, x)
        return x if self._rounding is None else self._rounding.apply(x)

    def as_written(self, x: Floats) -> Floats:
        """The rows `x`, rounded as a problem file's trials are."""
        return x if self._rounding is None else self._rounding.apply(x.copy())

    def as_given(self, x: Floats) -> Floats:
        """The values that formats gave a program in trials of 0.1, which recorded other ones."""
        return x if self._rounding is None else self.canonical(self._rounding.given(x))

    def place(self, x: Floats) -> tuple[Floats, Bools, Bools]:
        """Rows from elsewhere; which of them lie outside the box; and which between the steps.

        A number that misses a bound or a step only by rounding is put exactly on it.
        """
        x, nearest = self._forgiven(x)
        outside = ~np.all((x >= self.low) & (x <= self.high), axis=1)
        return x, outside, ~outside & (x != nearest).any(axis=1)

    def _forgiven(self, x: Floats) -> tuple[Floats, Floats]:
        """The rows `x` without their rounding errors, and the nearest points of the space."""
        x, table = self.canonical(x), self._table
        nearest = np.where(np.isnan(x), self.low, x).clip(self.low, self.high)
        if table[:, _COUNT].any():
            nearest = np.where(table[:, _COUNT] > 0, self.decode(self.encode(nearest)), nearest)
        if np.array_equal(x, nearest):
            return nearest, nearest
        steps, log = table[:, _STEP] / table[:, _SCALE], table[:, _LOG] > 0
        with np.errstate(over="ignore"):
            near = np.abs(nearest - x) <= slack(nearest, self.low, self.high, steps, log)
        return np.where(near, nearest, x), nearest

    def active(self, x: Floats) -> Bools:
        """For each item of the rows `x`, whether its `when` holds."""
        return active(x, self._conditions)

    def canonical(self, x: Floats) -> Floats:
        """The rows `x`, with its one fixed value for each variable whose `when` does not hold."""
        return np.where(self.active(x), x, self.low) if self._conditions else x

    def encode(self, x: Floats) -> Floats:
        """The points of the cube for rows. Those outside the box go to its nearest face."""
        points = self.locate(np.clip(x, self.low, self.high))
        return self.cube.centred(points.clip(0.0, 1.0, out=points))

    def locate(self, x: Floats) -> Floats:
        """Where rows lie in the cube's coordinates, even between values or outside the box."""
        x, cells = self.canonical(x), np.full((len(x), self.cube.dimension), 0.5)
        for axis, i in enumerate(self.free.tolist()):
            low, high, _, log, count = self._table[i, :_FIRST]
            value = x[:, i]
            if count:
                cells[:, axis] = self._cells(i, value)
                continue
            if log:
                value, low, high = np.log(value), np.log(low), np.log(high)
            half = 0.5 if max(-low, high) > 1e300 else 1.0  # Else the width may overflow.
            if high * half > low * half:
                cells[:, axis] = (value * half - low * half) / (high * half - low * half)
        points = self.cube.at(cells)
        if self._conditions:  # Should a search make such a variable matter, it starts mid-range.
            middle = self.cube.centred(np.full(self.cube.dimension, 0.5))
            points = np.where(self.cube.active(points), points, middle)
        return points

    def _cells(self, variable: int, values: Floats) -> Floats:
        """The cells of a variable's values, with fractions between them."""
        count, first, step, scale, places = self._table[variable, _COUNT:]
        if places >= 0:
            order = np.argsort(self._places[int(places) :][: int(count)])
            return order[values.astype(int)].astype(float)
        return np.asarray((values * scale - first) / step)

    def stated(self, given: Any) -> Bools:
        """For each item of the rows that `read` gives, whether the user's point decides it."""
        unknown = np.full(self.variables, math.nan)
        return ~np.isnan(read_points("a point", given, self.layout, self._conditions, unknown))

    def read(
        self, name: str, given: Any, *, anywhere: bool = False, partial: bool = False
    ) -> Floats:
        """One point or several, as the user gives them, in rows.

        They must be points of the space, or with `anywhere` just numbers of their variables' kinds.
        If `partial`, a variable that a point leaves out is in the middle of its range.
        """
        layout, middle = self.layout, np.full((1, self.cube.dimension), 0.5)
        rest = self._values(middle)[0] if partial else None
        x, nearest = self._forgiven(read_points(name, given, layout, self._conditions, rest))
        if np.array_equal(x, nearest):
            return x
        whole = [isinstance(kind, Integer) for kind in layout.kinds]
        if anywhere and np.isfinite(x).all() and np.array_equal(x[:, whole], x[:, whole].round()):
            return x
        if len(outside := np.argwhere(~((x >= self.low) & (x <= self.high)))):
            row, i = outside[0]
            raise ValueError(
                f"{name} has {layout.label(i)} = {x[row, i]}, outside its bounds "
                f"({self.low[i]}, {self.high[i]}): move the point or widen the bounds"
            )
        row, i = np.argwhere(x != nearest)[0]
        raise ValueError(
            f"{name} has {layout.label(i)} = {x[row, i]}, which is not among its values. "
            f"The nearest is {nearest[row, i]:.15g}"
        )


@lean
def _decode(points: Floats, table: Floats, places: Ints, x: Floats) -> None:
    for row in range(len(points)):
        for i in range(len(table)):
            low, high, count = table[i, _LOW], table[i, _HIGH], table[i, _COUNT]
            share = points[row, int(table[i, _AXIS])]
            if count > 0:
                cell = min(max(np.floor(share * count), 0.0), count - 1)
                value = (table[i, _FIRST] + cell * table[i, _STEP]) / table[i, _SCALE]
                if table[i, _PLACES] >= 0:
                    value = places[int(table[i, _PLACES] + cell)]
            elif table[i, _LOG] and 0 < share < 1:
                value = math.exp(math.log(low) * (1 - share) + math.log(high) * share)
            else:
                value = low * (1 - share) + high * share
            x[row, i] = min(max(value, low), high)

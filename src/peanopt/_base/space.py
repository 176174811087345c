"""The user's variables, and their map to and from the unit cube in which searches work.

Between the two, a point is a row of floats: each variable's value, or for a `Choice` the place of
its value in the list.
"""

import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from peanopt._base.arrays import Bools, Floats, Ints
from peanopt._base.cube import Cube
from peanopt._base.jit import direct, lean
from peanopt._base.layout import Layout as Layout
from peanopt._base.variables import Choice, Integer, Real, Variable, read_pair

# The columns of the table that `_decode` reads, which has a row for each variable.
_LOW, _HIGH, _AXIS, _LOG, _COUNT, _FIRST, _STEP, _SCALE, _PLACES = range(9)


@dataclass(frozen=True, eq=False)
class SpaceCube(Cube):
    """A cube that knows, for each of the user's variables, whether it has an axis."""

    varies: Bools


def varying(cube: Cube) -> Bools:
    """For each variable that a method's settings count, whether it has an axis in `cube`."""
    return cube.varies if isinstance(cube, SpaceCube) else np.ones(cube.dimension, np.bool_)


class Space:
    """A box. Fixed variables have no axis in the cube."""

    def __init__(self, bounds: Any, integrality: Any = None) -> None:
        self.layout = layout = _read_layout(bounds, integrality)
        self.variables = len(layout.kinds)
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
        self.free = free = np.flatnonzero(table[:, _COUNT] != 1)  # The variable of each axis.
        table[free, _AXIS] = np.arange(len(free))
        # With every variable fixed, the first has an axis all the same, of no effect.
        axes = free if len(free) else np.zeros(1, np.int64)
        self.cube: Cube = SpaceCube(
            table[axes, _COUNT].astype(np.int64) * bool(len(free)),
            (table[axes, _PLACES] >= 0) & bool(len(free)),
            np.isin(np.arange(self.variables), axes),
        )
        # How many different points there are.
        self.points: float = math.prod(kind._count for kind in layout.kinds) or math.inf
        nothing = np.empty((0, 0))
        self._decode = direct(_decode, nothing, table, self._places, nothing)

    def decode(self, points: Floats) -> Floats:
        """The rows for points of the cube."""
        x = np.empty((len(points), self.variables))
        self._decode(points, self._table, self._places, x)
        return x

    def encode(self, x: Floats) -> Floats:
        """The points of the cube for rows. Those outside the box go to its nearest face."""
        points = np.full((len(x), self.cube.dimension), 0.5)
        for axis, i in enumerate(self.free):
            low, high, _, log, count, first, step, scale, places = self._table[i]
            value = np.clip(x[:, i], low, high)
            if places >= 0:
                value = np.argsort(self._places[int(places) :][: int(count)])[value.astype(int)]
            if count:
                cell = np.clip(np.round((value * scale - first) / step), 0, count - 1)
                points[:, axis] = (cell + 0.5) / count
                continue
            if log:
                value, low, high = np.log(value), np.log(low), np.log(high)
            half = 0.5 if max(-low, high) > 1e300 else 1.0  # Else the width may overflow.
            if high * half > low * half:
                points[:, axis] = (value * half - low * half) / (high * half - low * half)
        return points.clip(0.0, 1.0, out=points)

    def read(self, name: str, given: Any) -> Floats:
        """One point or several, as the user gives them, in rows. They must lie in the box."""
        layout = self.layout
        several = [given] if isinstance(given, Mapping) else given
        if isinstance(several, list | tuple) and any(isinstance(p, Mapping) for p in several):
            given = [self._in_order(name, point) for point in several]
        elif self.cube.unordered.any():
            raise TypeError(f"{name} must be a dict by name; got {reprlib.repr(given)}")
        wanted = f"{name} must be a point of {self.variables} numbers, or a list of such points"
        try:
            raw = np.asarray(given)
            if raw.dtype.kind not in "iufO":
                raise TypeError(raw.dtype)
            x = np.array(raw, dtype=float, ndmin=2, order="C")
        except (TypeError, ValueError):
            raise TypeError(f"{wanted}; got {reprlib.repr(given)}") from None
        if x.ndim != 2 or x.shape[1] != self.variables:
            raise ValueError(f"{wanted}; got shape {raw.shape}")
        for row, i in np.argwhere(~((x >= self.low) & (x <= self.high)))[:1]:
            raise ValueError(
                f"{name} has {layout.label(i)} = {x[row, i]}, outside its bounds "
                f"({self.low[i]}, {self.high[i]}): move the point or widen the bounds"
            )
        nearest = np.where(self._table[:, _COUNT] > 0, self.decode(self.encode(x)), x)
        slack = 1e-6 * self._table[:, _STEP] / self._table[:, _SCALE]
        for row, i in np.argwhere(np.abs(nearest - x) > slack)[:1]:
            raise ValueError(
                f"{name} has {layout.label(i)} = {x[row, i]}, which is not among its values. "
                f"The nearest is {nearest[row, i]:.15g}"
            )
        return np.asarray(nearest)

    def _in_order(self, name: str, point: Any) -> list[Any]:
        names = self.layout.names
        if names is None:
            raise TypeError(f"{name} is a dict, but the bounds have no names: give a list")
        if not isinstance(point, Mapping) or set(point) != set(names):
            raise ValueError(f"{name} must name the variables {list(names)}; got {point!r}")
        row = []
        for key, kind in zip(names, self.layout.kinds, strict=True):
            row.append(kind._place(point[key]) if isinstance(kind, Choice) else point[key])
            if isinstance(kind, Choice) and row[-1] is None:
                raise ValueError(
                    f"{name} has {key!r} = {point[key]!r}, which is not among {list(kind.choices)}"
                )
        return row


def _read_layout(bounds: Any, integrality: Any) -> Layout:
    names = None
    if isinstance(bounds, Mapping):
        if not all(isinstance(name, str) for name in bounds):
            raise TypeError(f"the names in bounds must be text; got {list(bounds)!r}")
        names, given = tuple(bounds), list(bounds.values())
    elif hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        ends = np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub))
        given = list(zip(ends[0].tolist(), ends[1].tolist(), strict=True))
    elif np.iterable(bounds) and not isinstance(bounds, str):
        given = list(bounds)
    else:
        raise TypeError(f"bounds must be a (low, high) pair for each variable; got {bounds!r}")
    if not given:
        raise ValueError("bounds is empty: give a (low, high) pair for each variable")
    flags = np.asarray(False if integrality is None else integrality)
    if flags.dtype.kind not in "biuf" or flags.shape not in ((), (1,), (len(given),)):
        raise ValueError(
            f"integrality must be True or False for each of the {len(given)} variables; "
            f"got {reprlib.repr(integrality)}"
        )
    whole, label = np.broadcast_to(flags != 0, len(given)), Layout(names, ()).label
    kinds = tuple(_read_kind(label(i), one, whole[i]) for i, one in enumerate(given))
    if names is None and any(isinstance(kind, Choice) for kind in kinds):
        raise TypeError("a Choice needs a name: give bounds as a dict, {'alloy': Choice([...])}")
    return Layout(names, kinds)


def _read_kind(label: str, given: Any, whole: bool) -> Variable:
    kind = given if isinstance(given, Variable) else Real(*read_pair(label, given))
    if not (whole and isinstance(kind, Real)):
        return kind
    if kind.log or kind.step:
        raise ValueError(f"integrality makes {label} an integer, so it takes no log or step")
    if math.ceil(kind.low) > math.floor(kind.high):
        raise ValueError(f"no integer lies in the bounds of {label}: ({kind.low}, {kind.high})")
    return Integer(math.ceil(kind.low), math.floor(kind.high))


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

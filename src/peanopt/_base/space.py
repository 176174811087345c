"""The user's variables, and their map to and from the unit cube in which searches work."""

import math
import reprlib
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from peanopt._base.arrays import Floats, Ints
from peanopt._base.jit import direct, lean


class Space:
    """A box. Fixed variables have no axis in the cube."""

    def __init__(self, bounds: Any) -> None:
        self.names: tuple[str, ...] | None = None
        if isinstance(bounds, Mapping):
            if not all(isinstance(name, str) for name in bounds):
                raise TypeError(f"the names in bounds must be text; got {list(bounds)!r}")
            self.names, pairs = tuple(bounds), list(bounds.values())
        elif hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            ends = np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub))
            pairs = list(zip(ends[0].tolist(), ends[1].tolist(), strict=True))
        elif np.iterable(bounds) and not isinstance(bounds, str):
            pairs = list(bounds)
        else:
            raise TypeError(f"bounds must be a (low, high) pair for each variable; got {bounds!r}")
        if not pairs:
            raise ValueError("bounds is empty: give a (low, high) pair for each variable")
        self.variables = len(pairs)
        box = np.array([_pair(self.label(i), pair) for i, pair in enumerate(pairs)])
        self.low, self.high = box[:, 0].copy(), box[:, 1].copy()
        self._free = np.flatnonzero(self.low < self.high).astype(np.int64)
        self.dimension = max(len(self._free), 1)
        self.points = math.inf if len(self._free) else 1  # How many different ones there are.
        nothing = np.empty((0, 0))
        self._decode = direct(_decode, nothing, self._free, self.low, self.high, nothing)

    def label(self, variable: int) -> str:
        """How a message names a variable."""
        return f"x[{variable}]" if self.names is None else repr(self.names[variable])

    def decode(self, points: Floats) -> Floats:
        """The variables' values at points of the cube, a row each."""
        x = np.empty((len(points), self.variables))
        self._decode(points, self._free, self.low, self.high, x)
        return x

    def encode(self, x: Floats) -> Floats:
        """The points of the cube for rows of the variables' values."""
        if not len(self._free):
            return np.full((len(x), 1), 0.5)
        low, high = self.low[self._free], self.high[self._free]
        half = np.where(np.maximum(-low, high) > 1e300, 0.5, 1.0)  # Else the width may overflow.
        share = (x[:, self._free] * half - low * half) / (high * half - low * half)
        return np.ascontiguousarray(np.clip(share, 0.0, 1.0))

    def read(self, name: str, given: Any) -> Floats:
        """One point or several, as the user gives them, in rows. They must lie in the box."""
        if self.names is not None:
            several = [given] if isinstance(given, Mapping) else given
            if isinstance(several, list | tuple) and all(isinstance(p, Mapping) for p in several):
                given = [self._in_order(name, point) for point in several]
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
                f"{name} has {self.label(i)} = {x[row, i]}, outside its bounds "
                f"({self.low[i]}, {self.high[i]}): move the point or widen the bounds"
            )
        return x

    def _in_order(self, name: str, point: Mapping[str, Any]) -> list[Any]:
        names = self.names or ()
        if set(point) != set(names):
            raise ValueError(f"{name} must name the variables {list(names)}; got {list(point)}")
        return [point[key] for key in names]


def present(names: tuple[str, ...] | None, x: Floats) -> Any:
    """A point, or points in columns, as the user's own copy: an array, or a dict by name."""
    if names is None:
        return x.copy()
    return dict(zip(names, x.tolist() if x.ndim == 1 else x.copy(), strict=True))


def _pair(label: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = pair
    except (TypeError, ValueError):
        raise ValueError(
            f"the bounds of {label} must be a (low, high) pair; got {reprlib.repr(pair)}. "
            "Give one pair for each variable, such as [(0, 1), (-5, 5)]"
        ) from None
    if not all(end is None or isinstance(end, Real) for end in (low, high)):
        raise TypeError(f"the bounds of {label} must be numbers; got ({low!r}, {high!r})")
    if low is None or high is None or not (math.isfinite(low) and math.isfinite(high)):
        raise ValueError(
            f"the bounds of {label} must be finite; got ({low}, {high}). "
            "A global search needs a box: give the widest range that makes sense"
        )
    if low > high:
        raise ValueError(f"the bounds of {label} are reversed: ({low}, {high}). Put the low first")
    return float(low), float(high)


@lean
def _decode(points: Floats, free: Ints, low: Floats, high: Floats, x: Floats) -> None:
    for row in range(len(points)):
        for i in range(len(low)):
            x[row, i] = low[i]
        for axis in range(len(free)):
            i, share = free[axis], points[row, axis]
            x[row, i] = min(max(low[i] * (1 - share) + high[i] * share, low[i]), high[i])

"""Where the values of an ordered variable lie on its axis, if they are not evenly spaced.

A function that is smooth in a part's size is not smooth in the part's place in a catalogue. So each
value lies where its size puts it, and its cell reaches halfway to its neighbours. As with equal
cells, the first and the last of n values lie 1/2n from the ends of the axis.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from peanopt._base.arrays import Floats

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

"""Linear constraints, which unlike all others are known at every point without a trial."""

import copy
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.reals import SINGLE, was_single
from peanopt._core.variables import Choice, Variable

if TYPE_CHECKING:  # Workers import this module, and must not load Numba.
    from peanopt._core.space import Space

ROUNDING = 4 * np.finfo(float).eps  # Of a sum, as a share of the sizes of its terms.
_SLACK = 1e-12  # The same, for a bound that must exclude no point.


def rounding_of(matrix: Floats, low: Floats, high: Floats, kinds: Sequence[Variable]) -> Floats:
    """`ROUNDING` for each row; or that of float32, if any of its numbers has been through that.

    A row with a continuous variable needs no more, since that can make up the difference.
    """
    rounding = np.full(len(matrix), ROUNDING)
    rows = ~matrix[:, [not kind._count for kind in kinds]].any(axis=1)
    if rows.any():
        single = [was_single(_defining(kind)).any() for kind in kinds]
        coarse = was_single(low) | was_single(high) | matrix[:, single].any(axis=1)
        coarse[rows] |= was_single(matrix[rows]).any(axis=1)
        rounding[rows & coarse] = SINGLE
    return rounding


def _defining(kind: Variable) -> list[float]:
    if isinstance(kind, Choice):
        return [one for one in kind.choices if isinstance(one, float)]
    return [kind.low, kind.step or 0.0]


class Linear:
    """low ≤ matrix·x ≤ high, where x has the user's number for each axis of the cube.

    Attributes:
        equal: The rows whose limits are one value and its tolerance.
        least, most: Each axis's range of numbers.
        listed: For each axis that is a `Choice`, the number of each cell.
    """

    def __init__(
        self, space: "Space", matrix: Floats, low: Floats, high: Floats, equal: Bools
    ) -> None:
        """`matrix` has a column for each variable, fixed ones too."""
        self._space, self.cube, self.equal = space, space.cube, equal
        self._rounding = rounding_of(matrix, low, high, space.layout.kinds)
        self._choices = {
            # Words are in no constraint, so their places do as well as any numbers.
            i: np.array(range(kind._count) if i in space.layout.words else kind.choices, float)
            for i, kind in enumerate(space.layout.kinds)
            if isinstance(kind, Choice)
        }
        fixed = np.setdiff1d(np.arange(space.variables), space.free)
        known = matrix[:, fixed] @ self._variables(space.low[None])[0, fixed]
        self.matrix, self.low, self.high = matrix[:, space.free], low - known, high - known
        self.least, self.most = space.low[space.free], space.high[space.free]
        self.listed: dict[int, Floats] = {}
        for axis, i in enumerate(space.free.tolist()):
            if i in self._choices:
                places = space.layout.kinds[i]._sorted_places()  # type: ignore[union-attr]
                self.listed[axis] = numbers = self._choices[i][places]
                self.least[axis], self.most[axis] = numbers.min(), numbers.max()
            elif count := self.cube.counts[axis]:
                first, step, scale = space.layout.kinds[i]._ladder()
                self.most[axis] = min((first + (count - 1) * step) / scale, self.most[axis])

    @cached_property
    def steps(self) -> Floats:
        """From one number to the next along each axis: the mean if listed, and 0 if it is real."""
        counts = self.cube.counts
        return (self.most - self.least) / np.maximum(counts - 1, 1) * (counts > 0)

    def holding(self, point: Floats, held: Bools) -> "Linear":
        """What is left for the other axes, if the `held` ones stay as in this point of the cube."""
        rest, known = copy.copy(self), self.matrix @ (self.numbers(point[None])[0] * held)
        rest.matrix, rest.low, rest.high = self.matrix * ~held, self.low - known, self.high - known
        return rest

    def numbers(self, points: Floats) -> Floats:
        """The x of points of the cube."""
        space = self._space
        return self._variables(space.decode(np.ascontiguousarray(points)))[:, space.free]

    def points(self, x: Floats) -> Floats:
        """The points of the cube whose numbers are nearest to the rows `x`."""
        space = self._space
        rows = np.tile(space.low, (len(x), 1))
        rows[:, space.free] = x
        for axis, i in enumerate(space.free.tolist()):
            if i in self._choices:
                rows[:, i] = np.abs(x[:, axis, None] - self._choices[i]).argmin(axis=1)
        return space.encode(rows)

    def snapped(self, x: Floats) -> Floats:
        """The nearest numbers to the rows `x` that the variables can take."""
        return self.numbers(self.points(x))

    def excess(self, x: Floats) -> Floats:
        """By how much the rows `x` miss each constraint; 0 where rounding explains it."""
        sums = x @ self.matrix.T
        excess = np.maximum(self.low - sums, sums - self.high)
        rounding = self._rounding / 2 * (np.abs(x) @ np.abs(self.matrix.T))
        return np.where(excess > rounding, excess, 0.0)

    def combinations(self, axes: Ints, near: Floats) -> Iterator[Floats | None]:
        """A depth-first search: `near` with every choice of values along `axes` that can work.

        The nearest values come first, and `None` marks each dead end. A choice can work if each
        constraint by itself can then be met by the other axes.
        """
        order = np.append(axes, np.setdiff1d(np.arange(len(near)), axes))
        terms = np.sort(
            self.matrix[:, order] * np.array([self.least, self.most])[:, None, order], 0
        )
        slack = np.maximum(_SLACK, self._rounding) * np.abs(terms).max(axis=0).sum(axis=1)
        # What the axes from each one on add to the sums, at least and at most.
        rest = np.cumsum(np.pad(terms, ((0, 0), (0, 0), (0, 1)))[..., ::-1], axis=2)[..., ::-1]
        x, sums = near.copy(), np.zeros((len(axes) + 1, len(self.matrix)))
        stack: list[Iterator[float]] = []
        while True:
            value = None
            if (depth := len(stack)) < len(axes):
                low = self.low - slack - sums[depth] - rest[1, :, depth + 1]
                high = self.high + slack - sums[depth] - rest[0, :, depth + 1]
                stack.append(self._values(int(axes[depth]), low, high, near[axes[depth]]))
                value = next(stack[-1], None)
            if value is None:
                yield x.copy() if depth == len(axes) else None
            while value is None:
                if not stack:
                    return
                if (value := next(stack[-1], None)) is None:
                    stack.pop()
            depth, axis = len(stack), axes[len(stack) - 1]
            x[axis], sums[depth] = value, sums[depth - 1] + value * self.matrix[:, axis]

    def _values(self, axis: int, low: Floats, high: Floats, near: float) -> Iterator[float]:
        """The numbers of an axis whose terms lie between `low` and `high`, nearest first."""
        column = self.matrix[:, axis]
        ends = np.sort(np.array([low, high])[:, column != 0] / column[column != 0], axis=0)
        least, most = ends[0].max(initial=self.least[axis]), ends[1].min(initial=self.most[axis])
        if (numbers := self.listed.get(axis)) is not None:
            numbers = numbers[(least <= numbers) & (numbers <= most)]
            return iter(numbers[np.argsort(np.abs(numbers - near), kind="stable")].tolist())
        origin, step = self.least[axis], self.steps[axis]
        first = math.ceil((least - origin) / step - 1e-6)
        last = math.floor((most - origin) / step + 1e-6)
        start = min(max(round((near - origin) / step), first), last + 1)
        sides = itertools.zip_longest(range(start, last + 1), range(start - 1, first - 1, -1))
        return (origin + cell * step for pair in sides for cell in pair if cell is not None)

    def _variables(self, rows: Floats) -> Floats:
        rows = rows.copy()
        for i, numbers in self._choices.items():
            rows[:, i] = numbers[rows[:, i].astype(int)]
        return rows

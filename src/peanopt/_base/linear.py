"""Linear constraints, which unlike all others are known at every point without a trial."""

import numpy as np

from peanopt._base.arrays import Bools, Floats
from peanopt._base.space import Space
from peanopt._base.variables import Choice

ROUNDING = 4 * np.finfo(float).eps  # Of a sum, as a share of the sizes of its terms.


class Linear:
    """low ≤ matrix·x ≤ high, where x has the user's number for each axis of the cube.

    Attributes:
        equal: The rows whose limits are one value and its tolerance.
        least, most: Each axis's range of numbers.
        listed: For each axis that is a `Choice`, the number of each cell.
    """

    def __init__(self, space: Space, matrix: Floats, low: Floats, high: Floats, equal: Bools):
        """`matrix` has a column for each variable, fixed ones too."""
        self._space, self.cube, self.equal = space, space.cube, equal
        self._choices = {
            i: np.array([one if isinstance(one, int | float) else 0 for one in kind.choices], float)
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
                self.most[axis] = (first + (count - 1) * step) / scale

    @property
    def steps(self) -> Floats:
        """From one number to the next along each axis: the mean if listed, and 0 if it is real."""
        counts = self.cube.counts
        return (self.most - self.least) / np.maximum(counts - 1, 1) * (counts > 0)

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

    def excess(self, x: Floats) -> Floats:
        """By how much the rows `x` miss each constraint; 0 where rounding explains it."""
        sums = x @ self.matrix.T
        excess = np.maximum(self.low - sums, sums - self.high)
        return np.where(excess > ROUNDING / 2 * (np.abs(x) @ np.abs(self.matrix.T)), excess, 0.0)

    def _variables(self, rows: Floats) -> Floats:
        rows = rows.copy()
        for i, numbers in self._choices.items():
            rows[:, i] = numbers[rows[:, i].astype(int)]
        return rows

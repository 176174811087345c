"""A search's own record of its points and their results."""

import math

import numpy as np

from peanopt._base.arrays import Bools, Floats, Ints, resized, roomy, widened
from peanopt._base.jit import direct, lean
from peanopt._base.observations import Columns, Observations
from peanopt._base.rows import index_and_value


class Archive:
    """A point's number is its row. Until it has a result, it looks like a failed trial."""

    def __init__(self, dimension: int) -> None:
        self.size = 0
        self.results = 0
        self.best = -1
        self.points = np.empty((0, dimension))
        self.values = np.empty((0, 1))
        self.columns = Columns()
        self.index = np.empty(0, np.int64)  # The papers' ν and z.
        self.z = np.empty(0)
        self._store = direct(_store, self.values, self.index, self.z, self.index, self.values, 0)

    def enter(self, points: Floats) -> Ints:
        first, self.size = self.size, self.size + len(points)
        if self.size > len(self.points):
            for name in "points", "values", "index", "z":
                setattr(self, name, resized(getattr(self, name), roomy(self.size)))
        self.points[first : self.size] = points
        return np.arange(first, self.size)

    def store(self, numbers: Ints, seen: Observations) -> None:
        values, self.columns = seen.values, seen.columns
        if values.shape[1] > self.values.shape[1]:
            self.values = widened(self.values, self.size, values.shape[1])
        self.best = self._store(self.values, self.index, self.z, numbers, values, self.best)
        self.results += len(numbers)

    def add(self, points: Floats, seen: Observations) -> Ints:
        numbers = self.enter(points)
        self.store(numbers, seen)
        return numbers

    def seen(self, numbers: Ints | list[int]) -> Observations:
        """The results of these trials, to pass on to another search."""
        return Observations(self.values[numbers], self.columns)

    @property
    def constrained(self) -> bool:
        return self.values.shape[1] > 1

    def column(self, number: int) -> int:
        """What a trial must lower next: its first violated constraint, or else 0, the objective."""
        return int(self.index[number]) % self.values.shape[1]

    def feasible(self, number: int) -> bool:
        return bool(self.index[number] == self.values.shape[1])

    def better(self, a: int, b: int) -> bool:
        """Whether trial `a` gets further through the constraints than `b`, or else is lower."""
        index = self.index
        return bool(index[a] > index[b] or (index[a] == index[b] and self.z[a] < self.z[b]))

    def ranked(self, numbers: Ints) -> Ints:
        """The places in `numbers` from best to worst, the earlier first among equals."""
        return np.lexsort((self.z[numbers], -self.index[numbers]))

    def alike(self, numbers: Ints, number: int, axes: Bools) -> Ints:
        """Those of `numbers` that are where `number` is along `axes`."""
        if not axes.any():
            return numbers
        points = self.points
        return numbers[(points[numbers][:, axes] == points[number, axes]).all(axis=1)]

    def best_of(self, numbers: Ints) -> int:
        return int(numbers[0] if len(numbers) == 1 else numbers[self.ranked(numbers)[0]])


@lean
def _store(values: Floats, index: Ints, z: Floats, numbers: Ints, found: Floats, best: int) -> int:
    for i in range(len(numbers)):
        row = numbers[i]
        for column in range(values.shape[1]):
            values[row, column] = found[i, column] if column < found.shape[1] else math.nan
        index[row], z[row] = index_and_value(values[row])
        if best < 0 or index[row] > index[best] or (index[row] == index[best] and z[row] < z[best]):
            best = row
    return best

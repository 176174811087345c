"""A search's own record of its points and their results."""

import math

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints, resized, roomy, widened
from peanopt._core.jit import direct, lean
from peanopt._core.observations import Columns, Observations
from peanopt._core.ranking import beats, order, precedes, rank


class Archive:
    """A point's number is its row. Until it has a result, it looks like a failed trial.

    Attributes:
        level, score: Each trial's rank, as `_core/ranking.py` defines it.
        total: Whether infeasible trials rank by total violation.
    """

    def __init__(self, dimension: int, total: bool = False) -> None:
        self.total = total
        self.size = 0
        self.results = 0
        self.best = -1
        self.points = np.empty((0, dimension))
        self.values = np.empty((0, 1))
        self.columns = Columns()
        self.level = np.empty(0, np.int64)
        self.score = np.empty(0)
        self._store = direct(
            _store, self.values, self.level, self.score, self.level, self.values, 0, total
        )

    def enter(self, points: Floats) -> Ints:
        first, self.size = self.size, self.size + len(points)
        if self.size > len(self.points):
            for name in "points", "values", "level", "score":
                setattr(self, name, resized(getattr(self, name), roomy(self.size)))
        self.points[first : self.size] = points
        return np.arange(first, self.size)

    def since(self, first: int) -> tuple[Ints, Floats]:
        """The numbers and points from `first` on, as `Search.ask` returns them."""
        return np.arange(first, self.size), self.points[first : self.size].copy()

    def store(self, numbers: Ints, seen: Observations) -> None:
        values, self.columns = seen.values, seen.columns
        if values.shape[1] > self.values.shape[1]:
            self.values = widened(self.values, self.size, values.shape[1])
        self.best = self._store(
            self.values, self.level, self.score, numbers, values, self.best, self.total
        )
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
        """What a trial must lower next, if ordered: its first violated constraint, or else 0."""
        return int(self.level[number]) % self.values.shape[1]

    def feasible(self, number: int) -> bool:
        return bool(self.level[number] == self.values.shape[1])

    def are_feasible(self, numbers: Ints) -> Bools:
        return np.asarray(self.level[numbers] == self.values.shape[1])

    @property
    def best_cost(self) -> float:
        """That of the best trial; infinite while none is feasible."""
        return float(self.score[self.best]) if self.feasible(self.best) else math.inf

    def better(self, a: int, b: int) -> bool:
        """Whether trial `a` gets further through the constraints than `b`, or else is lower."""
        level, score = self.level.item, self.score.item
        return beats(level(a), score(a), level(b), score(b))

    def precedes(self, a: Ints, b: Ints) -> Bools:
        """For each pair, whether `a` is better than `b`, or as good and earlier."""
        level, score = self.level, self.score
        return precedes(level[a], score[a], level[b], score[b], a < b)

    def rises(self, numbers: Ints, base: int) -> Floats:
        """Half of what each trial scores above `base`. The whole could overflow."""
        return self.score[numbers] / 2 - self.score[base] / 2

    def comparable_rises(self, numbers: Ints, base: int) -> Floats:
        """`rises`, but infinite for a trial at another level than `base`."""
        same = self.level[numbers] == self.level[base]
        return np.where(same, self.rises(numbers, base), math.inf)

    def ranked(self, numbers: Ints) -> Ints:
        """The places in `numbers` from best to worst, the earlier first among equals."""
        return order(self.level[numbers], self.score[numbers])

    def alike(self, numbers: Ints, number: int, axes: Bools) -> Ints:
        """Those of `numbers` that are where `number` is along `axes`."""
        if not axes.any():
            return numbers
        points = self.points
        return numbers[(points[numbers][:, axes] == points[number, axes]).all(axis=1)]

    def best_of(self, numbers: Ints) -> int:
        return int(numbers[0] if len(numbers) == 1 else numbers[self.ranked(numbers)[0]])


@lean
def _store(
    values: Floats, level: Ints, score: Floats, numbers: Ints, found: Floats, best: int, total: bool
) -> int:
    for i in range(len(numbers)):
        row = numbers[i]
        for column in range(values.shape[1]):
            values[row, column] = found[i, column] if column < found.shape[1] else math.nan
        level[row], score[row] = rank(values[row], total)
        if best < 0 or beats(level[row], score[row], level[best], score[best]):
            best = row
    return best

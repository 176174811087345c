"""The default search's global trials, which cover the box and lead to every basin in the end."""

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._searches.auto.context import Context
from peanopt._searches.auto.expected_improvement import ExpectedImprovement
from peanopt._searches.auto.starts import Starts
from peanopt._searches.index import IndexSearch, Rule
from peanopt._searches.index.method import DENSITY
from peanopt._searches.portfolio import Part
from peanopt._searches.protocol import UNASKED
from peanopt._searches.subsearch import Subsearch

# No one r suits every function. Every seventh point halves the longest interval, whatever r says.
_CYCLE = [(Rule.GLOBAL, r) for r in (2.5, 5.0, 12.0)] * 2 + [(Rule.LONGEST, 0.0)]
_FINEST = 1 / 6  # Of the longest interval. Finer work is left to descents.
_RESERVE = 0.001  # As in `Index`.
# The Gaussian process chooses up to so many trials a variable, in all, and at once. Its cost grows
# as their cube, and later the index method does as well.
_EARLY, _EARLY_IN_ALL, _AT_ONCE = 30, 400, 16


class Explorer(Part):
    """A Gaussian process while trials are few, then the index method."""

    def __init__(self, context: Context, starts: Starts, curve: int) -> None:
        self._archive, self._cube, self._starts = context.archive, context.cube, starts
        n = self._cube.dimension
        self._index = IndexSearch(
            n, _CYCLE, density=DENSITY, reserve=_RESERVE, finest=_FINEST, curve=curve
        )
        self._subsearch = Subsearch(self._index, self._archive, self._enter)
        self._improvement = ExpectedImprovement(context.archive, context.random)
        self._early = min(_EARLY * n, _EARLY_IN_ALL) * context.uses("gaussian process")

    def share(self) -> float:
        return 1.0

    def take(self, n: int) -> None:
        archive = self._archive
        for _ in range(min(n, _AT_ONCE, self._early - archive.size) if archive.results else 0):
            with np.errstate(all="ignore"):
                point = self._improvement.propose()
            if point is None:
                break
            self._enter(point)
            n -= 1
        if n:
            self._subsearch.ask(n)

    def _enter(self, points: Floats) -> Ints:
        return self._archive.enter(self._cube.centred(points))

    def tell(self, numbers: Ints) -> None:
        tickets = self._subsearch.inner_tickets(numbers)
        # The index search skips `UNASKED`, but counts it towards its next review of the cliffs.
        self._index.tell(tickets, self._archive.seen(numbers))
        if tickets.min() == UNASKED:
            self.learn(numbers[tickets == UNASKED])
        self._starts.offer(numbers)

    def learn(self, numbers: Ints) -> None:
        """Take note of trials that the index search did not ask for."""
        self._index.add(self._archive.points[numbers], self._archive.seen(numbers))

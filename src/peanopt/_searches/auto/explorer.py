"""The default search's scattered trials, which cover the box and lead to every basin in the end."""

import numpy as np

from peanopt._base.arrays import Ints
from peanopt._base.cube import Cube
from peanopt._base.observations import Observations
from peanopt._searches.archive import Archive
from peanopt._searches.auto.gaussian import Gaussian
from peanopt._searches.index import IndexSearch, Rule

# No one r suits every function. Every seventh point halves the longest interval, whatever r says.
_CYCLE = [(Rule.GLOBAL, r) for r in (2.5, 5.0, 12.0)] * 2 + [(Rule.LONGEST, 0.0)]
_FINEST = 1 / 6  # Of the longest interval. Finer work is left to descents.
# The Gaussian process chooses up to so many trials a variable, in all, and at once.
_EARLY, _EARLY_IN_ALL, _AT_ONCE = 30, 400, 16


class Explorer:
    """A Gaussian process while trials are few, then the index method."""

    def __init__(
        self, archive: Archive, cube: Cube, random: np.random.Generator, curve: int
    ) -> None:
        self._archive, self._cube = archive, cube
        self._index = IndexSearch(
            cube.dimension, _CYCLE, density=20, reserve=0.001, finest=_FINEST, curve=curve
        )
        self._gaussian = Gaussian(archive, random)
        self._early = min(_EARLY * cube.dimension, _EARLY_IN_ALL)
        self._tickets: dict[int, int] = {}  # The index search's, by number in the archive.

    def take(self, n: int) -> None:
        """Enter at most `n` points in the archive."""
        archive = self._archive
        for _ in range(min(n, _AT_ONCE, self._early - archive.size) if archive.results else 0):
            with np.errstate(all="ignore"):
                point = self._gaussian.propose()
            if point is None:
                break
            archive.enter(self._cube.centred(point))
            n -= 1
        if n:
            tickets, points = self._index.ask(n)
            numbers = archive.enter(self._cube.centred(points))
            self._tickets.update(zip(numbers.tolist(), tickets.tolist(), strict=True))

    def tell(self, numbers: Ints, seen: Observations) -> None:
        tickets = [self._tickets.pop(number, -1) for number in numbers.tolist()]
        self._index.tell(np.array(tickets), seen)
        if -1 in tickets:
            self.learn(numbers[np.array(tickets) < 0])

    def learn(self, numbers: Ints) -> None:
        """Take note of trials that the index search did not ask for."""
        self._index.add(self._archive.points[numbers], self._archive.seen(numbers))

"""Several curves that share every trial.

This is the scheme of Strongin et al., section 3.3. Points that are close in the cube may be far
apart on one curve, but seldom on all.
"""

from collections.abc import Sequence

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Observations
from peanopt._searches.index.search import IndexSearch
from peanopt._searches.protocol import Ending, Search


class Curves(Search):
    """Index searches of one density that take turns to ask.

    Each enters the same cells in the same order, so a ticket means the same trial to all.
    """

    def __init__(self, searches: Sequence[IndexSearch]) -> None:
        self._searches = searches
        self._turn = 0

    @property
    def ending(self) -> Ending | None:
        return next(filter(None, (search.ending for search in self._searches)), None)

    def ask(self, n: int) -> tuple[Ints, Floats]:
        searches = self._searches
        parts = [searches[0].ask(0)]
        ended = self.ending is not None
        for left in range(len(searches), 0, -1):
            if n == 0 or ended:
                break
            asker, share = searches[self._turn], -(-n // left)
            self._turn = (self._turn + 1) % len(searches)
            tickets, points = asker.ask(share)
            for other in searches:
                if other is not asker:
                    other.expect(points)
            parts.append((tickets, points))
            n -= len(tickets)
            ended = len(tickets) < share and asker.ending is not None
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])

    def expect(self, points: Floats) -> Ints:
        tickets = [search.expect(points) for search in self._searches]
        return tickets[0]

    def tell(self, tickets: Ints, seen: Observations) -> None:
        for search in self._searches:
            search.tell(tickets, seen)

    def add(self, points: Floats, seen: Observations) -> None:
        for search in self._searches:
            search.add(points, seen)

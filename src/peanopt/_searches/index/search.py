"""An index search along one curve, or along several that share every trial."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats, Ints, resized, roomy
from peanopt._core.jit import direct
from peanopt._core.observations import Observations
from peanopt._models.cliffs import ceiling
from peanopt._searches.curve import Orientation, orientations
from peanopt._searches.index import steps
from peanopt._searches.index.state import Rule, new_state, with_entries, with_levels
from peanopt._searches.protocol import Ending, Search

_CLIFF_SAMPLE = 8192
_GOLDEN = (5**0.5 - 1) / 2


class IndexSearch(Search):
    """An index search whose points are chosen by each (rule, r) of `cycle` in turn.

    `curve` numbers the curve's orientation. Any number will do: when the orientations are used up,
    they come again with another first point.
    """

    def __init__(
        self,
        dimension: int,
        cycle: list[tuple[Rule, float]],
        *,
        density: int,
        reserve: float,
        eps: float = 0.0,
        finest: float = 0.0,
        local_tuning: bool = False,
        curve: int = 0,
    ) -> None:
        state = with_levels(new_state(dimension, density, cycle), 1)
        state.scalars[["eps", "reserve", "finest"]] = (eps, reserve, finest)
        state.scalars[["local_tuning", "tracks_octaves"]] = (
            local_tuning,
            local_tuning or finest > 0,
        )
        lap = curve // orientations(dimension)
        state.scalars["first_share"] = (0.5 + lap * _GOLDEN) % 1
        self._orientation = Orientation(dimension, density, curve) if curve else None
        self._state = state
        self._dimension = dimension
        self._cells = 2 ** (dimension * density)
        self._size = 2
        self._results = 0
        self._next_review = 1
        example = np.empty(0, np.int64), np.empty((0, 0))
        self._ask = direct(steps.ask, state, *example)
        self._tell = direct(steps.tell, state, *example)
        self._expect: Any = None
        self._add: Any = None

    @property
    def ending(self) -> Ending | None:
        if self._state.scalars[0]["converged"]:
            return "converged"
        return "exhausted" if self._size - 2 == self._cells else None

    def ask(self, n: int) -> tuple[Ints, Floats]:
        if self._size + n > len(self._state.nodes):
            self._grow(self._size + n)
        tickets, points = np.empty(n, np.int64), np.empty((n, self._dimension))
        count = self._ask(self._state, tickets, points)
        while count < n and self._state.scalars[0]["overflowed"]:
            self._state = with_entries(self._state)
            count += self._ask(self._state, tickets[count:], points[count:])
        self._size += count
        if count < n:
            tickets, points = tickets[:count], points[:count]
        return tickets, points if self._orientation is None else self._orientation.apply(points)

    def expect(self, points: Floats) -> Ints:
        """Tickets for trials that are under way elsewhere, so that `ask` keeps away from them.

        A point in a cell that already has a trial gets `UNASKED`, which `tell` passes over.
        """
        tickets = np.empty(len(points), np.int64)
        points = self._admit(points)
        # Compiled at the first need, since most runs have none.
        self._expect = self._expect or direct(steps.expect, self._state, points, tickets)
        self._size = self._expect(self._state, points, tickets)
        return tickets

    def tell(self, tickets: Ints, seen: Observations) -> None:
        values = seen.values
        count, width = values.shape
        if width >= len(self._state.levels):
            self._state = with_levels(self._state, width)
        self._tell(self._state, tickets, values)
        self._results += count
        if self._results >= self._next_review:
            self._review_cliffs()

    def add(self, points: Floats, seen: Observations) -> None:
        values = seen.values
        count, width = values.shape
        if width >= len(self._state.levels):
            self._state = with_levels(self._state, width)
        points, values = self._admit(points), np.ascontiguousarray(values, np.float64)
        self._add = self._add or direct(steps.add, self._state, *[np.empty((0, 0))] * 2)
        self._size = self._add(self._state, points, values)
        self._results += count
        if self._results >= self._next_review:
            self._review_cliffs()

    def _admit(self, points: Floats) -> Floats:
        """Make room for points from elsewhere, and turn them to the basic curve's axes."""
        if self._size + len(points) > len(self._state.nodes):
            self._grow(self._size + len(points))
        if self._orientation is None:
            return np.array(points, np.float64, order="C")
        return self._orientation.undo(points)

    def _grow(self, count: int) -> None:
        """Make room for `count` nodes, dropping each old array before the next is copied."""
        for name, spare in ("nodes", 0), ("extras", 0), ("keys", 2):
            larger: Any = resized(getattr(self._state, name), roomy(count) + spare)
            self._state = self._state._replace(**{name: larger})
        self._state = with_entries(self._state)

    def _review_cliffs(self) -> None:
        """Set each function's ceiling, and treat the trials above it as failed."""
        self._next_review = self._results + self._results // 4 + 1
        sample = np.empty(min(self._size, _CLIFF_SAMPLE))
        for index in range(1, int(self._state.scalars[0]["top"]) + 1):
            count = steps.sample_values(self._state, index, sample)
            steps.set_ceiling(self._state, index, ceiling(sample[:count]))


class Curves(Search):
    """Index searches of one density that take turns to ask.

    This is the scheme of Strongin et al., section 3.3. Points that are close in the cube may be far
    apart on one curve, but seldom on all.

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

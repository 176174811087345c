"""Points that the screen rejects are answered at once, and cost no trial."""

import math
from dataclasses import replace

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Columns, Observations
from peanopt._run.policies.wrapper import Misses, answer
from peanopt._run.screen import Screen
from peanopt._searches.protocol import UNASKED, Search, Wrapper
from peanopt._store.store import Store


class Screened(Wrapper):
    """The search sees the screen's values as its first constraints."""

    def __init__(self, search: Search, screen: Screen, store: Store, misses: Misses) -> None:
        self._search, self._screen, self._store, self._misses = search, screen, store, misses
        self._passes: dict[int, Floats] = {}  # The screen's values, by ticket.
        self._columns: tuple[Columns, Columns] | None = None  # Without the screen's, and with them.

    def ask(self, n: int) -> tuple[Ints, Floats]:
        tickets, x = self._search.ask(n)
        found = self._screen.check(x)
        if (rejected := found[:, 0] != 0).any():
            seen = Observations(found[rejected], self._screen.columns)
            if self._store.definition.several:
                seen.objectives = np.full((len(seen), self._store.objectives.shape[1]), math.nan)
            answer(self._search, tickets[rejected], x[rejected], seen)
            self._misses.count += len(seen)
            tickets, x, found = tickets[~rejected], x[~rejected], found[~rejected]
        return self._keep(tickets, found), x

    def tell(self, tickets: Ints, seen: Observations) -> None:
        passes = np.array([self._passes.pop(ticket) for ticket in tickets.tolist()])
        self._search.tell(tickets, self._behind(passes, seen))

    def add(self, points: Floats, seen: Observations) -> None:
        self._search.add(points, self._behind(self._screen.check(points), seen))

    def hint(self, points: Floats, seen: Observations) -> None:
        self._search.hint(points, self._behind(self._screen.check(points), seen))

    def expect(self, points: Floats) -> Ints:
        return self._keep(self._search.expect(points), self._screen.check(points))

    def _keep(self, tickets: Ints, found: Floats) -> Ints:
        self._passes.update(zip(tickets.tolist(), found, strict=True))
        self._passes.pop(UNASKED, None)
        return tickets

    def _behind(self, passes: Floats, seen: Observations) -> Observations:
        if self._columns is None or self._columns[0] is not seen.columns:
            self._columns = seen.columns, seen.columns.behind(self._screen.columns)
        values = np.hstack([seen.values[:, :1], passes[:, 1:], seen.values[:, 1:]])
        return replace(seen, values=values, columns=self._columns[1])

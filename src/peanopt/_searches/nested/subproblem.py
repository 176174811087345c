"""One search of one block, with the blocks outside it held at a point."""

from dataclasses import dataclass, field

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Observations, Shape
from peanopt._searches.grid import Grid
from peanopt._searches.nested.best import NOTHING, Best
from peanopt._searches.nested.level import Level, cells
from peanopt._searches.protocol import UNASKED, Search

_MOST_REPEATS, _MOST_REPEATS_IF_FINITE = 2000, 64  # Of points that are solved, in a row.


@dataclass(eq=False)
class Subproblem:
    level: Level
    depth: int
    search: Search
    outer: Floats
    parent: "Subproblem | None" = None
    key: bytes = b""  # Of its point in the parent's block.
    tickets: list[int] = field(default_factory=list)  # That the parent's search has for that point.
    start: Floats | None = None  # A point to try first.
    opened: int = 0  # How many times trials had been added by then.
    children: "dict[bytes, Subproblem]" = field(default_factory=dict)
    solved: dict[bytes, Best] = field(default_factory=dict)
    best: Best = NOTHING
    level_so_far: bool = True  # Every result has been the same.
    asked: int = 0
    pending: int = 0
    repeats: int = 0
    given_up: bool = False
    _waiting: bool = False
    _rest: Search | None = None

    @property
    def left(self) -> float:
        return 0 if self.given_up else self.level.budget - self.asked

    def ask(self, n: int) -> tuple[Ints, Floats]:
        """At most `n` points of its block, each at the centre of its cell."""
        cube, search = self.level.cube, self.search
        if self.start is not None:
            points, self.start = self.start[None], None
            tickets = np.full(1, UNASKED)
            self._waiting = self.level.method._capabilities.waits_for_start
            if n > 1 and not self._waiting:
                more, others = search.ask(n - 1)
                tickets, points = np.append(tickets, more), np.vstack([points, others])
        elif self.repeats >= _MOST_REPEATS_IF_FINITE and cells(cube) < np.inf:
            self._rest = self._rest or Grid(int(cube.counts.max()))._start(Shape(cube))
            points = self._rest.ask(n)[1]
            tickets = np.full(len(points), UNASKED)
        elif self._waiting or self.repeats >= _MOST_REPEATS:
            tickets, points = np.empty(0, np.int64), np.empty((0, cube.dimension))
        else:
            tickets, points = search.ask(n)
        return tickets, cube.centred(points)

    def tell(self, tickets: Ints, points: Floats, seen: Observations) -> None:
        """Pass on results. The points are of the whole cube."""
        if tickets.min() == UNASKED:
            self._waiting, unasked = False, tickets == UNASKED
            self.search.add(np.ascontiguousarray(points[unasked, self.level.axes]), seen[unasked])
            tickets, seen = tickets[~unasked], seen[~unasked]
        if len(tickets):
            self.search.tell(tickets, seen)

    def note(self, best: Best, level: bool, count: int) -> None:
        """Count finished points, of which this is the best."""
        self.pending -= count
        self.level_so_far &= level and (self.best is NOTHING or best.rank == self.best.rank)
        if best.rank > self.best.rank:
            self.best = best

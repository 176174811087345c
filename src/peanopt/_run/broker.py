"""The go-between of a search and the table of trials."""

import math
from time import monotonic

import numpy as np

from peanopt._base.arrays import Floats, Ints, resized
from peanopt._base.front_table import FrontTable
from peanopt._base.observations import Shape
from peanopt._base.space import Space
from peanopt._base.table import PENDING, Table
from peanopt._run.screen import Screen
from peanopt._run.several import Adapter
from peanopt._searches.grid import golden_stride
from peanopt._searches.protocol import UNASKED, Ending, Method

# A search that names so many known or screened-out points in a row has nothing left to offer.
_MOST_IDLE = 50_000
# In a finite space, the combinations are then gone through in a fixed order.
_MOST_IDLE_IF_FINITE, _MOST_LISTED = 64, 1_000_000
# One that sweeps, as a grid does under each outer point, may make so many sweeps, within a limit.
_IDLE_SWEEPS, _MOST_IDLE_IF_SWEEPING = 30, 2_000_000
# While the points that passed the screen are pending, a search can only dig among the rejected. So
# a large batch, which means cheap trials, is left short after so many points for each one wanted.
_LARGE_BATCH, _MOST_TRIES = 32, 8


class Broker:
    """Turns a search's points into trials, and trials' results into what the search is told.

    A point that the screen rejects, or that the table already holds, is answered at no cost. So no
    method ever makes the same trial twice.
    """

    def __init__(
        self, space: Space, table: Table, method: Method, screen: Screen | None, starts: Floats
    ) -> None:
        self._space, self._table, self._screen = space, table, screen
        self._several = isinstance(table, FrontTable)
        self._search = Adapter(method._start(Shape(space.cube, self._several, ordered=True)), table)
        self._waits_for_start = method._waits_for_start
        self._starts = starts
        self._tickets = np.empty(0, np.int64)  # By row.
        self._unasked: set[int] = set()  # Pending rows that came from `starts`.
        self._echoes: dict[int, list[int]] = {}  # Further tickets for pending rows.
        self._passes: dict[int, Floats] = {}  # The screen's values at pending rows.
        self._idle = 0
        sweep = method._sweep(space.cube)
        self._digs = screen is not None and not sweep
        self._lists = space.points < math.inf and not sweep
        self._most_idle = max(_MOST_IDLE, min(_IDLE_SWEEPS * sweep, _MOST_IDLE_IF_SWEEPING))
        if self._lists and space.points <= _MOST_LISTED:
            self._most_idle = math.inf
        self._listed = self._first_listed = 0  # Combinations gone through, and from where.
        self._abandoned: set[int] = set()  # Rows that will stay pending.
        self._full = space.points  # The size of a table with every point and the known repeats.
        self._counted = 0  # The table's size when repeats were last counted.

    @property
    def ending(self) -> Ending:
        """Why there are no more trials, given that `ask` has none and none is pending."""
        return self._search.ending or "exhausted"

    @property
    def over(self) -> bool:
        """Whether the search has said that it has nothing more to ask."""
        return self._search.ending is not None

    def share(self, starts: Floats, rank: int, size: int) -> None:
        """Be one of several brokers, with these first points."""
        self._starts = starts
        if self._space.points < math.inf:
            self._first_listed = int(self._space.points) * rank // size

    def given(self, rows: Ints) -> list[bool]:
        """Which of these pending rows the search did not ask for."""
        return [row in self._unasked for row in rows.tolist()]

    def ask(self, n: int, deadline: float) -> tuple[Ints, Floats]:
        """The rows and points of at most `n` new trials."""
        table = self._table
        first, named = table.size, 0
        while (wanted := first + n - table.size) and (table.size < self._full or self._room()):
            stuck = self._idle >= _MOST_IDLE_IF_FINITE and not len(self._starts)
            if stuck and self._lists:
                self._starts = self._next_passing(wanted, deadline)
                if not len(self._starts):
                    break
            if len(self._starts):
                x, self._starts = self._starts[:wanted], self._starts[wanted:]
                tickets = np.full(len(x), UNASKED)
            elif self._waits_for_start and self._unasked:
                break
            else:
                tickets, points = self._search.ask(wanted)
                if not len(tickets):
                    break
                x = self._space.decode(points)
            before = table.size
            rows = self._admit(tickets, x)
            if table.size - before == n == len(x):
                self._idle = 0
                return rows, x
            self._idle = 0 if table.size > before else self._idle + len(x)
            named += len(x)
            if self._digs and n >= _LARGE_BATCH and named >= _MOST_TRIES * n and table.size > first:
                break
            if self._idle >= self._most_idle or monotonic() >= deadline:
                break
        return np.arange(first, table.size), table.x[first : table.size].copy()

    def tell(self, rows: Ints) -> None:
        """Pass on the results of trials that came from `ask`."""
        passes = None if self._screen is None else [self._passes.pop(row) for row in rows.tolist()]
        tickets, values = self._tickets.take(rows), self._values(rows, passes)
        if not (self._unasked or self._echoes):
            self._search.tell(tickets, values)
            return
        self._answer(tickets, self._table.x[rows], values)
        for row, found in zip(rows.tolist(), values, strict=True):
            self._unasked.discard(row)
            if echoes := self._echoes.pop(row, None):
                self._search.tell(np.array(echoes), np.tile(found, (len(echoes), 1)))

    def add(self, rows: Ints, passes: Floats | None) -> None:
        """Pass on finished trials that were made elsewhere, with the screen's values there."""
        self._search.add(self._space.encode(self._table.x[rows]), self._values(rows, passes))

    def expect(self, rows: Ints, given: list[bool], passes: Floats | None) -> None:
        """Note trials that are under way elsewhere. Their results come by `tell`."""
        if self._table.size > len(self._tickets):
            self._tickets = resized(self._tickets, len(self._table.x))
        self._tickets[rows] = UNASKED
        asked = rows[np.logical_not(given)]
        if len(asked):
            self._tickets[asked] = self._search.expect(self._space.encode(self._table.x[asked]))
        self._unasked.update(rows[self._tickets[rows] == UNASKED].tolist())
        if passes is not None:
            self._passes.update(zip(rows.tolist(), passes, strict=True))

    def abandon(self, rows: Ints) -> None:
        """From now on, answer these pending rows as failed trials."""
        self._table.values[rows] = math.nan
        self._abandoned.update(rows.tolist())

    def close(self) -> None:
        """Let the search free what it holds."""
        self._search.close()

    def _room(self) -> bool:
        """Whether a finite space has untried points, since trials from elsewhere may repeat."""
        size = self._table.size
        if size > self._counted:
            repeats = size - len(np.unique(self._table.x[:size], axis=0))
            self._counted, self._full = size, self._space.points + repeats
        return size < self._full

    def _next_passing(self, n: int, deadline: float) -> Floats:
        """More points of a finite space. Telling the search of each rejected one would be slow."""
        if self._screen is None:
            return self._next_combinations(n)
        while len(x := self._next_combinations(max(n, _MOST_IDLE_IF_FINITE))):
            passing = x[self._screen.check(x)[:, 0] == 0]
            self._idle += len(x) - len(passing)
            if len(passing) or self._idle >= self._most_idle or monotonic() >= deadline:
                return passing
        return x

    def _next_combinations(self, n: int) -> Floats:
        """At most `n` more points of a finite space, in a scattered order that meets each once."""
        total, counts = int(self._space.points), self._space.cube.counts.tolist()
        stride = golden_stride(total)
        points = np.empty((min(n, total - self._listed), len(counts)))
        for point in points:
            number = (self._first_listed + self._listed) * stride % total
            self._listed += 1
            for axis, count in enumerate(counts):
                number, cell = divmod(number, count)
                point[axis] = (cell + 0.5) / count
        return self._space.decode(points)

    def _admit(self, tickets: Ints, x: Floats) -> Ints:
        """Enter the points that pass the screen in the table, and return their rows."""
        table, passes = self._table, None
        if self._screen is not None:
            screened = self._screen.check(x)
            passed = screened[:, 0] == 0
            self._answer(tickets[~passed], x[~passed], screened[~passed])
            tickets, x, passes = tickets[passed], x[passed], screened[passed]
        first = table.size
        rows = table.enter(x)
        if table.size > len(self._tickets):
            self._tickets = resized(self._tickets, len(table.x))
        if table.size - first == len(x) and passes is None and tickets[0] != UNASKED:
            self._tickets[first : table.size] = tickets
            return rows
        for i, (row, ticket) in enumerate(zip(rows.tolist(), tickets.tolist(), strict=True)):
            if row >= first:
                first = row + 1
                self._tickets[row] = ticket
                if ticket == UNASKED:
                    self._unasked.add(row)
                if passes is not None:
                    self._passes[row] = passes[i]
            elif ticket == UNASKED:
                continue
            elif table.facts[row]["status"] == PENDING and row not in self._abandoned:
                self._echoes.setdefault(row, []).append(ticket)
            else:
                known = self._values(rows[i : i + 1], None if passes is None else [passes[i]])
                self._search.tell(tickets[i : i + 1], known)
        return rows

    def _values(self, rows: Ints, passes: Floats | list[Floats] | None) -> Floats:
        """Trials as the search sees them: a cost, the screen's values, the constraints'."""
        values = self._table.values.take(rows, 0)
        if self._table.sign < 0:
            values[:, 0] *= -1
        elif self._several:  # The adapter looks the costs up.
            values[:, 0] = np.where(np.isnan(values[:, 0]), math.nan, rows)
        if passes is None:
            return values
        return np.hstack([values[:, :1], np.asarray(passes)[:, 1:], values[:, 1:]])

    def _answer(self, tickets: Ints, x: Floats, values: Floats) -> None:
        asked = tickets != UNASKED
        if not asked.all():
            self._search.add(self._space.encode(x[~asked]), values[~asked])
        if asked.any():
            self._search.tell(tickets[asked], values[asked])

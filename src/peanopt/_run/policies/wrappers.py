"""The policies that wrap a search: decoding, enumeration, first points and the screen."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.linear import Linear
from peanopt._core.observations import Columns, Observations
from peanopt._core.space import Space
from peanopt._run.screen import Screen
from peanopt._searches.grid import golden_stride
from peanopt._searches.protocol import UNASKED, Search, Wrapper
from peanopt._store.store import Store


@dataclass(slots=True)
class Misses:
    """How many points in a row were screened out or known, and so made no trial."""

    count: int = 0


class Decoded(Wrapper):
    """A search of the unit cube, as one of the user's variables."""

    def __init__(self, search: Search, space: Space) -> None:
        self._search, self._space = search, space
        self.tell = search.tell  # type: ignore[method-assign]  # It saves a call for each trial.

    def ask(self, n: int) -> tuple[Ints, Floats]:
        tickets, points = self._search.ask(n)
        return tickets, self._space.decode(points)

    def add(self, points: Floats, seen: Observations) -> None:
        self._search.add(self._space.encode(points), seen)

    def hint(self, points: Floats, seen: Observations) -> None:
        with np.errstate(all="ignore"):  # A dose of 0 has no place on a log scale.
            places = self._space.locate(points)
        if len(finite := np.flatnonzero(np.isfinite(places).all(axis=1))):
            self._search.hint(places[finite], seen[finite])

    def expect(self, points: Floats) -> Ints:
        return self._search.expect(self._space.encode(points))


def answer(search: Search, tickets: Ints, points: Floats, seen: Observations) -> None:
    """Give a search results, of which some may be of points that it did not ask for."""
    asked = tickets != UNASKED
    if not asked.all():
        search.add(points[~asked], seen[~asked])
    if asked.any():
        search.tell(tickets[asked], seen[asked])


_STUCK = 64  # Misses in a row, after which a search of a finite space needs help.


class FirstPoints(Wrapper):
    """Hands out `points` first, and then nothing while `waiting` for their results.

    Where repeats are allowed, `made` gives the points that the study had before this search. Each
    stands for one of `points`, which a restart must not try again.
    """

    def __init__(
        self,
        search: Search,
        points: Floats,
        waiting: Callable[[], bool],
        made: Callable[[], Floats] | None = None,
    ) -> None:
        self._search, self._points, self._waiting, self._made = search, points, waiting, made

    def ask(self, n: int) -> tuple[Ints, Floats]:
        if self._made is not None:
            counts, kept = Counter(map(tuple, self._made().tolist())), []
            for point in map(tuple, self._points.tolist()):
                counts[point] -= 1
                kept.append(counts[point] < 0)
            self._points, self._made = self._points[np.array(kept, np.bool_)], None
        if not (len(self._points) or self._waiting()):
            return self._search.ask(n)
        x, self._points = self._points[:n], self._points[n:]
        return np.full(len(x), UNASKED), x


class Enumerated(Wrapper):
    """While the search is stuck, goes through a finite space in a scattered order, from `share`.

    With `linear`, it goes only through the points that meet those constraints. With `repeat`, it
    begins again at the end, unless no point has passed.
    """

    def __init__(
        self,
        search: Search,
        space: Space,
        misses: Misses,
        passing: Callable[[Floats], Bools] | None,
        share: tuple[int, int],
        linear: Linear | None,
        repeat: bool,
    ) -> None:
        self._search, self._space, self._misses, self._passing = search, space, misses, passing
        self._total = math.prod(space.cube.counts.tolist()) or 1
        self._first, self._rank = self._total * share[0] // share[1], share[0]
        self._linear, self._repeat = linear, repeat
        self._ready = np.empty((0, space.variables))
        self._begin()

    def ask(self, n: int) -> tuple[Ints, Floats]:
        if not len(self._ready):
            if self._misses.count < _STUCK:
                return self._search.ask(n)
            count = n if self._passing is None else max(n, _STUCK)
            if not len(x := self._next(count)) and self._repeat and self._found:
                self._begin()
                x = self._next(count)
            self._ready = x
            if self._passing is not None:  # Telling the search of each rejected one would be slow.
                self._ready = x[self._passing(x)]
                self._misses.count += len(x) - len(self._ready)
        x, self._ready = self._ready[:n], self._ready[n:]
        self._found |= bool(len(x))
        return np.full(len(x), UNASKED), x

    def _begin(self) -> None:
        self._listed, self._found = 0, False
        self._allowed = None if self._linear is None else _allowed(self._linear, self._rank)

    def _next(self, n: int) -> Floats:
        if self._allowed is not None:
            met = list(itertools.islice(self._allowed, n))
            points = [point for point in met if point is not None]
            self._misses.count += len(met) - len(points)
            return self._space.decode(np.reshape(points, (-1, self._space.cube.dimension)))
        cube, stride = self._space.cube, golden_stride(self._total)
        cells = np.empty((min(n, self._total - self._listed), cube.dimension), np.int64)
        for point in cells:
            number = (self._first + self._listed) * stride % self._total
            self._listed += 1
            for axis, count in enumerate(cube.counts.tolist()):
                number, point[axis] = divmod(number, count or 1)
        return self._space.decode(cube.at(cells))


def _allowed(linear: Linear, rank: int) -> Iterator[Floats | None]:
    """Each point that meets the constraints, and `None` at dead ends. Ranks start apart."""
    near = np.random.default_rng(rank).uniform(linear.least, linear.most)
    for x in linear.combinations(np.arange(len(near)), near):
        met = x is not None and not linear.excess(linear.snapped(x[None])).any()
        yield linear.points(x[None])[0] if x is not None and met else None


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

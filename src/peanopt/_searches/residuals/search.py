"""The default search of a fit: descents on the residuals, beside the general default search."""

from collections.abc import Callable
from functools import cached_property

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Observations, Shape
from peanopt._searches.portfolio import Part, Portfolio
from peanopt._searches.protocol import UNASKED, Ending, Search, Wrapper
from peanopt._searches.residuals.descents import Descents, FitArchive
from peanopt._searches.residuals.guess import Guess
from peanopt._searches.subsearch import Subsearch


class ResidualSearch(Search):
    """Descents take most trials, until they keep finding the same minimum.

    The general search has the rest: it finds feasible ground, and needs no smooth residuals.
    """

    def __init__(
        self,
        shape: Shape,
        general: Callable[[], Search],
        guess: Guess,
        seed: int,
        rank: int,
        stops: bool,
    ) -> None:
        """With `stops`, it ends when its descents agree."""
        self._archive = archive = FitArchive(shape.cube.dimension)
        self._descents = Descents(archive, shape, guess, seed, rank)
        self._general = Subsearch(_Lazy(general), archive, archive.enter)
        self._portfolio = Portfolio(archive, [self._descents, _General(archive, self._general)])
        self._stops = stops

    @property
    def ending(self) -> Ending | None:
        return "converged" if self._stops and self._descents.agree else None

    def ask(self, n: int) -> tuple[Ints, Floats]:
        archive, first = self._archive, self._archive.size
        if self.ending is None:
            self._portfolio.fill(n, first + n - archive.results)
        return archive.since(first)

    def tell(self, tickets: Ints, seen: Observations) -> None:
        self._archive.store(tickets, seen)
        self._general.add_later(tickets[self._general.inner_tickets(tickets) == UNASKED])
        self._portfolio.tell(tickets)

    def add(self, points: Floats, seen: Observations) -> None:
        self._general.add_later(self._archive.add(points, seen))

    def hint(self, points: Floats, seen: Observations) -> None:
        self._general.hint(points, seen)

    def take_over(self) -> None:
        self._descents.follows_others = True
        self._general.take_over()

    def close(self) -> None:
        self._general.close()


class _General(Part):
    """A whole search as one part."""

    def __init__(self, archive: FitArchive, search: Subsearch) -> None:
        self._archive, self._search = archive, search

    def share(self) -> float:
        return 1.0

    def take(self, n: int) -> None:
        if n:
            self._search.ask(n)

    def tell(self, numbers: Ints) -> None:
        self._search.tell(numbers, self._archive.seen(numbers))


class _Lazy(Wrapper):
    """A search that is started at its first use. A short fit then never loads it."""

    def __init__(self, start: Callable[[], Search]) -> None:
        self._start = start

    @cached_property
    def _search(self) -> Search:  # type: ignore[override]
        return self._start()

    def close(self) -> None:
        if "_search" in vars(self):
            self._search.close()

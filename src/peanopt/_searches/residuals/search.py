"""The default search of a fit: descents on the residuals, beside the general default search."""

from collections.abc import Callable

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Observations, Shape
from peanopt._core.threads import one_thread
from peanopt._searches.portfolio import Part, Portfolio
from peanopt._searches.protocol import Ending, Search
from peanopt._searches.residuals.descents import Descents, FitArchive
from peanopt._searches.residuals.guess import Guess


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
        self._general = _General(archive, general)
        self._portfolio = Portfolio(archive, [self._descents, self._general])
        self._stops = stops

    @property
    def ending(self) -> Ending | None:
        return "converged" if self._stops and self._descents.agree else None

    def ask(self, n: int) -> tuple[Ints, Floats]:
        archive, first = self._archive, self._archive.size
        if self.ending is None:
            with one_thread():
                self._portfolio.fill(n, first + n - archive.results)
        return np.arange(first, archive.size), archive.points[first : archive.size].copy()

    def tell(self, tickets: Ints, seen: Observations) -> None:
        self._archive.store(tickets, seen)
        self._general.hear(tickets)
        self._portfolio.tell(tickets)

    def add(self, points: Floats, seen: Observations) -> None:
        self._general.hear(self._archive.add(points, seen))

    def take_over(self) -> None:
        self._descents.follows_others = True

    def close(self) -> None:
        self._general.close()


class _General(Part):
    """A whole search as one part. It is started, and told the others' trials, when it is asked."""

    def __init__(self, archive: FitArchive, start: Callable[[], Search]) -> None:
        self._archive, self._start = archive, start
        self._search: Search | None = None
        self._tickets: dict[int, int] = {}  # Of its pending points, by their numbers.
        self._unheard: list[int] = []

    def share(self) -> float:
        return 1.0

    def take(self, n: int) -> None:
        if not n:
            return
        archive = self._archive
        self._search = self._search or self._start()
        if unheard := self._unheard:
            self._unheard = []
            self._search.add(archive.points[unheard], archive.seen(unheard))
        tickets, points = self._search.ask(n)
        self._tickets.update(zip(archive.enter(points).tolist(), tickets.tolist(), strict=True))

    def hear(self, numbers: Ints) -> None:
        self._unheard += [number for number in numbers.tolist() if number not in self._tickets]

    def tell(self, numbers: Ints) -> None:
        assert self._search is not None
        tickets = np.array([self._tickets.pop(number) for number in numbers.tolist()])
        self._search.tell(tickets, self._archive.seen(numbers))

    def close(self) -> None:
        if self._search is not None:
            self._search.close()

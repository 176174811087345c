"""The default search of a fit: descents on the residuals, beside the general default search."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Observations, Shape
from peanopt._searches.archive import Archive
from peanopt._searches.local.gauss_newton import Asks
from peanopt._searches.portfolio import Part, Portfolio
from peanopt._searches.protocol import UNASKED, Ending, Search, Wrapper
from peanopt._searches.residuals.guess import Guess
from peanopt._searches.residuals.restarts import Restarts
from peanopt._searches.routine import Routine, Steps
from peanopt._searches.subsearch import Subsearch

_EARLY_AGE = 150  # Trials for each axis, in which descents that make progress have them all.
_NOISY_AGE = 15  # With noise they have just these: from then on it must be averaged out.
_SHARE = 0.9  # Of descents that do not lead. The general search has the rest.
_REPEATS_TO_HALVE = 8  # So many descents that find the same misfit again halve that share.
_REPEATS_TO_STOP = 20  # So many end a run that has no limit, and one more for each other minimum.
_GAIN = 1e-7  # A trial from elsewhere is followed up if it is better by this share.
_SEEDS = 6  # For each axis: the nearest trials that such a descent starts with.
_BESIDE = 1e-9  # No trial is made twice, so missing residuals come from a point this near.


class FitArchive(Archive):
    """An archive that keeps the residuals too."""

    def __init__(self, dimension: int) -> None:
        super().__init__(dimension)
        self.residuals: dict[int, Floats | None] = {}  # Of every trial that has a result.

    def store(self, numbers: Ints, seen: Observations) -> None:
        super().store(numbers, seen)
        given = seen.residuals or [None] * len(seen)
        self.residuals.update(zip(numbers.tolist(), given, strict=True))

    def seen(self, numbers: Ints | list[int]) -> Observations:
        return replace(super().seen(numbers), residuals=[self.residuals[int(i)] for i in numbers])


class Descents(Part):
    """As many descents side by side as keep the workers busy.

    Attributes:
        follows_others: Whether it descends from a best trial from elsewhere. One rank does.
    """

    def __init__(
        self, archive: FitArchive, shape: Shape, guess: Guess, seed: int, rank: int
    ) -> None:
        self._archive, self._shape, self._guess = archive, shape, guess
        self._seed, self._rank = seed, rank
        self.follows_others = not rank
        self._restarts: Restarts | None = None
        self._routines: list[Routine] = []
        self._slots: list[int] = []  # Their places, from the one that last made the best trial.
        self._owners: dict[int, int] = {}  # Of pending points.
        self._claimed = math.inf  # The least cost that a descent has met or started from.

    @property
    def agree(self) -> bool:
        restarts = self._restarts
        if restarts is None or restarts.repeats < _REPEATS_TO_STOP + len(restarts.levels) - 1:
            return False
        return not (restarts.leading or self._unclaimed())

    def share(self) -> float:
        restarts = self._restarts
        if self._shape.noisy:
            return float(self._archive.size < _NOISY_AGE * self._shape.cube.dimension)
        if restarts is None or restarts.leading or self._unclaimed():
            return 1.0
        young = self._archive.size < _EARLY_AGE * self._shape.cube.dimension
        if young and restarts.failed_starts < 2 and not self._archive.constrained:
            return 1.0
        return _SHARE / (1 + restarts.repeats / _REPEATS_TO_HALVE + restarts.failed_starts)

    def take(self, n: int) -> None:
        if self._shape.noisy and not self.share():
            return
        if self._restarts is None:
            # A search that is seeded with a journal's trials must not repeat its starts.
            random = np.random.default_rng([self._seed, self._rank, self._archive.size])
            self._restarts = Restarts(self._shape, self._guess, random, first=not self._rank)
        for place in range(max(len(self._slots), self.width)):
            if n <= 0:
                break
            if place == len(self._routines):
                self._routines.append(Routine(self._steps(place, self._restarts), self._archive))
                self._slots.append(place)
            slot = self._slots[place]
            numbers = self._routines[slot].take(n).tolist()
            self._owners.update(dict.fromkeys(numbers, slot))
            n -= len(numbers)

    def tell(self, numbers: Ints) -> None:
        archive = self._archive
        for number in numbers.tolist():
            self._routines[slot := self._owners.pop(number)].answered(1)
            if archive.feasible(number) and archive.score[number] < self._claimed:
                self._claimed = archive.score[number]
                self._slots.sort(key=lambda other: other != slot)

    @property
    def _most(self) -> int:
        """The trials that one descent can use at once: a gradient and a few steps."""
        return self._shape.cube.dimension + 3

    def _unclaimed(self) -> bool:
        """Whether the best trial is from elsewhere, and is this rank's to follow up."""
        archive = self._archive
        if not (self.follows_others and archive.results and archive.feasible(archive.best)):
            return False
        cost = archive.score[archive.best]
        return bool(cost + _GAIN * abs(cost) < self._claimed)

    def _steps(self, slot: int, restarts: Restarts) -> Steps[None]:
        def width() -> int:
            return max(min(self.width - self._slots.index(slot) * self._most, self._most), 1)

        while True:
            asks = self._follow(restarts, width) if self._unclaimed() else restarts.next(width)
            try:
                points = next(asks)
                while True:
                    numbers = yield self._guess.outward(points)
                    points = asks.send(self._archive.seen(numbers))
            except StopIteration:
                pass

    def _follow(self, restarts: Restarts, width: Callable[[], int]) -> Asks[None]:
        """A descent from the best trial, which knows those around it."""
        archive, cube, inward = self._archive, self._shape.cube, self._guess.inward
        best, self._claimed = archive.points[archive.best], archive.score[archive.best]
        sample, known = restarts.sample(), np.array(list(archive.residuals))
        distances = np.square(inward(archive.points[known]) - inward(best)).sum(axis=1)
        near = known[np.argsort(distances, kind="stable")[: _SEEDS * cube.dimension]]
        if archive.residuals[archive.best] is None:  # An older journal has kept none.
            yield from sample.tried(inward(cube.centred(best + _BESIDE * (0.49 - best)))[None])
        sample.add(inward(archive.points[near]), archive.seen(near))
        yield from restarts.descend(sample, width)


class ResidualSearch(Search):
    """Descents take most trials, until they keep finding the same minimum.

    The general search has the rest: it finds a feasible region, and needs no smooth residuals.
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
        self._portfolio = Portfolio(archive, [self._descents, _GeneralPart(archive, self._general)])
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


class _GeneralPart(Part):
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

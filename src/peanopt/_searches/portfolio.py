"""Sharing one run's trials among several parts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from peanopt._core.arrays import Ints, resized
from peanopt._searches.archive import Archive
from peanopt._searches.routine import Routine


class Scheduler:
    """Deficit round robin: each part earns credit by its share, and pays one for each trial.

    A part that has no point ready keeps at most its `savings`, so it cannot later take all.
    """

    def __init__(self, savings: Sequence[float]) -> None:
        self._savings = list(savings)
        self._credit = [0.0] * len(savings)

    def allot(self, n: int, shares: Sequence[float]) -> None:
        """Credit each part with its share of `n` trials."""
        self._credit = [
            min(credit, most) + n * share
            for credit, most, share in zip(self._credit, self._savings, shares, strict=True)
        ]

    def allowance(self, part: int) -> int:
        """How many trials a part may take now."""
        return max(math.ceil(self._credit[part]), 0)

    def most_due(self, shares: Sequence[float]) -> int:
        """The part that would have the most credit after one more trial's."""
        due = [credit + share for credit, share in zip(self._credit, shares, strict=True)]
        return due.index(max(due))

    def charge(self, part: int, n: int) -> None:
        self._credit[part] -= n


class Part(ABC):
    """A source of points in a `Portfolio`.

    Attributes:
        savings: The most credit that it keeps while it has no point ready.
        needs_credit: If not, it may take all that the parts before it have left of an ask.
        width: How many points it should have under way at once. The portfolio sets it.
    """

    savings = 1.0
    needs_credit = True
    width = 1

    @abstractmethod
    def share(self) -> float:
        """What it wants now, as a share of the trials that the parts before it leave."""

    @abstractmethod
    def take(self, n: int) -> None:
        """Enter at most `n` points in the archive. It is called at every ask, also with 0."""

    @abstractmethod
    def tell(self, numbers: Ints) -> None:
        """Note that these points of its own now have results in the archive."""


class RoutinePart(Part):
    """A part that is one generator."""

    routine: Routine

    def take(self, n: int) -> None:
        if n:
            self.routine.take(n)

    def tell(self, numbers: Ints) -> None:
        self.routine.answered(len(numbers))


class Portfolio:
    """Gives each point to the first part that has credit, and a point ready.

    The last part needs no credit, and should always have a point.
    """

    def __init__(self, archive: Archive, parts: Sequence[Part]) -> None:
        self._archive, self._parts = archive, parts
        self._scheduler = Scheduler([part.savings for part in parts])
        self._owners = np.zeros(0, np.int8)  # For each point: its part, counted from 1, or 0.

    def fill(self, n: int, workers: int) -> None:
        """Enter at most `n` points in the archive. With them, `workers` will be under way."""
        archive, scheduler = self._archive, self._scheduler
        shares, left = [], 1.0
        for part in self._parts:
            share = part.share() * left
            shares.append(share)
            left -= share
            part.width = max(int(workers * share), 1)
        scheduler.allot(n, shares)
        for place, part in enumerate(self._parts):
            first = archive.size
            limited = part.needs_credit and part is not self._parts[-1]
            part.take(min(n, scheduler.allowance(place)) if limited else n)
            if taken := archive.size - first:
                scheduler.charge(place, taken)
                self._make_room()
                self._owners[first : archive.size] = place + 1
                n -= taken

    def give(self, number: int, part: Part) -> None:
        """Have a part told of a point that it did not enter."""
        self._make_room()
        self._owners[number] = self._parts.index(part) + 1

    def tell(self, numbers: Ints) -> list[int]:
        """Tell each part of its results in the archive. Returns the numbers that are no part's."""
        self._make_room()
        owners = self._owners[numbers]
        places = owners.tolist() if len(numbers) == 1 else np.unique(owners).tolist()
        for place in places:
            if place:
                self._parts[place - 1].tell(
                    numbers if len(places) == 1 else numbers[owners == place]
                )
        return numbers[owners == 0].tolist() if 0 in places else []

    def _make_room(self) -> None:
        if len(self._owners) < len(self._archive.points):
            self._owners = resized(self._owners, len(self._archive.points))

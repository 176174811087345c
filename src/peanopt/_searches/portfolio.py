"""Sharing one run's trials among several parts, and what those parts have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from peanopt._core.arrays import Ints, resized
from peanopt._core.cube import Cube
from peanopt._core.observations import Shape
from peanopt._searches.archive import Archive
from peanopt._searches.routine import Routine


class Scheduler:
    """Deficit round robin: each part earns credit by its share, and pays one for each trial.

    A part that has no point ready keeps at most its `max_credit`, so it cannot later take all.
    """

    def __init__(self, max_credit: Sequence[float]) -> None:
        self._max_credits = list(max_credit)
        self._credit = [0.0] * len(max_credit)

    def allot(self, n: int, shares: Sequence[float]) -> None:
        """Credit each part with its share of `n` trials."""
        self._credit = [
            min(credit, most) + n * share
            for credit, most, share in zip(self._credit, self._max_credits, shares, strict=True)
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
        max_credit: The most credit that it keeps while it has no point ready.
        needs_credit: If not, it may take all that the parts before it have left of an ask.
        width: How many points it should have under way at once. The portfolio sets it.
    """

    max_credit = 1.0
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
        self._scheduler = Scheduler([part.max_credit for part in parts])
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


_SAME_SIZE = 10  # A value smaller by more may have a smaller error, as with printed digits.


class NoiseLevel:
    """The error last measured in the values, so that not every descent must measure it."""

    def __init__(self) -> None:
        self._size, self._error = math.nan, math.nan

    def note(self, value: float, error: float) -> None:
        self._size, self._error = abs(value), error

    def at(self, value: float) -> float | None:
        """The error near a trial with this value, if that is known."""
        if self._error == 0:
            return 0.0
        smaller = max(abs(value), _SAME_SIZE * self._error) < self._size / _SAME_SIZE
        return self._error if self._error < math.inf and not smaller else None


@dataclass(frozen=True, eq=False)
class Context:
    """The problem, the trials and the source of chance.

    Attributes:
        without: The names of the parts that a benchmark has turned off.
    """

    shape: Shape
    archive: Archive
    random: np.random.Generator
    without: frozenset[str] = frozenset()
    noise: NoiseLevel = field(default_factory=NoiseLevel)

    @property
    def cube(self) -> Cube:
        return self.shape.cube

    @property
    def age(self) -> float:
        """The trials so far, for each variable."""
        return self.archive.size / self.shape.cube.dimension

    def uses(self, name: str) -> bool:
        return name not in self.without

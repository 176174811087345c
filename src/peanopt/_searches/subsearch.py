"""A search within a search."""

from collections.abc import Callable

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints, resized
from peanopt._core.observations import Observations
from peanopt._searches.archive import Archive
from peanopt._searches.protocol import UNASKED, Search, Wrapper


class Subsearch(Wrapper):
    """An inner search whose tickets are replaced by numbers in the outer search's archive."""

    def __init__(self, search: Search, archive: Archive, enter: Callable[[Floats], Ints]) -> None:
        """`enter` puts the inner search's points in the archive, and returns their numbers."""
        self._search, self._archive, self._enter = search, archive, enter
        # By number: the inner ticket less `UNASKED`, so that the zeros of new rows mean none.
        self._tickets = np.empty(0, np.int64)
        self._postponed: list[int] = []

    def ask(self, n: int) -> tuple[Ints, Floats]:
        if numbers := self._postponed:
            self._postponed = []
            self.add(self._archive.points[numbers], self._archive.seen(numbers))
        tickets, points = self._search.ask(n)
        return self._number(tickets, points), points

    def expect(self, points: Floats) -> Ints:
        numbers = self._search.expect(points).copy()
        known = numbers != UNASKED
        numbers[known] = self._number(numbers[known], points[known])
        return numbers

    def tell(self, tickets: Ints, seen: Observations) -> None:
        self._search.tell(self.inner_tickets(tickets), seen)

    def tell_own(self, numbers: Ints, seen: Observations) -> Bools:
        """Tell it the results of those trials that are its own. Returns which they are."""
        own = self.inner_tickets(numbers) != UNASKED
        if (count := np.count_nonzero(own)) == len(own) > 0:
            self.tell(numbers, seen)
        elif count:
            self.tell(numbers[own], seen[own])
        return own

    def add_later(self, numbers: Ints) -> None:
        """Add these finished trials of the archive just before the next `ask`, if one comes."""
        self._postponed += numbers.tolist()

    def inner_tickets(self, numbers: Ints) -> Ints:
        """The inner search's tickets for these trials; `UNASKED` for those that are not its own."""
        self._make_room()
        return self._tickets[numbers] + UNASKED

    def _number(self, tickets: Ints, points: Floats) -> Ints:
        numbers = self._enter(points)
        self._make_room()
        self._tickets[numbers] = tickets - UNASKED
        return numbers

    def _make_room(self) -> None:
        if len(self._tickets) < len(self._archive.points):
            self._tickets = resized(self._tickets, len(self._archive.points))

"""The outermost policy: a point gets its trial number, unless it repeats a trial."""

import math
from collections.abc import Callable
from time import monotonic

import numpy as np
from numpy.typing import NDArray

from peanopt._core.arrays import Floats, Ints, resized, zeros
from peanopt._core.jit import direct, inlined, lean
from peanopt._core.observations import Observations
from peanopt._run.policies.wrappers import Misses, answer
from peanopt._searches.protocol import UNASKED, Search
from peanopt._store.store import Store
from peanopt._store.table import EXCLUDED, PENDING, Outcomes

# While the points that passed the screen are pending, a search finds only rejected ones. So
# a large batch, which means cheap trials, is left short after so many points for each one wanted.
_LARGE_BATCH, _MOST_TRIES = 32, 8


class Diverged(Exception):
    """In a replay, the search asked for another point than the store has under that number."""


class Numbered:
    """The only place where a search's tickets meet trial numbers.

    Attributes:
        count: It has met the trials below this number. In a replay the store is ahead of it.
        unasked: The trials under way for which the search has no ticket.
        untold: In a replay, the finished trials of which the search has yet to hear.
        hints: Excluded prior trials that the search learns from, as it does from excluded others.
    """

    def __init__(
        self,
        search: Search,
        store: Store,
        observe: Callable[[Ints], Observations],
        misses: Misses,
        *,
        points: float,
        most_misses: float,
        screened: bool,
        repeat: bool,
    ) -> None:
        """There are so many different `points`. With `repeat`, one may be tried again."""
        self.search, self._store, self._observe, self._misses = search, store, observe, misses
        self._points = math.inf if repeat else points
        self._most_misses, self._screened, self._repeat = most_misses, screened, repeat
        self.count = self._room = 0
        self.unasked: set[int] = set()
        self.untold: set[int] = set()
        self.hints = np.empty(0, np.int64)
        self._tickets, self._slots = np.empty(0, np.int64), np.empty(0, np.int32)
        self._duplicates: dict[int, list[int]] = {}  # Further tickets for trials under way.
        self._lost: set[int] = set()
        self._full = self._points  # The count at which a finite space may have no point left.
        empty = self._tickets
        self._number = direct(
            _number, store.x, self._slots, empty, 0, 0, store.x, empty, empty, False
        )

    def ask(self, n: int, deadline: float) -> tuple[Ints, Floats]:
        """The numbers and points of at most `n` new trials, which are now pending in the store."""
        first, named, misses = self.count, 0, self._misses
        while (wanted := first + n - self.count) and (self.count < self._full or self._any_left()):
            before, missed = self.count, misses.count
            tickets, x = self.search.ask(wanted)
            numbers = self._enter(tickets, x, self._repeat)
            made = self.count - before
            if made == n:
                misses.count = 0
                return numbers, x
            missed = misses.count - missed
            named += made + missed
            misses.count = 0 if made else misses.count
            if not (made or missed) or misses.count >= self._most_misses or monotonic() >= deadline:
                break
            if self._screened and _LARGE_BATCH <= n <= named / _MOST_TRIES and self.count > first:
                break
        return np.arange(first, self.count), self._store.x[first : self.count].copy()

    def make_singly(
        self, evaluate: Callable[[Floats], Outcomes], reached: Callable[[Store], object]
    ) -> None:
        """`ask`, finish and `tell` one trial after another, until a limit or a miss."""
        store, misses, repeat = self._store, self._misses, self._repeat
        ask, tell, enter, observe = self.search.ask, self.search.tell, self._enter, self._observe
        finish = store.finish
        while (count := self.count) < self._full and reached(store) is None:
            tickets, x = ask(1)
            numbers = enter(tickets, x, repeat)
            if self.count == count:
                return
            misses.count = 0
            finish(numbers, evaluate(x))
            if self.unasked:
                self.tell(numbers)
            else:
                tell(tickets, observe(numbers))
            store.iterations += 1

    @property
    def gave_up(self) -> bool:
        """Whether it stopped after too many screened-out points, though others may be left."""
        return self._screened and self._misses.count >= self._most_misses

    def meet(self, size: int) -> None:
        """Take note of the store's trials below `size`, which the search did not ask for."""
        if size > self.count:
            first, facts = self.count, self._store.facts[self.count : size]
            aside = first + np.flatnonzero(facts["status"] == EXCLUDED)
            self._enter(np.full(size - first, UNASKED), self._known(first, size), True)
            self.unasked.difference_update(aside.tolist())
            if len(aside) and len(
                hints := aside[~facts["prior"][aside - first] | np.isin(aside, self.hints)]
            ):
                self.search.hint(self._store.x[hints], self._observe(hints))

    def _known(self, first: int, end: int) -> Floats:
        """These trials' points, with NaN for an excluded one: its point may be tried again."""
        excluded = self._store.facts["status"][first:end] == EXCLUDED
        return np.where(excluded[:, np.newaxis], math.nan, self._store.x[first:end])

    def expect(self, numbers: Ints) -> None:
        """Let the search keep away from these of the trials just met, which are under way."""
        self._tickets[numbers] = tickets = self.search.expect(self._store.x[numbers])
        self.unasked.difference_update(numbers[tickets != UNASKED].tolist())

    def tell(self, numbers: Ints) -> None:
        """Pass on the results of trials that it has met."""
        tickets, seen = self._tickets.take(numbers), self._observe(numbers)
        if not (self.unasked or self._duplicates or self.untold):
            self.search.tell(tickets, seen)
            return
        answer(self.search, tickets, self._store.x[numbers], seen)
        for place, number in enumerate(numbers.tolist()):
            self.unasked.discard(number)
            self.untold.discard(number)
            if duplicates := self._duplicates.pop(number, None):
                self.search.tell(np.array(duplicates), seen[[place] * len(duplicates)])

    def own_points(self) -> Floats:
        """Those of the trials that it has met, but for a prior's."""
        store = self._store
        return store.x[: self.count][~store.facts["prior"][: self.count]]

    def give_up(self, numbers: Ints) -> None:
        """From now on, answer these pending trials as failed ones."""
        self._store.values[numbers] = math.nan
        self._lost.update(numbers.tolist())

    def _enter(self, tickets: Ints, x: Floats, again: bool) -> Ints:
        store, first = self._store, self.count
        if first + len(x) > self._room:
            self._grow(first + len(x))
        numbers = np.empty(len(x), np.int64)
        count, unusual = self._number(
            store.x, self._slots, self._tickets, first, store.size, x, tickets, numbers, again
        )
        if count > store.size:
            store.size = count
        elif count == _DIVERGED:
            raise Diverged
        self.count = count
        if unusual:
            self._handle_repeats(tickets, numbers, first)
        return numbers

    def _handle_repeats(self, tickets: Ints, numbers: Ints, first: int) -> None:
        """Note the new trials that have no ticket, and answer the tickets of known points."""
        status = self._store.facts["status"]
        for i, (number, ticket) in enumerate(zip(numbers.tolist(), tickets.tolist(), strict=True)):
            if number >= first:
                first = number + 1
                if ticket == UNASKED and not math.isnan(self._store.x[number, 0]):
                    self.unasked.add(number)
                continue
            self._misses.count += 1
            waits = number in self.untold or (
                status[number] == PENDING and number not in self._lost
            )
            if ticket != UNASKED and waits:
                self._duplicates.setdefault(number, []).append(ticket)
            elif ticket != UNASKED:
                self.search.tell(tickets[i : i + 1], self._observe(numbers[i : i + 1]))

    def _any_left(self) -> bool:
        """Whether a finite space has untried points, since trials from elsewhere may repeat."""
        self._full = self._points + self.count - np.count_nonzero(self._slots)
        return bool(self.count < self._full)

    def _grow(self, count: int) -> None:
        store, known = self._store, self.count
        store.reserve(count)
        if len(self._tickets) < len(store.x):
            self._tickets = resized(self._tickets, len(store.x))
        if 2 * count > len(self._slots):
            self._slots = zeros((1 << (2 * count + 256).bit_length(),), self._slots.dtype)
            held, spare = self._tickets, np.empty(known, np.int64)
            self._number(store.x, self._slots, held, 0, 0, self._known(0, known), held, spare, True)
        self._room = min(len(self._tickets), len(self._slots) // 2)


_DIVERGED = -1
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplicative hashing.


@lean
def _number(
    points: Floats,
    slots: NDArray[np.int32],
    held: Ints,
    count: int,
    size: int,
    x: Floats,
    tickets: Ints,
    numbers: Ints,
    again: bool,
) -> tuple[int, int]:
    """Fill `numbers`: a point gets the next after `count`, unless it has one and not `again`.

    `slots` is a hash table over the store's own rows.
    A slot holds a number + 1, or 0, and `held` gets each new number's ticket. The first `size` of
    `points` are there already, so those must come again, or else the count is `_DIVERGED`.
    Returns the new count, and how many points were known or `UNASKED`.
    """
    mask, unusual = len(slots) - 1, 0
    for i in range(len(x)):
        if math.isnan(x[i, 0]):  # An abandoned trial.
            numbers[i], count = count, count + 1
            continue
        mixed = np.uint64(0)
        for value in x[i]:
            bits = np.float64(value + 0.0).view(np.uint64)  # −0.0 + 0.0 is 0.0.
            mixed = (mixed ^ bits) * _GOLDEN
            mixed ^= mixed >> np.uint64(32)
        slot = np.int64((mixed * _GOLDEN) >> np.uint64(32)) & mask
        while slots[slot] != 0 and not _same(points[slots[slot] - 1], x[i]):
            slot = (slot + 1) & mask
        unusual += slots[slot] != 0 or tickets[i] == UNASKED
        if slots[slot] == 0 or again:
            if count < size and not (math.isnan(points[count, 0]) or _same(points[count], x[i])):
                return _DIVERGED, 0
            for variable in range(x.shape[1]):
                points[count, variable] = x[i, variable]
            held[count] = tickets[i]
            count += 1
            slots[slot] = count
        numbers[i] = slots[slot] - 1
    return count, unusual


@inlined
def _same(a: Floats, b: Floats) -> bool:
    i = 0
    while i < len(a) and a[i] == b[i]:
        i += 1
    return i == len(a)

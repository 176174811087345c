"""A global search whose best trials a local one refines."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.cube import Cube
from peanopt._core.observations import Observations, Shape
from peanopt._searches.archive import Archive
from peanopt._searches.hooke_jeeves import HookeJeeves
from peanopt._searches.index import Index
from peanopt._searches.methods import named, read_method, start_search
from peanopt._searches.protocol import UNASKED, Capabilities, Ending, Method, Plan, Search

_FIRST = 10  # Trials for each variable, and for one more, before the first refinement.
_SAME = 0.01  # A trial this near a refined minimum that is lower needs no refinement.
_INDEX, _HOOKE_JEEVES = Index(), HookeJeeves()


@named
@dataclass(frozen=True, kw_only=True, init=False)
class Refine(Method):
    """Global search with local refinement.

    A run may stop at any time, so refinement does not wait for its end. It starts whenever the
    global search has a new best trial and has grown by half, and when that search ends.

    Attributes:
        search: The global method, or its name.
        local: The local method, or its name.
    """

    search: Method = _INDEX
    local: Method = _HOOKE_JEEVES
    _refines: ClassVar[bool] = True

    def __init__(self, search: Method | str = _INDEX, local: Method | str = _HOOKE_JEEVES) -> None:
        vars(self).update(search=read_method(search), local=read_method(local))

    @property
    def _capabilities(self) -> Capabilities:
        search, local = self.search._capabilities, self.local._capabilities
        return Capabilities(
            waits_for_start=search.waits_for_start,
            size_limits=search.size_limits + local.size_limits,
        )

    def _start(self, shape: Shape) -> Search:
        local = replace(shape, misfit=None)  # Its start comes without residuals.
        start_search(self.local, local).close()  # Its errors come before any trial.
        return RefineSearch(local, start_search(self.search, shape), self.local, self._refines)

    def _for_rank(self, rank: int, size: int) -> Method:
        return (_RefineOnRank if rank else Refine)(self.search._for_rank(rank, size), self.local)

    def _plan(self, cube: Cube) -> Plan:
        return self.search._plan(cube)


class _RefineOnRank(Refine):
    _refines = False  # Every rank knows the same best trial, and would repeat rank 0's steps.


class RefineSearch(Search):
    def __init__(self, shape: Shape, search: Search, local: Method, refines: bool) -> None:
        self._refines = refines
        self._shape, cube = shape, shape.cube
        self._cube, self._global, self._method = cube, search, local
        self._local: Search | None = None
        self._archive = Archive(cube.dimension)
        self._pending: dict[int, tuple[Search, int]] = {}
        self._found = -1  # The best trial that no refinement made.
        self._start = self._end = -1  # Of the last refinement.
        self._minima: list[int] = []
        self._global_trials = self._local_trials = 0
        self._due = _FIRST * (cube.dimension + 1)

    @property
    def ending(self) -> Ending | None:
        waiting = self._refines and self._found != self._start
        return None if waiting or self._local is not None or self._pending else self._global.ending

    def ask(self, n: int) -> tuple[Ints, Floats]:
        archive = self._archive
        first = archive.size
        # A local method that never ends must not starve the global one.
        if self._local_trials < 3 * self._global_trials + 300 * self._cube.dimension:
            self._refine(n)
        if left := first + n - archive.size:
            self._global_trials += self._take(self._global, left)
        if left := first + n - archive.size:
            self._refine(left)
        return np.arange(first, archive.size), archive.points[first : archive.size].copy()

    def tell(self, tickets: Ints, seen: Observations) -> None:
        self._archive.store(tickets, seen)
        owners = [self._pending.pop(number) for number in tickets.tolist()]
        for search in dict.fromkeys(owner for owner, _ in owners):
            own = np.array([owner is search for owner, _ in owners])
            search.tell(np.array([ticket for _, ticket in owners])[own], seen[own])
            if search is self._global:
                self._found = self._best(self._found, tickets[own])
            else:
                self._end = self._best(self._end, tickets[own])

    def add(self, points: Floats, seen: Observations) -> None:
        self._global.add(points, seen)
        self._found = self._best(self._found, self._archive.add(points, seen))
        self._global_trials += len(points)

    def expect(self, points: Floats) -> Ints:
        tickets = self._global.expect(points)
        numbers, known = tickets.copy(), tickets != UNASKED
        numbers[known] = self._enter(self._global, tickets[known], points[known])
        self._global_trials += int(known.sum())
        return numbers

    def take_over(self) -> None:
        self._refines = True
        self._global.take_over()

    def close(self) -> None:
        self._global.close()
        if self._local is not None:
            self._local.close()

    def _best(self, known: int, numbers: Ints) -> int:
        return self._archive.best_of(numbers if known < 0 else np.append(known, numbers))

    def _take(self, search: Search, n: int) -> int:
        tickets, points = search.ask(n)
        return len(self._enter(search, tickets, self._cube.centred(points)))

    def _enter(self, search: Search, tickets: Ints, points: Floats) -> Ints:
        numbers = self._archive.enter(points)
        for number, ticket in zip(numbers.tolist(), tickets.tolist(), strict=True):
            self._pending[number] = search, ticket
        return numbers

    def _refine(self, n: int) -> None:
        """Ask the local search for at most `n` points, and start one if that is due."""
        while self._local is not None or self._begin():
            assert self._local is not None
            taken = self._take(self._local, n)
            self._local_trials += taken
            waiting = any(owner is self._local for owner, _ in self._pending.values())
            if taken or waiting:
                return
            self._local.close()
            self._local = None
            self._minima.append(self._end)

    def _begin(self) -> bool:
        archive, found = self._archive, self._found
        due = self._global_trials >= self._due or self._global.ending
        if found == self._start or not (due and self._refines):
            return False
        self._start = self._end = found
        if not archive.level[found] or any(
            archive.better(end, found)
            and np.abs(archive.points[end] - archive.points[found]).max() < _SAME
            for end in self._minima
        ):
            return False
        self._due = self._global_trials * 3 // 2
        self._local = start_search(self._method, self._shape)
        self._local.add(archive.points[[found]], archive.seen([found]))
        return True

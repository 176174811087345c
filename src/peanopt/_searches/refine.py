"""A global search whose best trials a local one refines."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.cube import Cube
from peanopt._core.observations import Observations, Shape
from peanopt._searches.archive import Archive
from peanopt._searches.index import Index
from peanopt._searches.local.hooke_jeeves import HookeJeeves
from peanopt._searches.methods import named, read_method, start_search
from peanopt._searches.protocol import UNASKED, Capabilities, Ending, Method, Plan, Search
from peanopt._searches.subsearch import Subsearch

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
            linear_algebra=False,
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
        self._shape, self._cube, self._method = shape, shape.cube, local
        self._archive = archive = Archive(shape.cube.dimension)
        self._enter = lambda points: archive.enter(shape.cube.centred(points))
        self._global = Subsearch(search, archive, self._enter)
        self._local: Subsearch | None = None
        self._found = -1  # The best trial that no refinement made.
        self._start = self._end = -1  # Of the last refinement.
        self._minima: list[int] = []
        self._global_trials = self._local_trials = self._local_pending = 0
        self._due = _FIRST * (shape.cube.dimension + 1)

    @property
    def ending(self) -> Ending | None:
        waiting = self._refines and self._found != self._start
        if waiting or self._local is not None or self._archive.results < self._archive.size:
            return None
        return self._global.ending

    def ask(self, n: int) -> tuple[Ints, Floats]:
        archive = self._archive
        first = archive.size
        # A local method that never ends must not starve the global one.
        if self._local_trials < 3 * self._global_trials + 300 * self._cube.dimension:
            self._refine(n)
        if left := first + n - archive.size:
            self._global_trials += len(self._global.ask(left)[0])
        if left := first + n - archive.size:
            self._refine(left)
        return archive.since(first)

    def tell(self, tickets: Ints, seen: Observations) -> None:
        self._archive.store(tickets, seen)
        if len(own := tickets[self._global.tell_own(tickets, seen)]):
            self._found = self._best(self._found, own)
        if self._local is not None and len(own) < len(tickets):
            self._local_pending -= len(tickets) - len(own)
            self._end = self._best(self._end, tickets[self._local.tell_own(tickets, seen)])

    def add(self, points: Floats, seen: Observations) -> None:
        if not len(points):
            return
        self._global.add(points, seen)
        self._found = self._best(self._found, self._archive.add(points, seen))
        self._global_trials += len(points)

    def hint(self, points: Floats, seen: Observations) -> None:
        self._global.hint(points, seen)

    def expect(self, points: Floats) -> Ints:
        numbers = self._global.expect(points)
        self._global_trials += int(np.count_nonzero(numbers != UNASKED))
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

    def _refine(self, n: int) -> None:
        """Ask the local search for at most `n` points, and start one if that is due."""
        while self._local is not None or self._begin():
            assert self._local is not None
            taken = len(self._local.ask(n)[0])
            self._local_trials += taken
            self._local_pending += taken
            if self._local_pending:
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
        self._local = Subsearch(start_search(self._method, self._shape), archive, self._enter)
        self._local.add(archive.points[[found]], archive.seen([found]))
        return True

"""The other ranks' trials, in this rank's store."""

import math

import numpy as np

from peanopt._core.arrays import Floats, Ints, resized
from peanopt._run.study import Study
from peanopt._store.table import Outcomes, finished

_NOT_YET = math.inf  # The start of a trial that is only reserved.


class Mirror:
    """Ranks hear of trials in different orders, so a trial goes by its row on its own rank."""

    def __init__(self, study: Study, rank: int, size: int) -> None:
        self._study, self._rank, self._size = study, rank, size
        # For each rank, by the row there: the row here, and when the trial started.
        self._pending: list[dict[int, tuple[int, float]]] = [{} for _ in range(size)]
        self._unannounced: list[Ints] = []
        self._places = np.zeros(0, np.int64)  # In the result, by row; 0 for this rank's trials.

    def pending(self, ranks: set[int]) -> bool:
        return any(self._pending[rank] for rank in ranks)

    def reserve(self, names: Ints, x: Floats) -> None:
        """Keep this rank from the points that a journal left pending, which rank 0 will try."""
        self.begin(0, names, x, [False] * len(names), _NOT_YET)

    def begin(self, peer: int, names: Ints, x: Floats, chosen: list[bool], started: float) -> None:
        pending = self._pending[peer]
        if int(names[0]) in pending:  # They were reserved.
            pending.update({name: (pending[name][0], started) for name in names.tolist()})
            return
        rows = self._study.enter(x)
        self._study.event("ask", None, rows)
        if any(chosen):
            self._unannounced.append(rows[chosen])
        self._cover()
        self._places[rows] = 1 + names * self._size + peer
        for name, row in zip(names.tolist(), rows.tolist(), strict=True):
            pending[name] = row, started

    def announce(self) -> None:
        """Let the search keep away from the trials that the others' searches have begun since."""
        if self._unannounced:
            self._study.search.expect(np.concatenate(self._unannounced))
            self._unannounced = []

    def finish(self, peer: int, names: Ints, outcomes: Outcomes) -> None:
        pending = self._pending[peer]
        if pending.keys() >= set(names.tolist()):  # Unless an interruption cut off their start.
            rows = np.array([pending.pop(name)[0] for name in names.tolist()])
            self._study.record(rows, outcomes)

    def abandon(self, peer: int) -> None:
        """Let the search go on without the running trials of a rank that is gone."""
        if rows := [row for row, _ in self._pending[peer].values()]:
            self._study.give_up(np.array(rows))

    def fail_lost(self, peer: int) -> None:
        """Make failed trials of those that no rank has heard the end of."""
        for row, started in self._pending[peer].values():
            if started == _NOT_YET:
                continue
            failure = Outcomes.failed(1, f"rank {peer} died")
            failure.started, failure.worker = started, peer
            self._study.record(np.array([row]), failure)

    def agree(self) -> None:
        """Put the finished trials in the same order on all ranks. So is the best, then."""
        store = self._study.store
        self._cover()
        rows = np.flatnonzero(finished(store.facts[: store.size]))
        places = self._places[rows]
        places = np.where(places > 0, places, 1 + rows * self._size + self._rank)
        history = store.table().only(rows[np.argsort(places, kind="stable")])
        self._study.adopt(history, iterations=store.iterations)

    def _cover(self) -> None:
        if len(self._places) < len(self._study.store.x):
            self._places = resized(self._places, len(self._study.store.x))

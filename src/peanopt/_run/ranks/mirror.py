"""The other ranks' trials, in this rank's table."""

import math

import numpy as np

from peanopt._base.arrays import Floats, Ints, resized
from peanopt._base.outcomes import Outcomes
from peanopt._base.table import PENDING
from peanopt._run.ledger import Ledger
from peanopt._run.study import Study


class Mirror:
    """Ranks hear of trials in different orders, so a trial goes by its row on its own rank."""

    def __init__(self, study: Study, rank: int, size: int) -> None:
        self._study, self._rank, self._size = study, rank, size
        # For each rank, by the row there: the row here, and when the trial started.
        self._pending: list[dict[int, tuple[int, float]]] = [{} for _ in range(size)]
        self._places = np.zeros(0, np.int64)  # In the result, by row; 0 for this rank's trials.

    def pending(self, ranks: set[int]) -> bool:
        return any(self._pending[rank] for rank in ranks)

    def begin(self, peer: int, names: Ints, x: Floats, given: list[bool], started: float) -> None:
        rows = self._study.expect(x, given)
        self._cover()
        self._places[rows] = 1 + names * self._size + peer
        for name, row in zip(names.tolist(), rows.tolist(), strict=True):
            self._pending[peer][name] = row, started

    def finish(self, peer: int, names: Ints, outcomes: Outcomes) -> None:
        pending = self._pending[peer]
        if pending.keys() >= set(names.tolist()):  # Unless an interruption cut off their start.
            rows = np.array([pending.pop(name)[0] for name in names.tolist()])
            self._study.record(rows, outcomes)

    def abandon(self, peer: int) -> None:
        """Let the search go on without the running trials of a rank that is gone."""
        if rows := [row for row, _ in self._pending[peer].values()]:
            self._study.abandon(np.array(rows))

    def bury(self, peer: int) -> None:
        """Make failed trials of those that no rank has heard the end of."""
        for row, started in self._pending[peer].values():
            cause = {0: f"rank {peer} died"}
            failure = Outcomes(np.full((1, 1), math.nan), started, 0.0, errors=cause, worker=peer)
            self._study.ledger.store(np.array([row]), failure)

    def common_ledger(self) -> Ledger:
        """The finished trials in an order that is the same on all ranks. So is the best, then."""
        table, ledger = self._study.table, self._study.ledger
        self._cover()
        rows = np.flatnonzero(table.facts["status"][: table.size] != PENDING)
        places = self._places[rows]
        places = np.where(places > 0, places, 1 + rows * self._size + self._rank)
        common = Ledger(ledger.definition)
        common.adopt(ledger.history(rows[np.argsort(places, kind="stable")]))
        common.iterations = ledger.iterations
        return common

    def _cover(self) -> None:
        if len(self._places) < len(self._study.table.x):
            self._places = resized(self._places, len(self._study.table.x))

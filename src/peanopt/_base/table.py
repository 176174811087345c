"""The table of a run's trials: a row for each, in the order in which they were asked."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peanopt._base.arrays import Floats, Ints, Records, resized, roomy, widened, zeros
from peanopt._base.jit import direct, inlined, lean
from peanopt._base.outcomes import Outcomes
from peanopt._base.rows import clean, index_and_value

PENDING, FEASIBLE, INFEASIBLE, FAILED = range(4)
STATUS_NAMES = ("pending", "feasible", "infeasible", "failed")

FACTS = np.dtype(
    [
        ("started", "f8"),  # Seconds since 1970.
        ("duration", "f8"),
        ("order", "i4"),  # How many trials had finished before this one.
        ("index", "i4"),
        ("worker", "i4"),
        ("status", "i1"),
    ],
    align=True,
)


class Table:
    """Points and their results. Values keep the user's sign; `sign` makes the objective a cost."""

    def __init__(self, variables: int, sign: float) -> None:
        self.sign = sign
        self.size = 0
        self.finished = 0
        self.prior = 0  # So many first rows came from another run, and are outside the budget.
        self.best = -1  # The row of the best feasible trial, or else of the nearest miss.
        self.x = np.empty((0, variables))
        self.values = np.empty((0, 1))
        self.facts: Records = np.zeros(0, FACTS)
        self.errors: dict[int, str] = {}
        self.infos: dict[int, Any] = {}
        self._slots = np.zeros(0, np.int32)  # A hash table of the points: row + 1, or 0.
        self._room = 0
        rows = np.empty(0, np.int64)
        self._enter = direct(_enter, self.x, self._slots, 0, self.x, rows, False)
        self._finish = direct(
            _finish, self.values, self.facts, rows, self.values, 0.0, 0.0, 0, 0, 0, sign
        )

    def enter(self, x: Floats, again: bool = False) -> Ints:
        """The row of each point. A point gets a new, pending row if it has none, or if `again`."""
        if self.size + len(x) > self._room:
            self._grow(self.size + len(x))
        rows = np.empty(len(x), np.int64)
        self.size = self._enter(self.x, self._slots, self.size, x, rows, again)
        return rows

    def finish(self, rows: Ints, outcomes: Outcomes) -> int:
        """Store the results of pending rows. Returns how many of them failed."""
        values = outcomes.values
        if values.shape[1] > self.values.shape[1]:
            self.values = widened(self.values, self.size, values.shape[1])
        if outcomes.errors:
            self.errors.update((int(rows[i]), text) for i, text in outcomes.errors.items())
        if outcomes.infos:
            self.infos.update((int(rows[i]), info) for i, info in outcomes.infos.items())
        self.finished, self.best, failures = self._finish(
            self.values,
            self.facts,
            rows,
            values,
            outcomes.started,
            outcomes.duration,
            outcomes.worker,
            self.finished,
            self.best,
            self.sign,
        )
        return failures

    def _grow(self, count: int) -> None:
        if count > len(self.x):
            self.x = resized(self.x, roomy(count))
            self.values = resized(self.values, roomy(count))
            self.facts = resized(self.facts, roomy(count))
        if 2 * count > len(self._slots):
            self._slots = zeros((1 << (2 * count + 256).bit_length(),), self._slots.dtype)
            known = self.x[: self.size]
            self._enter(self.x, self._slots, 0, known, np.empty(self.size, np.int64), True)
        self._room = min(len(self.x), len(self._slots) // 2)


@lean
def _enter(
    points: Floats, slots: NDArray[np.int32], size: int, x: Floats, rows: Ints, again: bool
) -> int:
    mask = len(slots) - 1
    for i in range(len(x)):
        mixed = np.uint64(0)
        for value in x[i]:
            bits = np.float64(value + 0.0).view(np.uint64)  # −0.0 + 0.0 is 0.0.
            mixed = (mixed ^ bits) * np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(32)
        slot = np.int64((mixed * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32)) & mask
        while slots[slot] != 0 and not _same(points[slots[slot] - 1], x[i]):
            slot = (slot + 1) & mask
        if slots[slot] == 0 or again:
            for variable in range(x.shape[1]):
                points[size, variable] = x[i, variable]
            size += 1
            slots[slot] = size
        rows[i] = slots[slot] - 1
    return size


@inlined
def _same(a: Floats, b: Floats) -> bool:
    i = 0
    while i < len(a) and a[i] == b[i]:
        i += 1
    return i == len(a)


@lean
def _finish(
    values: Floats,
    facts: Records,
    rows: Ints,
    found: Floats,
    started: float,
    duration: float,
    worker: int,
    finished: int,
    best: int,
    sign: float,
) -> tuple[int, int, int]:
    failures = 0
    for i in range(len(rows)):
        row, fact = rows[i], facts[rows[i]]
        for column in range(values.shape[1]):
            values[row, column] = found[i, column] if column < found.shape[1] else math.nan
        clean(values[row])
        index, z = index_and_value(values[row])
        fact.started, fact.duration, fact.worker = started, duration, worker
        fact.order, fact.index = finished + i, index
        fact.status = FAILED if index == 0 else FEASIBLE if index == values.shape[1] else INFEASIBLE
        failures += index == 0
        if best < 0 or index > facts[best].index:
            best = row
        elif index == facts[best].index:
            gain = index_and_value(values[best])[1] - z
            gain *= sign if fact.status == FEASIBLE else 1.0
            if gain > 0 or (gain == 0 and row < best):
                best = row
    return finished + len(rows), best, failures

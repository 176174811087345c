"""Trials on a GPU, which computes one half of a batch while the search chooses the other."""

import logging
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from time import perf_counter, time

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._evaluation.compound import CompoundFunctions
from peanopt._evaluation.evaluator import Finished
from peanopt._evaluation.kernel import Kernel
from peanopt._evaluation.kernel.launches import DeviceCall
from peanopt._evaluation.kernel.sizes import BatchSize
from peanopt._store.table import Outcomes

_log = logging.getLogger("peanopt")


@dataclass
class _UnderWay:
    rows: Ints
    outcomes: Outcomes  # So far, those of the Python constraints.
    alive: Ints  # The places of the points that met those, and went to the device.
    call: DeviceCall


class Pipeline:
    """Keeps one or two calls of a kernel under way, with no thread of its own.

    Results are collected in the order of submission, whichever call ends first. So the search sees
    the same asks and tells at any speed. The halves have a queue each, and may run side by side.
    """

    capacity, serial = 1, False

    def __init__(
        self, functions: CompoundFunctions, kernel: Kernel, points: int, budget: float
    ) -> None:
        self._functions, self._kernel = functions, kernel
        self._size = BatchSize(kernel._open(), kernel.terms, points, budget)
        self._calls: deque[_UnderWay] = deque()

    @property
    def room(self) -> int:
        """How many trials it takes now."""
        if not self._calls:
            return self._size.points
        return self._most if self._size.overlap and len(self._calls) == 1 else 0

    def submit(self, rows: Ints, x: Floats) -> None:
        for first in range(0, len(rows), self._most):
            self._start(rows[first : first + self._most], x[first : first + self._most])

    def collect(self, deadline: float) -> Iterable[Finished]:
        oldest, size = self._calls[0], self._size
        outcomes, values = oldest.outcomes, oldest.call.result()
        self._calls.popleft()
        outcomes.put(oldest.alive, Outcomes(values), sum(outcomes.widths))
        outcomes.duration += sum(seconds for seconds, _ in oldest.call.launches) / len(oldest.rows)
        if not size.settled and 2 * len(oldest.alive) > size.points:
            size.observe(oldest.call.launches)
            if size.settled:
                halves = ", in two halves" if size.overlap else ""
                _log.info("By the device's timing, a batch has %d points%s", size.points, halves)
        return ((oldest.rows, outcomes),)

    def close(self) -> Iterable[Finished]:
        """Whether a call has ended by now is chance, so none is returned."""
        while self._calls:
            self._calls.pop().call.abandon()
        return ()

    @property
    def _most(self) -> int:
        """The most points in a call."""
        return self._size.points // 2 if self._size.overlap else self._size.points

    def _start(self, rows: Ints, x: Floats) -> None:
        functions, kernel, started, begun = self._functions, self._kernel, time(), perf_counter()
        outcomes = functions.check(x)
        outcomes.started, outcomes.duration = started, (perf_counter() - begun) / len(x)
        alive = np.flatnonzero(outcomes.values[:, 0] == 0)
        points = functions.for_kernel((x if len(alive) == len(x) else x[alive]).T)
        call = kernel._start(points, kernel._bind(functions.args))
        self._calls.append(_UnderWay(rows, outcomes, alive, call))

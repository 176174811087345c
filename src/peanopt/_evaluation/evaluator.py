"""What the run loop needs from whatever makes the trials, and the simplest such thing."""

import os
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Protocol, TypeAlias

from peanopt._core.arrays import Floats, Ints
from peanopt._evaluation.functions import Functions
from peanopt._store.table import Outcomes

Finished: TypeAlias = tuple[Ints, Outcomes]

SLOT: ContextVar[int] = ContextVar("slot")  # Set in worker threads, which share one environment.
WORKER_PROCESS = threading.Event()  # Set in a worker process, which leads a process group.


def current_worker() -> int:
    """The slot number of the worker that calls this; 0 outside a worker."""
    inherited = os.environ.get("PEANOPT_WORKER", "")
    return SLOT.get(int(inherited) if inherited.isdecimal() else 0)


class Evaluator(Protocol):
    """Starts nothing before the first `submit`, so one that is never used needs no `close`."""

    @property
    def capacity(self) -> int:
        """How many calls it can make at once, at least 1. It may change during a run."""

    @property
    def serial(self) -> bool:
        """Whether trials always finish in the order in which they were submitted."""

    def submit(self, rows: Ints, x: Floats) -> None:
        """Accept the trials at `x`, which have these rows in the table, however many they are."""

    def collect(self, deadline: float) -> Iterable[Finished]:
        """Some finished trials, or none. Never waits beyond `deadline`, by `monotonic`.

        An exception of the user's functions is raised here.
        """

    def close(self) -> Iterable[Finished]:
        """Abandon the running trials. Returns those that had finished and were not collected."""


def calls(rows: Ints, x: Floats, size: int) -> Iterator[tuple[Ints, Floats]]:
    """The trials in groups of at most `size`, one for each call of the functions."""
    return ((rows[i : i + size], x[i : i + size]) for i in range(0, len(rows), size))


def call_size(functions: Functions, trials: int, free: int) -> int:
    """How many of `trials` go into one call, so that `free` workers each get a share."""
    if not functions.vectorized:
        return 1
    return functions.objective_columns or -(-trials // max(free, 1))


class Inline:
    """Makes each trial in the caller's thread, when its result is asked for."""

    capacity, serial = 1, True

    def __init__(self, functions: Functions) -> None:
        self.evaluate, self._vectorized = functions.evaluate, functions.vectorized
        self._queue: deque[tuple[Ints, Floats]] = deque()

    def submit(self, rows: Ints, x: Floats) -> None:
        if self._vectorized or len(rows) == 1:
            self._queue.append((rows, x))
        else:  # One by one, so that an interruption loses no finished trial.
            self._queue.extend(calls(rows, x, 1))

    def collect(self, deadline: float) -> Iterable[Finished]:
        rows, x = self._queue.popleft()
        return ((rows, self.evaluate(x)),)

    def close(self) -> Iterable[Finished]:
        return ()

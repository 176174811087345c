"""The calls that an evaluator with workers has accepted, and the wait for their results."""

import logging
import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from time import monotonic, time
from typing import Any

from peanopt._core.arrays import Floats, Ints
from peanopt._evaluation.evaluator import Finished, call_size, calls
from peanopt._evaluation.functions import Functions
from peanopt._store.table import Outcomes

_log = logging.getLogger("peanopt")
# Seconds between looks for workers that came or died. On Windows a longer wait would delay Ctrl-C.
TICK = 0.25


@dataclass
class PendingCall:
    rows: Ints
    x: Floats
    tries: int = 0
    slot: int = 0
    started: float = 0.0  # By `time`.
    expires: float = math.inf  # By `monotonic`.


class Backlog:
    def __init__(self, functions: Functions, retries: int = 0) -> None:
        self._functions, self._retries = functions, retries
        self.waiting: deque[PendingCall] = deque()
        self.running: dict[Any, PendingCall] = {}  # By slot or by future.

    def __len__(self) -> int:
        return len(self.waiting) + len(self.running)

    def add(self, rows: Ints, x: Floats, capacity: int) -> None:
        size = call_size(self._functions, len(rows), capacity - len(self))
        self.waiting.extend(PendingCall(*call) for call in calls(rows, x, size))

    def start(self, key: Any, slot: int = 0) -> PendingCall:
        """Note that the first waiting call runs now."""
        call = self.running[key] = self.waiting.popleft()
        call.slot, call.started = slot, time()
        return call

    def lose(self, key: Any, cause: str) -> list[Finished]:
        """Let a running call wait for another try or, after its last, make failed trials of it."""
        call = self.running.pop(key)
        call.tries += 1
        if call.tries <= self._retries:
            _log.info("Trying again, since %s", cause)
            self.waiting.appendleft(call)
            return []
        count = len(call.rows)
        if call.tries > 1:
            cause += f", on the last of {call.tries} tries"
        failed = Outcomes.failed(count, cause)
        failed.started, failed.worker = call.started, call.slot
        failed.duration = (time() - call.started) / count
        return [(call.rows, failed)]


def next_wait(deadline: float) -> float:
    """The seconds for which one `collect` may wait."""
    return min(max(deadline - monotonic(), 0.0), TICK)


def arrivals(done: SimpleQueue[Any], deadline: float) -> list[Any]:
    """All the futures in `done`, after a wait for the first."""
    found = []
    with suppress(Empty):
        found.append(done.get(timeout=next_wait(deadline)))
    while not done.empty():
        found.append(done.get())
    return found

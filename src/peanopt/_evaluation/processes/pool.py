"""A process for each slot, replaced when it dies or overstays.

In a standard pool one death breaks all the workers, and a running task cannot be stopped.
"""

import logging
import math
import pickle
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from time import monotonic, sleep, time

import numpy as np

from peanopt._base.arrays import Floats, Ints
from peanopt._base.outcomes import Outcomes
from peanopt._evaluation import shipping
from peanopt._evaluation.evaluator import Finished, call_size, calls
from peanopt._evaluation.functions import Functions
from peanopt._evaluation.processes import serve
from peanopt._evaluation.processes.worker import Guard, Worker

_log = logging.getLogger("peanopt")
_TICK = 0.25  # Seconds between looks for a dead worker whose children keep its pipe open.
_GRACE = 2.0  # Seconds that a worker has to exit by itself.
_OWN_TURN = 1.0  # Seconds.
_MOST_FALSE_STARTS = 3  # In a row, in one slot.


@dataclass
class _Call:
    rows: Ints
    x: Floats
    tries: int = 0
    started: float = 0.0
    expires: float = math.inf


class Processes:
    def __init__(
        self, functions: Functions, workers: int, threads: int, timeout: float, retries: int
    ) -> None:
        if serve.loading:
            raise RuntimeError(
                "importing the objective's module starts a run, in every worker again: "
                'put that run under if __name__ == "__main__"'
            )
        self.capacity, self.serial = workers, workers == 1
        self._functions, self._packed = functions, shipping.pack_functions(functions)
        self._threads, self._timeout, self._retries = threads, timeout, retries
        self._guard: Guard | None = None
        self._workers: dict[int, Worker] = {}  # By slot, as are the next two.
        self._running: dict[int, _Call] = {}
        self._false_starts = [0] * workers
        self._queue: deque[_Call] = deque()
        self._finished: deque[Finished] = deque()

    def submit(self, rows: Ints, x: Floats) -> None:
        free = self.capacity - len(self._running) - len(self._queue)
        size = call_size(self._functions, len(rows), free)
        self._queue.extend(_Call(*call) for call in calls(rows, x, size))
        self._dispatch()

    def collect(self, deadline: float) -> Iterator[Finished]:
        self._dispatch()
        until = min([deadline, *(call.expires for call in self._running.values())])
        pipes = [worker.pipe for worker in self._workers.values()]
        readable = wait(pipes, min(max(until - monotonic(), 0.0), _TICK))
        for worker in list(self._workers.values()):
            call = self._running.get(worker.slot)
            if worker.pipe in readable:
                self._receive(worker)
            elif worker.dead and not worker.pipe.poll():
                self._bury(worker)
            elif call is not None and monotonic() >= call.expires and not worker.pipe.poll():
                self._workers.pop(worker.slot).end()
                self._lose(worker.slot, f"timed out after {self._timeout * len(call.rows):g} s")
        while self._finished:
            yield self._finished.popleft()

    def close(self) -> Iterable[Finished]:
        idle = []
        try:
            for slot, worker in self._workers.items():
                with suppress(Exception):
                    if slot in self._running and worker.pipe.poll():
                        kind, content = pickle.loads(worker.pipe.recv_bytes())
                        if kind == "done":
                            self._keep(slot, shipping.unpack_outcomes(content, slot))
                if worker.ready and slot not in self._running:
                    worker.dismiss()
                    idle.append(worker)
            grace = monotonic() + _GRACE
            for worker in sorted(self._workers.values(), key=idle.__contains__):
                worker.end(grace if worker in idle else 0.0)
                del self._workers[worker.slot]
        finally:  # A second Ctrl-C leaves no worker either.
            while self._workers:
                self._workers.popitem()[1].end()
            if self._guard is not None:
                self._guard.close()
        return self._finished

    def _dispatch(self) -> None:
        """Give waiting calls to idle workers, and start the workers that are still needed."""
        for slot, worker in self._workers.items():
            if self._queue and worker.ready and slot not in self._running:
                call = self._queue[0]
                with suppress(OSError):  # It has just died, as `collect` will find.
                    worker.pipe.send(call.x)
                    call.started = time()
                    call.expires = monotonic() + self._timeout * len(call.rows)
                    self._running[slot] = self._queue.popleft()
        while len(self._workers) < min(self.capacity, len(self._running) + len(self._queue)):
            slot = min(set(range(self.capacity)) - set(self._workers))
            self._guard = self._guard or Guard()
            self._workers[slot] = Worker(slot, self._threads, self._guard)

    def _receive(self, worker: Worker) -> None:
        try:
            kind, content = pickle.loads(worker.pipe.recv_bytes())
            if kind == "started":
                worker.pipe.send((sys.argv, self._packed))
        except (EOFError, OSError):
            self._bury(worker)
            return
        if kind == "ready":
            worker.ready, self._false_starts[worker.slot] = True, 0
        elif kind == "done":
            self._keep(worker.slot, shipping.unpack_outcomes(content, worker.slot))
        elif kind == "raised":
            del self._running[worker.slot]
            raise shipping.unpack_error(*content)
        elif kind == "unloadable":
            raise TypeError(
                "the objective, its args or a constraint cannot be sent to a worker process, "
                f"which failed to load it ({content[1]}). {shipping.ADVICE}"
            ) from shipping.unpack_error(*content)

    def _keep(self, slot: int, outcomes: Outcomes) -> None:
        self._finished.append((self._running.pop(slot).rows, outcomes))

    def _bury(self, worker: Worker) -> None:
        how = self._workers.pop(worker.slot).end(monotonic() + _GRACE)
        if worker.slot in self._running:
            if worker.terminated:
                # A scheduler signals all of a job's processes. That is no fault of the trial's,
                # and if the run's own turn comes now, no failure is recorded.
                sleep(_OWN_TURN)
            self._lose(worker.slot, f"the worker {how}")
        elif not worker.ready:
            self._false_starts[worker.slot] += 1
            if self._false_starts[worker.slot] == _MOST_FALSE_STARTS:
                raise RuntimeError(
                    f"a worker process {how} while it started and imported the objective, "
                    f'{_MOST_FALSE_STARTS} times in a row. Try executor="threads"'
                )

    def _lose(self, slot: int, cause: str) -> None:
        """Try a call again, or make failed trials of it."""
        call = self._running[slot]
        call.tries += 1
        if call.tries <= self._retries:
            _log.info("Trying again, since %s", cause)
            self._queue.appendleft(self._running.pop(slot))
            return
        count = len(call.rows)
        cause += f", on the last of {call.tries} tries" * (call.tries > 1)
        values, duration = np.full((count, 1), math.nan), (time() - call.started) / count
        errors = dict.fromkeys(range(count), cause)
        self._keep(slot, Outcomes(values, call.started, duration, errors=errors, worker=slot))

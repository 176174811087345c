"""A process for each slot, replaced when it dies or overstays.

In a standard pool one death breaks all the workers, and a running task cannot be stopped.
"""

import pickle
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from multiprocessing.connection import wait
from time import monotonic, sleep
from typing import Any

from peanopt._core.arrays import Floats, Ints
from peanopt._evaluation import shipping
from peanopt._evaluation.backlog import Backlog, PendingCall, next_wait
from peanopt._evaluation.evaluator import Finished
from peanopt._evaluation.functions import Functions
from peanopt._evaluation.guard import Guard
from peanopt._evaluation.processes import serve
from peanopt._evaluation.processes.worker import Worker

_GRACE = 2.0  # Seconds that a worker has to exit by itself.
_OWN_TURN = 1.0  # Seconds.
_MOST_FALSE_STARTS = 3  # In a row, in one slot.
# Before Python 3.13, a wait on Windows takes at most 63 handles, and Ctrl-C may need one of those.
_MOST_PIPES = 60 if sys.platform == "win32" else sys.maxsize
_POLL = 0.005  # Seconds between looks at more pipes than that.


def _wait(pipes: list[Any], seconds: float) -> list[Any]:
    """The pipes that can be read, as soon as there is one."""
    if len(pipes) <= _MOST_PIPES:
        return wait(pipes, seconds)
    parts = [pipes[start : start + _MOST_PIPES] for start in range(0, len(pipes), _MOST_PIPES)]
    deadline = monotonic() + seconds
    while not (readable := [pipe for part in parts for pipe in wait(part, 0)]):
        if monotonic() >= deadline:
            break
        sleep(_POLL)
    return readable


class Processes:
    def __init__(
        self,
        functions: Functions,
        workers: int,
        threads: int,
        timeout: float,
        retries: int,
        first_slot: int = 0,
    ) -> None:
        if serve.loading:
            raise RuntimeError(
                "importing the objective's module starts a run, in every worker again: "
                'put that run under if __name__ == "__main__"'
            )
        self.capacity, self.serial = workers, workers == 1
        self._packed, self._calls = shipping.pack_functions(functions), Backlog(functions, retries)
        self._threads, self._timeout, self._columns = threads, timeout, functions.objective_columns
        self._guard: Guard | None = None
        self._workers: dict[int, Worker] = {}  # By slot, as are the running calls.
        self._slots = range(first_slot, first_slot + workers)
        self._false_starts = dict.fromkeys(self._slots, 0)
        self._finished: deque[Finished] = deque()

    def submit(self, rows: Ints, x: Floats) -> None:
        self._calls.add(rows, x, self.capacity)
        self._dispatch()

    def collect(self, deadline: float) -> Iterator[Finished]:
        self._dispatch()
        until = min([deadline, *(call.expires for call in self._calls.running.values())])
        pipes = [worker.pipe for worker in self._workers.values()]
        readable = _wait(pipes, next_wait(until))
        for worker in list(self._workers.values()):
            call = self._calls.running.get(worker.slot)
            if worker.pipe in readable:
                self._receive(worker)
            elif worker.dead and not worker.readable:  # Its children keep the pipe open.
                self._bury(worker)
            elif call is not None and monotonic() >= call.expires and not worker.readable:
                self.stop(worker.slot, f"timed out after {self._allowed(call):g} s")
        while self._finished:
            yield self._finished.popleft()

    @property
    def memory(self) -> int:
        """The workers' resident bytes."""
        return sum(worker.memory for worker in list(self._workers.values()))

    def stop(self, slot: int, cause: str) -> None:
        """Kill the worker in this slot if it is making a call, which then fails or is retried."""
        if slot in self._calls.running:
            self._workers.pop(slot).end()
            self._finished += self._calls.lose(slot, cause)

    def close(self) -> Iterable[Finished]:
        idle = []
        try:
            for slot, worker in self._workers.items():
                with suppress(Exception):
                    if slot in self._calls.running and worker.readable:
                        kind, content = pickle.loads(worker.pipe.recv_bytes())
                        if kind == "done":
                            self._keep(slot, content)
                if worker.ready and slot not in self._calls.running:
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

    def _allowed(self, call: PendingCall) -> float:
        """The seconds for a call. Repeats that pad it take time too."""
        return self._timeout * max(len(call.rows), self._columns)

    def _dispatch(self) -> None:
        """Give waiting calls to idle workers, and start the workers that are still needed."""
        for slot, worker in self._workers.items():
            if self._calls.waiting and worker.ready and slot not in self._calls.running:
                with suppress(OSError):  # It has just died, as `collect` will find.
                    worker.pipe.send(self._calls.waiting[0].x)
                    call = self._calls.start(slot, slot)
                    call.expires = monotonic() + self._allowed(call)
        while len(self._workers) < min(self.capacity, len(self._calls)):
            slot = min(set(self._slots) - set(self._workers))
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
            self._keep(worker.slot, content)
        elif kind == "raised":
            del self._calls.running[worker.slot]
            raise shipping.unpack_error(*content)
        elif kind == "unloadable":
            raise TypeError(
                "the objective, its args or a constraint cannot be sent to a worker process, "
                f"which failed to load it ({content[1]}). {shipping.ADVICE}"
            ) from shipping.unpack_error(*content)

    def _keep(self, slot: int, packed: tuple[Any, ...]) -> None:
        outcomes = shipping.unpack_outcomes(packed, slot)
        self._finished.append((self._calls.running.pop(slot).rows, outcomes))

    def _bury(self, worker: Worker) -> None:
        how = self._workers.pop(worker.slot).end(monotonic() + _GRACE)
        if worker.slot in self._calls.running:
            if worker.terminated:
                # A scheduler signals all of a job's processes. That is no fault of the trial's,
                # and if the run's own turn comes now, no failure is recorded.
                sleep(_OWN_TURN)
            self._finished += self._calls.lose(worker.slot, f"the worker {how}")
        elif not worker.ready:
            self._false_starts[worker.slot] += 1
            if self._false_starts[worker.slot] == _MOST_FALSE_STARTS:
                raise RuntimeError(
                    f"a worker process {how} while it started and imported the objective, "
                    f'{_MOST_FALSE_STARTS} times in a row. Try executor="threads"'
                )

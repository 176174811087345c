"""A Dask `Client` as the run's evaluator."""

import logging
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import count
from queue import SimpleQueue
from time import monotonic
from typing import Any
from uuid import uuid4

from distributed import KilledWorker

from peanopt._core.arrays import Floats, Ints
from peanopt._evaluation import shipping
from peanopt._evaluation.backlog import TICK, Backlog, arrivals
from peanopt._evaluation.dask.attempts import Attempt
from peanopt._evaluation.dask.task import Payload, make_trials
from peanopt._evaluation.dask.upkeep import start_upkeep, stop_upkeep
from peanopt._evaluation.evaluator import Finished
from peanopt._evaluation.functions import Functions

_log = logging.getLogger("peanopt")
_LOST = "the Dask client was closed, or lost its scheduler"
_NO_WORKERS = 30.0  # Seconds without a worker, after which the user is told.
_SMALL = 2**20  # Bytes of functions, of which the scheduler can hold a copy for each worker.


class Cluster:
    """Keeps a call on each thread of the workers that there are now. The client is left open.

    With `workers`, it keeps that many. Any beyond the threads wait in the scheduler, which makes
    an adaptive cluster grow.
    """

    serial = False

    def __init__(
        self, functions: Functions, client: Any, workers: int | None, timeout: float, retries: int
    ) -> None:
        if client.asynchronous:
            raise ValueError("executor must be a Dask Client made without asynchronous=True")
        if client.status == "closed":
            raise ValueError("executor is a Dask Client that has been closed: make a new one")
        self._client, self._workers = client, workers
        self._name, self._numbers, self._opened = f"peanopt-{uuid4().hex}", count(), False
        self._payloads: dict[str | None, Any] = {}  # By the address of a worker; `None` is for any.
        self._attempts: dict[Any, Attempt] = {}  # By future.
        self._settings = shipping.pack_functions(functions), timeout, retries
        self._calls = Backlog(functions, retries)
        self._done: SimpleQueue[Any] = SimpleQueue()
        self._slots: dict[int, str] = {}  # The address of each thread's worker.
        self._warn_at = monotonic() + _NO_WORKERS
        self._refresh_workers()

    @property
    def capacity(self) -> int:
        return self._workers or max(len(self._slots), 1)

    def submit(self, rows: Ints, x: Floats) -> None:
        self._calls.add(rows, x, self.capacity)
        self._dispatch()

    def collect(self, deadline: float) -> Iterator[Finished]:
        if monotonic() >= self._refresh_due:
            self._refresh_workers()
        self._dispatch()
        if not (done := arrivals(self._done, deadline)):
            return
        # One round trip for all. If any of them went wrong, each is asked for by itself.
        with self._connected():
            finished = [future for future in done if future.status == "finished"]
            replies = self._client.gather(finished, errors="skip")
            if len(replies) < len(done):
                replies = [self._reply(future) for future in done]
        for future, reply in zip(done, replies, strict=True):
            yield from self._read(future, *reply)

    def close(self) -> Iterable[Finished]:
        finished: list[Finished] = []
        for future in list(self._calls.running):
            with suppress(Exception):
                if future.status == "finished" and (reply := future.result())[0] == "done":
                    finished.extend(self._read(future, *reply))
        with suppress(Exception):  # The scheduler may be gone.
            if self._opened and self._client.status == "running":
                self._client.cancel([*self._calls.running, *self._payloads.values()])
                stop_upkeep(self._client, self._name)
        self._calls.running, self._payloads, self._attempts = {}, {}, {}
        return finished

    def _refresh_workers(self) -> None:
        """Give the threads of new workers the lowest free slots, and free those of the absent."""
        with self._connected():
            threads, now = self._client.nthreads(), monotonic()
        slots = {slot: address for slot, address in self._slots.items() if address in threads}
        free = (slot for slot in count() if slot not in slots)
        for address in sorted(set(threads) - set(slots.values())):
            for _ in range(threads[address]):
                slots[next(free)] = address
        self._slots, self._refresh_due = slots, now + TICK
        self._payloads = {
            at: payload for at, payload in self._payloads.items() if at is None or at in threads
        }
        if slots:
            self._warn_at = now + _NO_WORKERS
        elif now > self._warn_at:
            self._warn_at = math.inf
            _log.warning("The Dask cluster has no workers. The run waits for one to join")

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Around calls of the client, whose errors for a lost scheduler are of several kinds."""
        if self._client.status == "closed":
            raise ConnectionError(_LOST)
        try:
            yield
        except ConnectionError:
            raise
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise ConnectionError(f"{_LOST}: {error}") from error
            raise

    def _dispatch(self) -> None:
        with self._connected():
            if not self._opened:
                self._opened = True
                start_upkeep(self._client, self._name)
            self._send_waiting()

    def _send_waiting(self) -> None:
        if not self._calls.waiting:
            return
        busy = {call.slot for call in self._calls.running.values()}
        free = [slot for slot in sorted(self._slots, reverse=True) if slot not in busy]
        spare = (slot for slot in count() if slot not in busy and slot not in self._slots)
        while self._calls.waiting and len(self._calls.running) < self.capacity:
            slot = free.pop() if free else next(spare)
            attempt = Attempt(self._name, slot, next(self._numbers))
            self._calls.start(self._send(self._calls.waiting[0].x, attempt), slot)

    def _send(self, x: Floats, attempt: Attempt) -> Any:
        # Left to itself, Dask queues tasks at the worker that has the payload while others idle.
        address = self._slots.get(attempt.slot)
        payload, key = self._payload(address), f"peanopt-trial-{uuid4().hex}"
        future = self._client.submit(make_trials, payload, x, attempt, key=key, **_at(address))
        self._attempts[future] = attempt
        future.add_done_callback(self._done.put)
        return future

    def _payload(self, address: str | None) -> Any:
        """A task, since scattered data would be lost with its worker.

        A worker whose trial holds the GIL gives no copy to others, so each gets its own if it can.
        """
        address = address if len(self._settings[0]) <= _SMALL else None
        if address not in self._payloads or self._payloads[address].status == "error":
            key = f"peanopt-payload-{uuid4().hex}"
            self._payloads[address] = self._client.submit(
                Payload, *self._settings, key=key, **_at(address)
            )
        return self._payloads[address]

    def _reply(self, future: Any) -> Any:
        try:
            return future.result()
        except KilledWorker:  # Dask counts every death against the tasks that only waited, too.
            return "again", None
        except CancelledError as error:
            raise ConnectionError(
                f"a trial was cancelled by the Dask cluster, or its scheduler is gone: {error}"
            ) from error

    def _read(self, future: Any, kind: str, content: Any) -> list[Finished]:
        future.release()
        attempt = self._attempts.pop(future)
        if kind in ("lost", "again"):
            self._refresh_workers()
        if kind == "lost":
            return self._calls.lose(future, content)
        call = self._calls.running.pop(future)
        if kind == "again":
            with self._connected():
                self._calls.running[self._send(call.x, attempt)] = call
            return []
        if kind == "raised":
            raise shipping.unpack_error(*content)
        return [(call.rows, shipping.unpack_outcomes(content, call.slot))]


def _at(address: str | None) -> dict[str, Any]:
    return {"workers": [address], "allow_other_workers": True} if address else {}

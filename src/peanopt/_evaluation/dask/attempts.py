"""Which trials a lost Dask worker was making, and whether they crashed it.

Dask runs a task again when its worker is lost. It does not know whether the task had begun, nor a
crash from the end of the worker's job. So a task keeps a record on the scheduler while its trial
runs, and one that finds its own record works out what happened.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

from distributed import get_worker
from distributed.comm.core import connect
from distributed.utils import sync

_SIGNALS = 1.0  # Seconds for the signal that ends a job to reach all of its processes.
_ANSWER = 3.0  # Seconds for a nanny to accept a connection.


class LossCause(Enum):
    """Why a worker was lost."""

    STOPPED = auto()  # From outside: it was retired, or its job or its node ended.
    CRASHED = auto()  # With only this trial in its process.
    UNCLEAR = auto()  # It crashed, with other threads that may have done it.


class StartRecord(NamedTuple):
    call: int
    restarts: int
    address: str
    nanny: str | None
    threads: int
    in_child: bool


@dataclass(frozen=True)
class Attempt:
    """A call as it was sent to the cluster. Dask may begin it several times."""

    run: str
    slot: int
    call: int

    def earlier(self) -> StartRecord | None:
        """The record of a start of this call that never came to its end."""
        found = _ask("get_metadata", keys=self._keys, default=())
        return StartRecord(*found) if found and found[0] == self.call else None

    @contextmanager
    def recorded(self, restarts: int, in_child: bool) -> Iterator[None]:
        worker = get_worker()
        record = self.call, restarts, worker.address, worker.nanny, worker.state.nthreads, in_child
        _ask("set_metadata", keys=self._keys, value=record)
        try:
            yield
        finally:  # Else the worker's next trial could crash and this one be taken for the cause.
            if worker.status.name in ("running", "paused") and wanted():
                with suppress(SchedulerUnreachable):
                    _ask("set_metadata", keys=self._keys, value=())

    @property
    def _keys(self) -> list[str]:
        return [self.run, "started", str(self.slot)]


class SchedulerUnreachable(Exception):
    """The scheduler did not answer."""


def wanted() -> bool:
    """Whether the run still waits for the task that calls this."""
    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is not None and task.state != "cancelled"


def cause(record: StartRecord) -> LossCause:
    if record.in_child or _closed_gracefully(record.address):
        return LossCause.STOPPED
    # A nanny outlives its worker's crash, but not the end of the job.
    if record.nanny is not None and not _listens(record.nanny):
        return LossCause.STOPPED
    return LossCause.CRASHED if record.threads == 1 else LossCause.UNCLEAR


def _ask(operation: str, **arguments: Any) -> Any:
    worker = get_worker()
    try:
        return sync(worker.loop, getattr(worker.scheduler, operation), **arguments)
    except (OSError, RuntimeError) as error:
        raise SchedulerUnreachable from error


def _closed_gracefully(address: str) -> bool:
    """By the scheduler's events. With fixed ports, several workers may have had this address."""
    graceful, closing = True, False
    for _, event in _ask("events", topic=address):
        action = event.get("action") if isinstance(event, dict) else None
        if action == "closing-worker":
            closing = True
        elif action == "remove-worker":  # Older versions say "safe".
            graceful, closing = closing or bool(event.get("expected", event.get("safe"))), False
    return graceful


def _listens(address: str) -> bool:
    worker = get_worker()

    async def probe() -> None:
        connector: Any = connect
        await (await connector(address, _ANSWER, **worker.connection_args)).close()

    time.sleep(_SIGNALS)
    try:
        sync(worker.loop, probe)
    except OSError:
        return False
    return True

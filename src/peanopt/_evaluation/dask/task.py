"""What runs on a Dask worker."""

import math
import pickle
import weakref
from typing import Any

import dask.config
import numpy as np
import psutil
from distributed import get_worker

from peanopt._core.arrays import Floats
from peanopt._evaluation import shipping
from peanopt._evaluation.dask.attempts import (
    Attempt,
    LossCause,
    SchedulerUnreachable,
    cause,
    wanted,
)
from peanopt._evaluation.evaluator import SLOT
from peanopt._evaluation.functions import Functions
from peanopt._evaluation.processes.pool import Processes
from peanopt._store.table import Outcomes

DIED = "the Dask worker died"
# Of a trial whose workers were stopped. One that outlasts every job must not restart for ever.
_MOST_RESTARTS = 5


class Payload:
    """A run's functions, as data that Dask copies once to each worker.

    Dask drops the copies when the run ends or its client is gone, and their processes go with them.
    """

    def __init__(self, packed: bytes, timeout: float, retries: int) -> None:
        self._packed, self.timeout, self._retries = packed, timeout, retries
        self._functions: Functions | None = None
        self._idle: dict[int, Processes] = {}  # By slot, the last used last.
        self._busy: dict[int, Processes] = {}
        weakref.finalize(self, _close, self._idle)

    def __reduce__(self) -> tuple[Any, ...]:
        return Payload, (self._packed, self.timeout, self._retries)

    def evaluate(self, x: Floats, slot: int, in_child: bool) -> Outcomes | None:
        """The trials at `x`; `None` if the run abandoned them."""
        functions = self._functions = self._functions or pickle.loads(self._packed)
        if not in_child:
            return functions.evaluate(x)
        child = self._idle.pop(slot, None) or Processes(
            functions, 1, 1, self.timeout, self._retries, first_slot=slot
        )
        outcomes, self._busy[slot] = None, child
        try:
            child.submit(np.arange(len(x)), x)
            while outcomes is None and wanted():
                for _, found in child.collect(math.inf):
                    outcomes = found
                self._keep_to_memory_limit(slot, child)
        finally:
            self._busy.pop(slot, None)
            if outcomes is None or self.timeout == math.inf:
                child.close()
            else:
                self._idle[slot] = child
        # Slots beyond the cluster's threads go to any worker, and would leave a child on each.
        _close(self._idle, kept=get_worker().state.nthreads)
        return outcomes

    def _keep_to_memory_limit(self, slot: int, child: Processes) -> None:
        """The nanny measures only the worker's own process. Over the limit, idle children are
        closed first, and then the largest trial is stopped."""
        limit = get_worker().memory_manager.memory_limit
        share = dask.config.get("distributed.worker.memory.terminate")
        if not (limit and share):
            return
        busy = {key: one.memory for key, one in self._busy.copy().items()}
        idle = sum(one.memory for one in self._idle.copy().values())
        if psutil.Process().memory_info().rss + sum(busy.values()) + idle <= share * limit:
            return
        if idle:
            _close(self._idle)
        elif busy.get(slot) == max(busy.values(), default=0):
            child.stop(slot, f"exceeded its Dask worker's memory limit of {limit / 2**20:.0f} MiB")


def make_trials(payload: Payload, x: Floats, attempt: Attempt) -> tuple[str, Any]:
    """The reply is "done", "raised", "lost" with its cause, or "again" if nothing was tried."""
    token, maybe_crashed = SLOT.set(attempt.slot), False
    try:
        restarts = 0
        if record := attempt.earlier():
            if (why := cause(record)) is LossCause.CRASHED:
                return "lost", DIED
            if (restarts := record.restarts + 1) > _MOST_RESTARTS:
                return "lost", (
                    f"its Dask worker was stopped {restarts} times; is the trial longer than a "
                    "worker's wall time or lifetime?"
                )
            maybe_crashed = why is LossCause.UNCLEAR
        # Dask cannot stop a running task, but a child can be stopped, and its crash is its own.
        in_child = maybe_crashed or payload.timeout < math.inf
        with attempt.recorded(restarts, in_child):
            outcomes = payload.evaluate(x, attempt.slot, in_child)
        return ("again", None) if outcomes is None else ("done", shipping.pack_outcomes(outcomes))
    except SchedulerUnreachable:
        return "again", None
    except BaseException as error:
        # An objective that needs the worker itself raises in a child. That must not end the run.
        return ("lost", DIED) if maybe_crashed else ("raised", shipping.pack_error(error))
    finally:
        SLOT.reset(token)


def _close(children: dict[int, Processes], kept: int = 0) -> None:
    """Close all but the last `kept`. Other threads may take children meanwhile."""
    for slot in list(children)[::-1][kept:]:
        if child := children.pop(slot, None):
            child.close()

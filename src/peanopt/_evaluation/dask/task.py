"""What runs on a Dask worker."""

import math
import pickle
import weakref
from typing import Any

import numpy as np
from distributed import get_client, get_worker

from peanopt._base.arrays import Floats
from peanopt._base.outcomes import Outcomes
from peanopt._evaluation import shipping
from peanopt._evaluation.evaluator import SLOT
from peanopt._evaluation.functions import Functions
from peanopt._evaluation.processes.pool import Processes


class Kit:
    """A run's functions, as data that Dask copies once to each worker.

    Dask drops the copies when the run ends or its client is gone, and their processes go with them.
    """

    def __init__(self, packed: bytes, timeout: float, retries: int) -> None:
        self._packed, self._timeout, self._retries = packed, timeout, retries
        self._functions: Functions | None = None
        self._idle: dict[int, Processes] = {}  # By slot, the last used last.
        weakref.finalize(self, _close, self._idle)

    def __reduce__(self) -> tuple[Any, ...]:
        return Kit, (self._packed, self._timeout, self._retries)

    def evaluate(self, x: Floats, slot: int) -> Outcomes | None:
        """The trials at `x`; `None` if the run abandoned them."""
        functions = self._functions = self._functions or pickle.loads(self._packed)
        if self._timeout == math.inf:
            return functions.evaluate(x)
        # Dask cannot stop a running task, so a trial with a timeout runs in a child process.
        child = self._idle.pop(slot, None) or Processes(
            functions, 1, 1, self._timeout, self._retries, first_slot=slot
        )
        outcomes = None
        try:
            child.submit(np.arange(len(x)), x)
            while outcomes is None and _wanted():
                for _, found in child.collect(math.inf):
                    outcomes = found
        finally:
            if outcomes is None:
                child.close()
            else:
                self._idle[slot] = child
        # Slots beyond the cluster's threads go to any worker, and would leave a child on each.
        _close(self._idle, spared=get_worker().state.nthreads)
        return outcomes


def make_trials(kit: Kit, x: Floats, slot: int, meant_for: str | None) -> tuple[str, Any]:
    token = SLOT.set(slot)
    try:
        # Dask runs a task again when its worker dies, and would let one trial kill four workers.
        if get_worker().address != meant_for and _outlived_a_worker():
            return "lost", None
        outcomes = kit.evaluate(x, slot)
        return ("lost", None) if outcomes is None else ("done", shipping.pack_outcomes(outcomes))
    except BaseException as error:
        return "raised", shipping.pack_error(error)
    finally:
        SLOT.reset(token)


def _wanted() -> bool:
    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is not None and task.state != "cancelled"


def _outlived_a_worker() -> bool:
    """The scheduler counts the deaths under each task, and not the workers that left in order."""

    def deaths(key: str, dask_scheduler: Any) -> Any:  # Sent by value: a scheduler lacks peanopt.
        return getattr(dask_scheduler.tasks.get(key), "suspicious", 0)

    client: Any = get_client()
    return bool(client.run_on_scheduler(deaths, get_worker().get_current_task()))


def _close(children: dict[int, Processes], spared: int = 0) -> None:
    """Close all but the last `spared`. Other threads may take children meanwhile."""
    for slot in list(children)[::-1][spared:]:
        if child := children.pop(slot, None):
            child.close()

"""The evaluator that the arguments `workers`, `executor`, `timeout` and `retries` ask for."""

import math
import os
import sys
from concurrent.futures import Executor
from contextlib import suppress
from pathlib import Path

from peanopt._base import checks
from peanopt._evaluation.evaluator import Evaluator, Inline
from peanopt._evaluation.functions import Functions


def choose_evaluator(
    functions: Functions, workers: object, executor: object, timeout: object, retries: object
) -> Evaluator:
    count = None if workers is None else checks.whole("workers", workers, -1)
    if count == 0:
        raise ValueError("workers must be at least 1, or -1 for every core; got 0")
    seconds = math.inf if timeout is None else checks.number("timeout", timeout, above=0)
    tries = checks.whole("retries", retries, 0)
    # Whoever has a client has imported Dask, and nobody else pays for that.
    if isinstance(executor, getattr(sys.modules.get("distributed"), "Client", ())):
        from peanopt._evaluation.dask.cluster import Cluster

        return Cluster(functions, executor, None if count == -1 else count, seconds, tries)
    if not isinstance(executor, Executor):
        if not isinstance(executor, str) or executor not in ("processes", "threads"):
            raise (ValueError if isinstance(executor, str) else TypeError)(
                'executor must be "processes", "threads", a concurrent.futures.Executor or a Dask '
                f"Client; got {executor!r}"
            )
        count = cores() if count == -1 else count or 1
        if count == 1 and timeout is None:
            return Inline(functions)
        if executor == "processes" or count == 1:
            from peanopt._evaluation.processes.pool import Processes

            return Processes(functions, count, max(cores() // count, 1), seconds, tries)
    if timeout is not None:
        raise ValueError(
            'timeout needs executor="processes" or a Dask Client, since a trial in a thread or in '
            "another executor cannot be stopped"
        )
    from peanopt._evaluation.futures import Futures, Threads

    if count is None or count == -1:  # The second is the name in mpi4py.
        sizes = (getattr(executor, name, None) for name in ("_max_workers", "num_workers"))
        count = next((size for size in sizes if isinstance(size, int) and size > 0), cores())
    return Futures(functions, executor if isinstance(executor, Executor) else Threads(count), count)


def cores() -> int:
    """How many cores this process may use, within its affinity and its container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    count = len(affinity(0)) if affinity else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        count = min(count, math.ceil(quota / period))
    return count

"""The evaluator that the arguments `workers`, `executor`, `timeout` and `retries` ask for."""

import math
import sys
from concurrent.futures import Executor

from peanopt._evaluation.cores import cores, warn_if_bound
from peanopt._evaluation.evaluator import Evaluator, Inline
from peanopt._evaluation.functions import Functions


def choose_evaluator(
    functions: Functions, count: int | None, executor: object, timeout: float | None, tries: int
) -> Evaluator:
    seconds = math.inf if timeout is None else timeout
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
        warn_if_bound(count or 1)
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

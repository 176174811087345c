"""MPI ranks and Dask workers.

All are processes of one machine, so no network is measured. Trials of Rastrigin's function sleep
for 0.25 s, and the default method has a budget of 60 for each rank or worker. Times are of the
whole call, once the processes have started and imported peanopt. Calls are counted by the objective
itself. In the runs with a death, of 2-D Rastrigin with its minimum of 0, rank 0 or one Dask worker
gets SIGKILL during a trial after 40 calls, and the worker is replaced by Dask.
"""

import importlib
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import mean
from typing import Any

from benchmarks import ranks
from benchmarks.ranks import BOUNDS, Sleeper, launch, timed
from benchmarks.report import Options, table


def _import() -> None:
    importlib.import_module("peanopt")


@contextmanager
def _client(workers: int) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # Not a fixed port.
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        client.run(_import)
        ranks.warm_up(executor=client)
        yield client


def _agree(found: list[Any]) -> str:
    same = sum((one["x"], one["fun"]) == (found[0]["x"], found[0]["fun"]) for one in found)
    return f"{same} of {len(found)}"


def _speed(folder: Path, many: int, seconds: float, each: int) -> str:
    ranks.warm_up()
    runs = {"One process": (1, [timed(Sleeper(folder / "one", seconds), BOUNDS, each)])}
    runs[f"{many} MPI ranks"] = many, launch(many, "speed", seconds, many * each)
    with _client(many) as client:
        found = timed(Sleeper(folder / "dask", seconds), BOUNDS, many * each, executor=client)
    runs[f"{many} Dask workers"] = many, [found]
    rows, rates = [], []
    for name, (count, found) in runs.items():
        calls, took = (max(one[key] for one in found) for key in ("calls", "seconds"))
        rates.append(calls / took)
        agree = _agree(found) if "MPI" in name else "–"
        rows.append([name, count * each, calls, took, rates[-1] / rates[0], agree])
    return table(["", "`maxfev`", "Calls", "Seconds", "Speed", "Ranks with the same best"], rows)


def _deaths(folder: Path, count: int, maxfev: int) -> str:
    seconds, fatal_from = 0.02, 40
    found = launch(count, "killed", seconds, maxfev, fatal_from)
    calls = max(one["calls"] for one in found)
    rows = [[f"{count} MPI ranks", count - len(found), calls, found[0]["fun"], _agree(found)]]
    with _client(count) as client:
        func = Sleeper(folder / "mortal", seconds, fatal_from)
        one = timed(func, BOUNDS[:2], maxfev, executor=client)
    killed = len(list(folder.glob("*.killed")))
    rows.append([f"{count} Dask workers", killed, one["calls"], one["fun"], "–"])
    return table(
        [f"`maxfev={maxfev}`", "Killed", "Calls", "Best", "Ranks with the same best"], rows
    )


def _iterations(many: int, count: int) -> str:
    found = {1: ranks.gkls_iterations(count), many: launch(many, "gkls", count)[0]}
    means = {p: float(mean(one or ranks.GKLS_CAP / p for one in found[p])) for p in found}
    return table(
        ["Ranks", "Solved", "Mean iterations", "Times fewer"],
        [
            [p, f"{sum(map(bool, found[p]))} of {count}", means[p], means[1] / means[p]]
            for p in found
        ],
    )


def run(options: Options) -> Iterator[str]:
    quick = options.quick
    with tempfile.TemporaryDirectory() as folder:
        yield _speed(Path(folder), *((2, 0.05, 10) if quick else (8, 0.25, 60)))
        yield _deaths(Path(folder), *((2, 120) if quick else (4, 1000)))
    yield (
        f"Iterations of `Index(r={ranks.GKLS_R})` with `asynchronous=False`, one trial a rank, "
        "until a trial is in the box of Sergeyev and Kvasov, on the first functions of GKLS 4-D "
        f"simple. A run is given up at {ranks.GKLS_CAP:,} trials, and then counts as that many:"
    )
    yield _iterations(*((2, 1) if quick else (8, 5)))

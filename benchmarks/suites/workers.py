"""Keeping workers busy.

Trials sleep for 0.05–1 s, a time that depends on the point alone. A worker is busy while it is in
the objective. The share is measured from when the last worker begins its first trial to when the
last trial begins, which leaves out start-up and the final wait. SciPy's population is 32, two
members for each worker. Optuna runs its default sampler in threads, which suits a sleeping trial.
The CPU-bound objective is a Python loop of about 50 ms, and its times include start-up. A bare
`multiprocessing.Pool` that maps it over as many points shows what the machine's cores can give.
"""

import multiprocessing
import os
import random
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.report import Options, table

BOUNDS = [(-2.2, 1.8)] * 4


def rastrigin(x: Any) -> float:
    return float(np.sum(x * x + 10 - 10 * np.cos(2 * np.pi * x)))


@dataclass(frozen=True)
class Sleeper:
    """Logs the start and the end of each trial, in a file for each worker."""

    folder: Path
    scale: float

    def __call__(self, x: Any) -> float:
        x, begun = np.asarray(x, float), time.time()
        time.sleep(self.scale * random.Random(x.tobytes()).uniform(0.05, 1))
        with (self.folder / f"{os.getpid()}-{threading.get_ident()}").open("a") as log:
            print(begun, time.time(), file=log)
        return rastrigin(x)


def _peanopt(func: Any, workers: int, trials: int, **options: Any) -> None:
    import peanopt

    peanopt.minimize(func, BOUNDS, workers=workers, maxfev=trials, progress=False, **options)


def _scipy(func: Any, workers: int, trials: int) -> None:
    from scipy.optimize import differential_evolution

    differential_evolution(
        func,
        BOUNDS,
        workers=workers,
        updating="deferred",
        popsize=2 * workers // len(BOUNDS),
        maxiter=trials // (2 * workers) - 1,
        tol=0,
        polish=False,
        seed=0,
    )


def _optuna(func: Any, workers: int, trials: int) -> None:
    import optuna

    def objective(trial: Any) -> Any:
        return func([trial.suggest_float(f"x{i}", *pair) for i, pair in enumerate(BOUNDS)])

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(objective, n_trials=trials, n_jobs=workers)


def _busy(solve: Callable[..., None], workers: int, trials: int, scale: float) -> list[Any]:
    """The trials made, the per cent of time that workers were busy, and the seconds in all."""
    with tempfile.TemporaryDirectory() as folder:
        begun = time.perf_counter()
        solve(Sleeper(Path(folder), scale), workers, trials)
        seconds = time.perf_counter() - begun
        logs = [np.loadtxt(log, ndmin=2) for log in Path(folder).iterdir()]
    spans = np.vstack(logs)
    first, last = max(log[0, 0] for log in logs), spans[:, 0].max()
    busy = np.diff(np.clip(spans, first, last)).sum()
    share = float(100 * busy / (workers * (last - first))) if last > first else np.nan
    return [len(spans), share, seconds]


def _spin(x: Any, loops: int) -> float:
    for _ in range(loops):
        pass
    return rastrigin(x)


def _bare_pool(func: Any, trials: int) -> None:
    with multiprocessing.Pool(2) as pool:
        pool.map(func, np.zeros((trials, len(BOUNDS))), chunksize=1)


def _seconds(function: Callable[..., Any], *args: Any) -> float:
    begun = time.perf_counter()
    function(*args)
    return time.perf_counter() - begun


def run(options: Options) -> Iterator[str]:
    workers, trials, scale = (4, 32, 0.1) if options.quick else (16, 480, 1.0)
    _peanopt(rastrigin, 1, 500)  # Compiles.
    solvers: dict[str, Callable[..., None]] = {
        "peanopt": _peanopt,
        "peanopt, `asynchronous=False`": partial(_peanopt, asynchronous=False),
        "SciPy `differential_evolution`": _scipy,
        "Optuna": _optuna,
    }
    yield table(
        [f"{workers} workers", "Trials", "Busy, %", "Seconds in all"],
        [[name, *_busy(solve, workers, trials, scale)] for name, solve in solvers.items()],
    )
    million = min(_seconds(_spin, np.zeros(1), 10**6) for _ in range(30))
    objective = partial(_spin, loops=round(0.05 / million * 10**6))
    trials = 16 if options.quick else 400
    one, two = (_seconds(_peanopt, objective, count, trials) for count in (1, 2))
    bare = _seconds(_bare_pool, objective, trials)
    yield table(
        [f"{trials} CPU-bound trials", "Seconds", "Speed"],
        [
            ["peanopt, 1 worker", one, 1.0],
            ["peanopt, 2 processes", two, one / two],
            ["Bare pool of 2, no search", bare, one / bare],
        ],
    )

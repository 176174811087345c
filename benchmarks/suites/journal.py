"""The cost of a journal.

`Index` minimizes a 5-D function of about a microsecond, with and without a journal in the folder
for temporary files. Resuming is the time from the call to its first new trial. Optuna keeps the
trials of its random sampler in memory, in SQLite and in its journal file. Each time is the least
of three runs.
"""

import math
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.report import Options, table

BOUNDS = [(-2.2, 1.8)] * 5


def _objective(x: Any) -> float:
    return sum(value * value - math.cos(6 * value) for value in x.tolist())


def _peanopt(trials: int, path: Path | None) -> None:
    import peanopt

    peanopt.minimize(
        _objective, BOUNDS, method="index", maxfev=trials, journal=path, progress=False
    )


def _optuna(trials: int, path: Path | None, sql: bool) -> None:
    import optuna
    from optuna.storages.journal import JournalFileBackend, JournalStorage

    def objective(trial: Any) -> Any:
        return sum(trial.suggest_float(f"x{i}", *pair) for i, pair in enumerate(BOUNDS))

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    storage: Any = None
    if path is not None:
        storage = f"sqlite:///{path}" if sql else JournalStorage(JournalFileBackend(str(path)))
    sampler = optuna.samplers.RandomSampler(0)
    optuna.create_study(storage=storage, sampler=sampler).optimize(objective, trials)


def _seconds(solve: Callable[..., None], *args: Any) -> float:
    begun = time.perf_counter()
    solve(*args)
    return time.perf_counter() - begun


def run(options: Options) -> Iterator[str]:
    many, few, repeats = (3_000, 10, 1) if options.quick else (100_000, 300, 3)
    cases: list[tuple[str, Callable[..., None], int, tuple[Any, ...]]] = [
        ("peanopt", _peanopt, many, ()),
        ("Optuna, journal file", _optuna, few, (False,)),
        ("Optuna, SQLite", _optuna, few, (True,)),
    ]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        rows = []
        for name, solve, trials, rest in cases:
            paths = [Path(folder, f"{len(rows)}-{i}.db") for i in range(repeats)]
            solve(few, Path(folder, f"{len(rows)}-warm.db"), *rest)
            without = min(_seconds(solve, trials, None, *rest) for _ in paths) / trials * 1e6
            kept = min(_seconds(solve, trials, path, *rest) for path in paths) / trials * 1e6
            rows.append([name, trials, without, kept, kept - without])
        yield table(["µs a trial", "Trials", "In memory", "In a file", "Added"], rows)
        ours = [Path(folder, f"0-{i}.db") for i in range(repeats)]
        resuming = min(_seconds(_peanopt, many + 1, path) for path in ours)
        size = round(ours[0].stat().st_size / many)
    yield f"Resuming {many:,} trials takes {resuming:.2f} s. The file has {size} bytes a trial."

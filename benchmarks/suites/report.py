"""The cost of a report.

The first row is a real journal of `Index`, and its time includes reading the file. The others are
the hardest to thin: points spread evenly over the box, of which a tenth are infeasible and a
twentieth failed, made by 1,024 workers. Each time is that of one run, with the explanation.
"""

import math
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.report import Options, table


def crowded(trials: int, variables: int, objectives: int) -> Any:
    """A `Result` with trials of every kind all over the box, made with no search."""
    from peanopt import Real, Reason
    from peanopt._core.space import Layout
    from peanopt._run.conclusion import conclude
    from peanopt._store.definition import Definition
    from peanopt._store.store import Store
    from peanopt._store.table import FACTS, FEASIBLE, TrialTable

    rng = np.random.default_rng(0)
    x = rng.random((trials, variables))
    fun = np.column_stack([np.sum((x - c) ** 2, 1) for c in rng.random((objectives, variables))])
    several, failed = objectives > 1, rng.random(trials) < 0.05
    values = np.column_stack([np.zeros(trials) if several else fun, rng.random(trials) - 0.9])
    values[failed] = fun[failed] = math.nan
    errors = {row: f"diverged at t = {x[row, 0]}" for row in np.flatnonzero(failed).tolist()}
    facts, (turn, worker) = np.zeros(trials, FACTS), np.divmod(np.arange(trials), 1024)
    facts["started"], facts["worker"] = 1.7e9 + 60 * turn, worker
    facts["duration"], facts["status"] = rng.uniform(1, 60, trials), FEASIBLE
    layout = Layout(None, (Real(0, 1),) * variables)
    definition = Definition(layout, (False,) * objectives, n_constraints=1, several=several)
    store, found = Store(definition), fun if several else None
    store.adopt(TrialTable(values, found, errors=errors, definition=definition, x=x, facts=facts))
    return conclude(store, Reason.MAXFEV, "")


def _measure(source: Callable[[], Any], page: Path) -> list[float]:
    from peanopt._report import write_report

    begun = time.perf_counter()
    write_report(source(), page, "Benchmark")
    return [time.perf_counter() - begun, page.stat().st_size / 1e6]


def run(options: Options) -> Iterator[str]:
    import peanopt

    trials = 1_000 if options.quick else 100_000
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        journal, page = Path(folder, "study.db"), Path(folder, "report.html")
        peanopt.minimize(
            lambda x: np.sum(x * x - np.cos(6 * x)),
            [(-2.2, 1.8)] * 5,
            method="index",
            maxfev=trials,
            journal=journal,
            progress=False,
        )
        figures = _measure(partial(peanopt.load, journal), page)
        rows: list[list[object]] = [["From a journal", 5, 1, *figures]]
        for shape in (12, 1), (100, 1), (12, 2), (100, 5):
            result = crowded(trials, *shape)
            rows.append(["Spread evenly", *shape, *_measure(lambda r=result: r, page)])
    yield table([f"{trials:,} trials", "Variables", "Objectives", "Seconds", "MB"], rows)

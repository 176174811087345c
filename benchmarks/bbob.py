"""BBOB's functions and targets, and COCO's record on them."""

import re
import tarfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.history import best_so_far

TARGETS = np.logspace(2, -8, 51)
FUNCTIONS = range(1, 25)


def reached(solver: str, n: int, function: int, instance: int, budget: int) -> Any:
    """The share of the targets that are reached after each of `budget`·n trials."""
    import ioh

    problem = ioh.get_problem(function, instance, n)
    least, seed = problem.optimum.y, 10 * function + instance
    best = best_so_far(solver, problem, [(-5.0, 5.0)] * n, budget * n, least + TARGETS[-1], seed)
    return (best[:, None] - least <= TARGETS).mean(axis=1)


def record(n: int, functions: list[int], budget: int) -> Any:
    """The same for the best of 2009–2016 at each target, by its expected trials, from `cocopp`."""
    # Importing cocopp would try to reach its online archive.
    folder = Path(find_spec("cocopp").origin).parent
    trials = []
    with tarfile.open(folder / "refalgs" / "best09-16-bbob.tar.gz") as archive:
        for function in functions:
            name = f"best09-16-bbob/bbob-bestalg_f{function:02}_d{n:02}.dat"
            rows = re.findall(r"^(\d\S*) (\S+)", archive.extractfile(name).read().decode(), re.M)
            expected, levels = np.array(rows, float).T
            met = levels <= TARGETS[:, None] * (1 + 1e-9)
            trials.extend(np.where(met, expected, np.inf).min(axis=1))
    return np.searchsorted(np.sort(trials), np.arange(1, budget * n + 1), "right") / len(trials)

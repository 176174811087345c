"""Several objectives, beside NSGA-II and Optuna.

The hypervolume of all feasible trials so far, as the median of 5 seeds; more is better. Objectives
are scaled so that the true front spans 0 to 1, and the volume is a share of the box up to the
reference point 1.1. So 0 means that no trial came near the front. pymoo's NSGA-II gets the better
of populations 20 and 100 in each cell. Optuna has its default sampler. All three see every
constraint's value at every trial.

Optuna takes up to minutes for a run, so it has fewer seeds where a bracket says so, and a dash
where it is not run. `PEANOPT_OPTUNA_SEEDS=n` gives it n full runs on every problem, at about a
quarter of an hour for each seed.
"""

import math
import os
from collections.abc import Iterator
from statistics import median

import numpy as np

from benchmarks import fronts
from benchmarks.parallel import each
from benchmarks.report import Options, table
from peanopt import problems

ORDER = 40

_PROBLEMS = [
    problems.markin_strongin(),
    problems.fonseca_fleming(2),
    problems.fonseca_fleming(3),
    problems.viennet(),
    problems.poloni(),
    *(problems.zdt(number, shifted=shifted) for shifted in (False, True) for number in (1, 2, 3)),
    problems.dtlz(2),
    problems.dtlz(2, shifted=True),
    problems.tanaka(),
    problems.osyczka_kundu(),
]
_FAR = 5.0  # A reference point that poor fronts reach too.


def run(options: Options) -> Iterator[str]:
    chosen, budgets, seeds, jobs = _PROBLEMS, (200, 1000), 5, options.jobs
    if options.quick:
        chosen, budgets, seeds, jobs = [_PROBLEMS[0], _PROBLEMS[-2]], (20, 40), 1, 1
    runs = {}
    for problem in chosen:
        cases = [(problem, budgets[-1], seed) for seed in range(seeds)]
        lengths = _optuna_lengths(problem.dimension, budgets)[:seeds]
        runs[problem] = (
            each(fronts.default, cases, jobs),
            [each(fronts.nsga2, [(*case, size) for case in cases], jobs) for size in (20, 100)],
            each(fronts.optuna_default, [(problem, n, i) for i, n in enumerate(lengths)], jobs),
        )

    def scores(problem, budget, reference):
        def middle(found):
            found = [values[:budget] for values in found if len(values) >= budget]
            volumes = [fronts.hypervolume(problem, values, reference) for values in found]
            return median(volumes) if volumes else math.nan

        ours, nsga2, optuna = runs[problem]
        return middle(ours), max(map(middle, nsga2)), middle(optuna)

    for budget in budgets:
        rows = []
        for problem in chosen:
            ours, nsga2, optuna = scores(problem, budget, 1.1)
            count = sum(len(values) >= budget for values in runs[problem][2])
            note = f" ({count} seed{'s' * (count > 1)})" * (count < seeds)
            shown = f"{optuna:.4f}{note}" if count else "–"
            rows.append([f"`{problem.name}`", f"{ours:.4f}", f"{nsga2:.4f}", shown])
        yield table([f"{budget:,} trials", "peanopt", "NSGA-II", "Optuna"], rows)
        near, far = (
            sum(ours > np.nanmax(peers) for ours, *peers in (scores(p, budget, at) for p in chosen))
            for at in (1.1, _FAR)
        )
        yield (
            f"peanopt is ahead of the peers shown on {near} of {len(chosen)} problems, and on "
            f"{far} with the reference point at {_FAR:g}."
        )

    changes = []
    for problem in chosen:
        units = np.append(np.ones(len(problem.ideal) - 1), 1000.0)
        plain, scaled = (
            fronts.hypervolume(problem, values[: budgets[0]], _FAR)
            for values in (runs[problem][0][0], fronts.default(problem, budgets[0], 0, units))
        )
        changes.append(abs(scaled / plain - 1))
    yield (
        f"With the last objective multiplied by 1,000, peanopt's hypervolume after {budgets[0]} "
        f"trials (one seed, reference point at {_FAR:g}) changes by at most {max(changes):.3%} on "
        f"these {len(chosen)} problems."
    )


def _optuna_lengths(dimension: int, budgets: tuple[int, int]) -> list[int]:
    """The trials of Optuna's run with each seed."""
    short, long = budgets
    small = dimension <= 6
    full = max(int(os.environ.get("PEANOPT_OPTUNA_SEEDS", 0)), small)
    return [long] * full + [short] * ((5 if small else 1) - full)

"""Several objectives, beside NSGA-II and Optuna.

The hypervolume of the feasible ones among 200 and 1,000 trials, as the median of 5 seeds; more is
better. Objectives are scaled so that the true front spans 0 to 1, and the volume is a share of the
box up to the reference point 1.1. So 0 means that no trial came near the front. pymoo's NSGA-II
gets the better of populations 20 and 100 in each cell. Optuna has its default sampler. All three
see every constraint's value at every trial. With 12 or 30 variables Optuna takes minutes for 1,000
trials, so those eight cells are of one seed.
"""

from collections.abc import Iterator
from statistics import median

import numpy as np

from benchmarks import fronts
from benchmarks.parallel import each
from benchmarks.report import Options, table
from peanopt import problems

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
_SOLVERS = "peanopt", "NSGA-II", "Optuna"
_FAR = 5.0  # A reference point that poor fronts reach too.


def run(options: Options) -> Iterator[str]:
    chosen, budgets, seeds = _PROBLEMS, (200, 1000), range(5)
    if options.quick:
        chosen, budgets, seeds = [_PROBLEMS[0], _PROBLEMS[-2]], (20, 40), range(1)

    def measure(solver, *more, slow=False):
        """For each problem, the values of each seed's run."""
        cases = [
            (problem, budgets[0 if slow and seed and problem.dimension >= 12 else 1], seed, *more)
            for problem in chosen
            for seed in seeds
        ]
        found = iter(each(solver, cases, options.jobs))
        return {problem: [next(found) for _ in seeds] for problem in chosen}

    own, optuna = measure(fronts.default), measure(fronts.optuna_default, slow=True)
    nsga2 = [measure(fronts.nsga2, size) for size in (20, 100)]

    def scores(problem, budget, reference):
        def middle(runs):
            whole = [values[:budget] for values in runs[problem] if len(values) >= budget]
            return median(fronts.hypervolume(problem, values, reference) for values in whole)

        return middle(own), max(map(middle, nsga2)), middle(optuna)

    shown, distant = (
        np.array([[scores(problem, budget, at) for budget in budgets] for problem in chosen])
        for at in (1.1, _FAR)
    )
    header = [f"{name}, {budget:,}" for budget in budgets for name in _SOLVERS]
    rows = [
        [f"`{problem.name}`", *(f"{score:.4f}" for score in row.flat)]
        for problem, row in zip(chosen, shown, strict=True)
    ]
    yield table(["Problem", *header], rows)
    near, far = (np.sum(one[..., 0] > one[..., 1:].max(axis=-1)) for one in (shown, distant))
    yield (
        f"peanopt is ahead of both peers in {near} of {shown[..., 0].size} cases, and in {far} "
        f"with the reference point at {_FAR:g}."
    )

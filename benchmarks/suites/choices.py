"""Choices and catalogues.

Twelve problems have 4 to 8 variables, of which up to three are choices of up to 30 options. Seven
are BBOB functions with axes cut into levels, in shuffled order. In five, every option adds a cost
and moves the minimum of a BBOB function. The table gives the share of the 51 targets from 1e2 down
to 1e-8 above the minimum that are reached, and the processor's time to choose a trial. Each runs
once, and peanopt's defaults were chosen on another instance. `GPSampler` is told that the values
are exact. It needs PyTorch, from the extra `bench-torch`.

A catalogue problem is a stepped beam with ten diameters out of 40, under ten stress limits and one
of deflection. Its optimum comes from an integer program. The amplifier with two parts from the E24
series is among the simulators.
"""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from benchmarks import catalogues, mixed
from benchmarks.mixed import moving, shuffled
from benchmarks.parallel import each
from benchmarks.report import Options, table

# Its kind, the BBOB function, the options of each choice, and the real variables.
_PROBLEMS = [
    (shuffled, 1, [8, 8, 8], 5),
    (shuffled, 3, [12, 12], 2),
    (shuffled, 6, [30], 3),
    (shuffled, 9, [6, 10], 2),
    (shuffled, 10, [5, 5], 3),
    (shuffled, 15, [6, 6], 2),
    (shuffled, 22, [8, 16], 2),
    (moving, 1, [30], 3),
    (moving, 2, [5, 5, 5], 3),
    (moving, 8, [4, 10], 2),
    (moving, 13, [12], 3),
    (moving, 17, [4, 6], 3),
]
_SOLVERS = {
    "peanopt": mixed.ours,
    "Optuna TPE": partial(mixed.optuna, sampler="TPESampler"),
    "Optuna GPSampler": partial(mixed.optuna, sampler="GPSampler"),
}
_CATALOGUE_SOLVERS = {"peanopt": catalogues.ours, "Optuna TPE": catalogues.optuna_tpe}
_TARGETS = np.logspace(2, -8, 51)
_BUDGETS = np.array([10, 25])


def run(options: Options) -> Iterator[str]:
    problems = [1] if options.quick else range(len(_PROBLEMS))
    solvers = list(_SOLVERS)[: 2 if options.quick or not find_spec("torch") else None]
    cases = [(solver, number) for solver in solvers for number in problems]
    found = np.reshape(each(_reached, cases, options.jobs), (len(solvers), -1, 3))
    shares = found[..., :2].mean(axis=1)
    rows = [
        [solver, *share.tolist(), float(one[:, 2].mean()), float(one[:, 2].max())]
        for solver, share, one in zip(solvers, shares, found, strict=True)
    ]
    rows.append([f"peanopt over {solvers[-1]}", *(shares[0] / shares[-1]).tolist(), "", ""])
    header = [f"{budget}·N trials" for budget in _BUDGETS]
    yield table(["Solver", *header, "ms a trial", "On the slowest problem"], rows)

    beams, budget = (1, 40) if options.quick else (8, 400)
    rows = []
    for solver in _CATALOGUE_SOLVERS:
        gaps = np.array(each(_gaps, [(solver, i, budget) for i in range(beams)], options.jobs))
        near = gaps[:, -1] <= 0.01
        trials = int(np.median((gaps[near] > 0.01).sum(axis=1))) + 1 if near.any() else "–"
        rows.append([solver, f"{near.sum()} of {beams}", trials, f"{gaps[:, -1].max():.2%}"])
    yield table([f"Catalogues, {budget} trials", "Within 1%", "Median trials", "Worst gap"], rows)


def _reached(solver: str, number: int) -> list[float]:
    kind, *arguments = _PROBLEMS[number]
    problem = kind(*arguments, instance=1)
    gaps, seconds = mixed.history(_SOLVERS[solver], problem, int(_BUDGETS[-1]) * problem.n)
    shares = (gaps[_BUDGETS * problem.n - 1, None] <= _TARGETS).mean(axis=1)
    return [*shares, 1e3 * seconds.mean()]


def _gaps(solver: str, seed: int, budget: int) -> Any:
    return catalogues.gaps(_CATALOGUE_SOLVERS[solver], catalogues.Beam(seed), budget)

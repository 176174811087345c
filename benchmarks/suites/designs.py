"""Constrained designs.

Trials until one is feasible and within 0.1% of the best known value; for Rosenbrock's function,
which has no constraints, until one is below 1e-8. Each cell is the median of 5 seeds, and in
brackets how many of them got there within 3,000 trials (Rosenbrock: 5,000). A trial is a point at
which any function is called. peanopt tries the constraints in order and stops at the first one
violated; the peers get every value at every point.
A problem that a peer refuses counts as unsolved.
"""

import contextlib
import itertools
import math
import warnings
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np

import peanopt
from benchmarks.ending import Over
from benchmarks.parallel import each
from benchmarks.report import Options, table
from peanopt import problems

_PROBLEMS = {
    "Welded beam": problems.welded_beam(),
    "Tension spring": problems.tension_spring(),
    "Pressure vessel": problems.pressure_vessel(),
    "Speed reducer": problems.speed_reducer(),
    "Strongin, 2 constraints": problems.strongin(2),
    "Strongin, 3 constraints": problems.strongin(3),
    "Strongin, 5 constraints": problems.strongin(5),
    "Rosenbrock, 10-D": problems.rosenbrock(10),
}
_PIECES, _SEEDS_OF_RATE = "Strongin, 5 constraints", 30


class _Counter:
    """A problem's values at a point, computed and counted once."""

    def __init__(self, problem: problems.Problem) -> None:
        self.problem, self.solved = problem, math.inf
        self.budget = 3000 if problem.constraints else 5000
        self._goal = problem.fun + max(1e-3 * abs(problem.fun), 1e-8)
        self._known: dict[bytes, Any] = {}

    def __call__(self, x: Any) -> Any:
        """The objective, and then the constraints."""
        x = np.array(x, float)
        if x.tobytes() not in self._known:
            if len(self._known) >= min(self.budget, self.solved):
                raise Over
            values = [function(x) for function in (self.problem.func, *self.problem.constraints)]
            self._known[x.tobytes()] = values = np.nan_to_num(values, nan=1e9, posinf=1e9)
            inside = all(
                low <= v <= high for v, (low, high) in zip(x, self.problem.bounds, strict=True)
            )
            if inside and values[0] <= self._goal and (values[1:] <= 0).all():
                self.solved = len(self._known)
        return self._known[x.tobytes()]


def _ours(count: _Counter, seed: int) -> None:
    constraints = [lambda x, i=i: count(x)[i + 1] for i in range(len(count.problem.constraints))]
    peanopt.minimize(
        lambda x: count(x)[0],
        count.problem.bounds,
        constraints=constraints,
        method=peanopt.Auto(seed=seed),
        maxfev=count.budget,
        progress=False,
    )


def _scipy_constraints(count: _Counter, margin: float = 0.0) -> list[Any]:
    from scipy.optimize import NonlinearConstraint

    constraint = NonlinearConstraint(lambda x: count(x)[1:], -np.inf, -margin)
    return [constraint] if count.problem.constraints else []


def _evolution(count: _Counter, seed: int) -> None:
    from scipy.optimize import differential_evolution

    for again in itertools.count(1000 * seed):
        differential_evolution(
            lambda x: count(x)[0],
            count.problem.bounds,
            constraints=_scipy_constraints(count),
            seed=again,
            tol=1e-4,
            polish=not count.problem.constraints,
        )


def _slsqp(count: _Counter, seed: int) -> None:
    from scipy.optimize import minimize

    random, bounds = np.random.default_rng(seed), count.problem.bounds
    while True:  # The margin makes its last iterates truly feasible.
        minimize(
            lambda x: count(x)[0],
            random.uniform(*np.transpose(bounds)),
            method="SLSQP",
            bounds=bounds,
            constraints=_scipy_constraints(count, 1e-7),
            tol=1e-10,
        )


def _nlopt(count: _Counter, seed: int, name: str) -> None:
    import nlopt

    low, high = np.transpose(count.problem.bounds)
    solver = nlopt.opt(getattr(nlopt, name), len(low))

    def value(x: Any, column: int) -> float:
        try:
            return float(count(x)[column])
        except Over:
            solver.force_stop()
            return 0.0

    solver.set_min_objective(lambda x, gradient: value(x, 0))
    for i in range(len(count.problem.constraints)):
        solver.add_inequality_constraint(lambda x, gradient, i=i: value(x, i + 1))
    solver.set_lower_bounds(low)
    solver.set_upper_bounds(high)
    solver.set_maxeval(2 * count.budget)
    nlopt.srand(seed + 1)
    with contextlib.suppress(nlopt.ForcedStop, nlopt.invalid_argument):
        solver.optimize((low + high) / 2)


_SOLVERS = {
    "peanopt": _ours,
    "SciPy differential_evolution": _evolution,
    "SciPy SLSQP from random starts": _slsqp,
    "NLopt ISRES": lambda count, seed: _nlopt(count, seed, "GN_ISRES"),
    "NLopt AGS": lambda count, seed: _nlopt(count, seed, "GN_AGS"),
}


def run(options: Options) -> Iterator[str]:
    names, seeds = list(_PROBLEMS)[: 1 if options.quick else None], 1 if options.quick else 5
    cases = [(name, solver, seed) for name in names for solver in _SOLVERS for seed in range(seeds)]
    trials = np.reshape(each(_trials, cases, options.jobs), (len(names), -1, seeds))
    rows = [
        [name, _cell(row[0, :1], False), *(_cell(counts, True) for counts in row)]
        for name, row in zip(names, trials, strict=True)
    ]
    yield table(["Problem", "peanopt, default seed", *_SOLVERS], rows)
    if not options.quick:
        more = [(_PIECES, "peanopt", seed) for seed in range(seeds, _SEEDS_OF_RATE)]
        counts = np.append(trials[names.index(_PIECES), 0], each(_trials, more, options.jobs))
        yield (
            f"Five constraints cut Strongin's example into many pieces. peanopt solves it for "
            f"{np.isfinite(counts).sum()} of {len(counts)} seeds."
        )


def _cell(counts: Any, tally: bool) -> str:
    middle = f"{median(counts):,.0f}" if math.isfinite(median(counts)) else "–"
    return f"{middle} ({np.isfinite(counts).sum()})" if tally else middle


def _trials(name: str, solver: str, seed: int) -> float:
    count = _Counter(_PROBLEMS[name])
    with contextlib.suppress(Over), warnings.catch_warnings(action="ignore"):
        _SOLVERS[solver](count, seed)
    return count.solved

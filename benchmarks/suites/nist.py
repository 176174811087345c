"""Least squares with no starting guess.

NIST's 27 nonlinear regressions have 2 to 9 parameters, N. Each is searched on a log scale, in a box
that reaches from half a decade to one and a half, at random, beyond both of NIST's starts. A run
is solved when it comes within 0.01% of the certified sum of squares, or below 1e-18 for Lanczos1,
which has no noise. Every call of the model counts, finite differences too.

The peers begin at the centre of the box, and start again at a random point whenever they stop.
DFO-LS is also run with its own restarts switched on.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

import peanopt
from benchmarks import regressions
from benchmarks.ending import Ending
from benchmarks.parallel import each
from benchmarks.regressions import Regression
from benchmarks.report import Options, table

_BUDGETS = 10, 20, 50, 100  # Runs for each parameter.
_HUGE = 1e100  # The peers take no residual that is not finite.
Residuals = Callable[[np.ndarray], np.ndarray]


def _least_squares(residuals: Residuals, n: int, budget: int, seed: int) -> None:
    settings = {"method": peanopt.Auto(seed=seed), "maxfev": budget, "progress": False}
    peanopt.least_squares(residuals, [(0, 1)] * n, errors=False, **settings)


def _minimize(residuals: Residuals, n: int, budget: int, seed: int) -> None:
    settings = {"method": peanopt.Auto(seed=seed), "maxfev": budget, "progress": False}
    peanopt.minimize(lambda u: np.sum(residuals(u) ** 2), [(0, 1)] * n, **settings)


def _starts(n: int, seed: int) -> Iterator[np.ndarray]:
    random = np.random.default_rng(seed)
    yield np.full(n, 0.5)
    while True:
        yield random.random(n)


def _finite(residuals: Residuals) -> Residuals:
    return lambda u: np.nan_to_num(residuals(u), nan=_HUGE).clip(-_HUGE, _HUGE)


def _scipy(residuals: Residuals, n: int, budget: int, seed: int) -> None:
    from scipy.optimize import least_squares

    for start in _starts(n, seed):
        with suppress(ValueError, np.linalg.LinAlgError):
            least_squares(_finite(residuals), start, bounds=(0, 1), gtol=1e-15)


def _dfols(residuals: Residuals, n: int, budget: int, seed: int, restarts: bool = False) -> None:
    import dfols

    np.random.seed(seed)  # noqa: NPY002
    options = {"restarts.use_restarts": restarts, "model.abs_tol": 1e-20}
    for start in _starts(n, seed):
        with suppress(ValueError, np.linalg.LinAlgError):
            box = np.zeros(n), np.ones(n)
            dfols.solve(_finite(residuals), start, bounds=box, maxfun=budget, user_params=options)


_SOLVERS = {
    "`peanopt.least_squares`": _least_squares,
    "DFO-LS": _dfols,
    "DFO-LS with its own restarts": lambda *given: _dfols(*given, restarts=True),
    "SciPy `least_squares`": _scipy,
    "`peanopt.minimize`": _minimize,
}


def runs_to_solve(solver: str, problem: Regression, seed: int) -> float:
    """For each parameter; infinite if the budget is not enough."""
    low, high = np.log(problem.bounds(seed)).T
    n, sums = len(low), []

    def residuals(u: np.ndarray) -> np.ndarray:
        if len(sums) == _BUDGETS[-1] * n or (sums and sums[-1] <= problem.goal):
            ending.now()
        found = problem.residuals(np.exp(low + u * (high - low)))
        sums.append(found @ found)
        return found

    with Ending() as ending, warnings.catch_warnings(action="ignore"):
        _SOLVERS[solver](residuals, n, _BUDGETS[-1] * n, seed)
    return len(sums) / n if sums[-1] <= problem.goal else np.inf


def error_of_errors(problem: Regression) -> float:
    """The largest relative difference from a certified standard error."""
    bounds = [peanopt.Real(*pair, log=True) for pair in problem.bounds(0)]
    start = np.abs(problem.certified)
    fit = peanopt.least_squares(problem.residuals, bounds, x0=start, maxfev=1, progress=False)
    return float(np.abs(fit.errors / problem.errors - 1).max())


def run(options: Options) -> Iterator[str]:
    if not (problems := regressions.every()):
        yield "It is skipped: `../shared/data/nist` is absent."
        return
    seeds, problems = (1, problems[1:4]) if options.quick else (5, problems)
    cases = [(name, one, seed) for name in _SOLVERS for one in problems for seed in range(seeds)]
    costs = np.reshape(each(runs_to_solve, cases, options.jobs), (len(_SOLVERS), -1, seeds))
    yield f"The share solved, of {len(problems)} problems in {seeds} boxes each:"
    rows = [
        [name, *(f"{np.mean(own <= budget):.2f}" for budget in _BUDGETS)]
        for name, own in zip(_SOLVERS, costs, strict=True)
    ]
    yield table(["Solver", *(f"{budget}·N runs" for budget in _BUDGETS)], rows)
    missed = zip(problems, np.isinf(costs[0]).sum(axis=1).tolist(), strict=True)
    listed = ", ".join(f"{one.name} ({count})" for one, count in missed if count)
    yield f"The boxes that `peanopt.least_squares` did not solve: {listed or 'none'}."
    off = [one.name for one in problems if not error_of_errors(one) <= 0.02]
    yield (
        "At the certified parameters, all its standard errors are within 2% of the certified ones "
        f"in {len(problems) - len(off)} of the {len(problems)} problems"
        + (f"; not in {', '.join(off)}." if off else ".")
    )

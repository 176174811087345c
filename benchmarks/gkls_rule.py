"""When a GKLS function counts as solved: the box rule of Sergeyev and Kvasov."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.ending import Ending
from peanopt.problems import Problem

_DELTA = {2: 1e-4, 3: 1e-6, 4: 1e-6, 5: 1e-7}


def solves(problem: Problem, x: Any) -> bool:
    """Whether `x` is in the box around the minimizer."""
    reach = 2 * _DELTA[problem.dimension] ** (1 / problem.dimension)
    return bool(abs(x[0] - problem.x[0]) <= reach and np.abs(x - problem.x).max() <= reach)


def trials_to_solve(solve: Callable[..., Any], problem: Problem, cap: int) -> int | None:
    """The number of the first trial that solves the problem; `None` if not within `cap`.

    `solve(func, bounds, cap)` runs any solver, and `func` takes one point. Calls are counted here,
    and the one that solves the problem or passes the cap raises an exception to end the run.
    """
    calls, solved = 0, None

    def func(x: Any) -> float:
        nonlocal calls, solved
        calls += 1
        if solved is not None or calls > cap:
            ending.now()
        if solves(problem, x):
            solved = calls
            ending.now()
        return problem.func(x)

    with Ending() as ending:
        solve(func, list(problem.bounds), cap)
    return solved


def iterations_to_solve(solve: Callable[..., Any], problem: Problem, cap: int) -> int:
    """The same in batches of 256, for a `solve` that takes peanopt's settings."""
    calls = 0

    def func(x: Any) -> Any:
        nonlocal calls
        calls += 1
        return np.where([solves(problem, one) for one in x.T], -2.0, problem.func.many(x))

    solve(func, problem.bounds, cap, batch_size=256, vectorized=True, target=-2.0)  # All are ≥ −1.
    return calls

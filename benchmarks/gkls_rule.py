"""When a GKLS function counts as solved: the box rule of Sergeyev and Kvasov."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from peanopt.problems import Problem

_DELTA = {2: 1e-4, 3: 1e-6, 4: 1e-6, 5: 1e-7}


class _Over(Exception):
    """Ends a solver's run from inside its objective."""


def trials_to_solve(solve: Callable[..., Any], problem: Problem, cap: int) -> int | None:
    """The number of the first trial in the box around the minimizer; `None` if not within `cap`.

    `solve(func, bounds, cap)` runs any solver, and `func` takes one point. Calls are counted here,
    and the one that solves the problem or passes the cap raises an exception to end the run.
    """
    reach = 2 * _DELTA[problem.dimension] ** (1 / problem.dimension)
    goal, first = problem.x, float(problem.x[0])
    calls, solved = 0, None

    def func(x: Any) -> float:
        nonlocal calls, solved
        calls += 1
        if solved is not None or calls > cap:
            raise _Over
        if abs(x[0] - first) <= reach and np.abs(np.asarray(x) - goal).max() <= reach:
            solved = calls
            raise _Over
        return problem.func(x)

    try:
        with suppress(_Over):
            solve(func, list(problem.bounds), cap)
    except Exception:
        # Some solvers turn an exception of the objective into one of their own.
        if solved is None and calls <= cap:
            raise
    return solved

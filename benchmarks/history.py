"""Recording a solver's values from outside it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from benchmarks.solvers import SOLVERS


class _Over(Exception):
    """Ends a solver's run from inside its objective."""


def best_so_far(
    solver: str, func: Callable[[Any], float], bounds: Any, budget: int, goal: float, seed: int
) -> Any:
    """The lowest value after each of `budget` trials. The run ends early at `goal`."""
    values: list[float] = []

    def over() -> bool:
        return len(values) == budget or (bool(values) and values[-1] <= goal)

    def recorded(x: Any) -> float:
        if over():
            raise _Over
        values.append(float(func(np.asarray(x))))
        return values[-1]

    recorded.seed = seed
    try:
        with suppress(_Over):
            SOLVERS[solver](recorded, bounds, budget)
    except Exception:
        if not over():  # Some solvers turn an exception of the objective into one of their own.
            raise
    return np.pad(np.minimum.accumulate(values), (0, budget - len(values)), mode="edge")

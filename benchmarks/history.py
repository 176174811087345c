"""Recording a solver's values from outside it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.ending import Ending
from benchmarks.solvers import ALL_SOLVERS


def best_so_far(
    solver: str,
    func: Callable[[Any], float],
    bounds: Any,
    budget: int,
    goal: float,
    seed: int,
    **settings: Any,
) -> Any:
    """The lowest value after each of `budget` trials. The run ends early at `goal`."""
    values: list[float] = []

    def recorded(x: Any) -> float:
        if len(values) == budget or (values and values[-1] <= goal):
            ending.now()
        values.append(float(func(np.asarray(x))))
        return values[-1]

    recorded.seed = seed
    with Ending() as ending:
        ALL_SOLVERS[solver](recorded, bounds, budget, **settings)
    return np.pad(np.minimum.accumulate(values), (0, budget - len(values)), mode="edge")

"""Counting the iterations of a vectorized run until a trial lands near the global minimizer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import peanopt
from benchmarks.ending import Ending


def iterations_to_arrive(
    func: Any, bounds: Any, goal: Any, reaches: Sequence[float], **settings: Any
) -> list[int | None]:
    """For each reach, from the widest, the first iteration with a trial so near in every variable.

    `None` if the run ends first. It has no constraints, so each iteration is one call.
    """
    found: list[int | None] = []
    calls, centre = 0, np.asarray(goal)[:, None]

    def watched(x: Any) -> Any:
        nonlocal calls
        calls += 1
        if x.shape[1] > 1 or abs(x[0, 0] - centre[0, 0]) < reaches[0]:
            distance = np.abs(x - centre).max(axis=0).min()
            while distance < reaches[len(found)]:
                found.append(calls)
                if len(found) == len(reaches):
                    ending.now()
        return func(x)

    with Ending() as ending:
        peanopt.minimize(watched, bounds, vectorized=True, **settings)
    return found + [None] * (len(reaches) - len(found))

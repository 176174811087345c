"""The best of several trials, which is all that an outer search learns of them."""

import math
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.observations import Observations
from peanopt._core.ranking import beats, order, ordered_rank, ranks


class Best(NamedTuple):
    rank: tuple[int, float]  # Level and −score: the greater, the better.
    point: Floats
    row: Floats

    @property
    def failed(self) -> bool:
        return not self.rank[0]

    @property
    def infeasible(self) -> bool:
        return 0 < self.rank[0] < len(self.row)

    def seen(self, like: Observations, count: int = 1) -> Observations:
        """Its row `count` times, with the columns that trials have since shown."""
        values = np.full((count, like.values.shape[1]), math.nan)
        values[:, : len(self.row)] = self.row
        return Observations(values, like.columns)


NOTHING = Best((0, -math.inf), np.empty(0), np.full(1, math.nan))


def best_and_level(points: Floats, values: Floats) -> tuple[Best, bool]:
    """The best trial, and whether all are just as good."""
    if len(values) == 1:
        level, score = ordered_rank(values[0])
        return Best((level, -score), points[0], values[0].copy()), True
    levels, scores = ranks(values)
    at, last = order(levels, scores)[[0, -1]]
    best = Best((int(levels[at]), -float(scores[at])), points[at], values[at].copy())
    return best, not beats(levels[at], scores[at], levels[last], scores[last])


def key_of(point: Floats) -> bytes:
    """The same for a point and for what comes back from the user's scale."""
    return np.round(point * 2.0**40).astype(np.int64).tobytes()

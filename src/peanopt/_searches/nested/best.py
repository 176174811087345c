"""The best of several trials, which is all that an outer search learns of them."""

import math
from typing import NamedTuple

import numpy as np

from peanopt._base.arrays import Floats
from peanopt._base.observations import Observations
from peanopt._base.rows import index_and_value


class Best(NamedTuple):
    rank: tuple[int, float]  # ν and −z: the greater, the better.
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
        index, z = index_and_value(values[0])
        return Best((index, -z), points[0], values[0].copy()), True
    width = values.shape[1]
    violated = values > 0
    violated[:, 0] = False
    column = violated.argmax(axis=1)
    found = values[np.arange(len(values)), column]
    indices = np.where(column > 0, column, np.where(np.isnan(found), 0, width))
    found = np.where(indices == indices.max(), np.where(indices > 0, found, 0.0), math.inf)
    at = int(found.argmin())
    best = Best((int(indices[at]), -float(found[at])), points[at], values[at].copy())
    return best, bool((found == found[at]).all())


def key_of(point: Floats) -> bytes:
    """The same for a point and for what comes back from the user's scale."""
    return np.round(point * 2.0**40).astype(np.int64).tobytes()

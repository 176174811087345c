"""A function's values as models take them: with no penalties, and safe from overflow."""

import math
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Floats

_GULF = 6  # Empty decades that set penalties, such as 1e30, apart from real values.


class Scaled(NamedTuple):
    values: Floats  # At most 2 in size. NaN where unknown, and for a penalty.
    unit: float  # What 1 stands for: a power of 2, so that no digit is lost.


def scaled(costs: Floats) -> Scaled:
    known = np.isfinite(costs)
    if not known.any():
        return Scaled(np.full(len(costs), np.nan), 1.0)
    costs = np.where(known & (costs <= without_penalties(np.sort(costs[known]))[-1]), costs, np.nan)
    unit = math.ldexp(1.0, math.frexp(np.nanmax(np.abs(costs)))[1] - 1)
    return Scaled(costs / unit, unit)


def without_penalties(costs: Floats) -> Floats:
    """The first of the rising `costs`, up to a gulf."""
    decades = np.log10(np.maximum.accumulate(np.abs(costs)).clip(5e-324))
    for last in np.flatnonzero(np.diff(decades) > _GULF):
        # Below a gulf among small values lies no scale of its own, only a search that hit zero.
        if costs[last] > costs[0] and last >= len(costs) // 10 and decades[last + 1] >= _GULF:
            return costs[: last + 1]
    return costs

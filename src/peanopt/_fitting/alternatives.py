"""Other optima that fit about as well as the best."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.space import Space

_MOST = 10
_MOST_COMPARED = 3000  # Trials, from the best one on.
_ERRORS_APART = 3  # Nearer points lie in one confidence region.
# Another optimum has errors of its own, so its region reaches this share of the way to the best.
_OF_DISTANCE = 0.3
_LEAST_APART, _APART_IF_UNKNOWN = 1e-3, 0.05  # In the cube; the second with no standard error.


@dataclass(frozen=True)
class Alternative:
    """A point, in the form of a fit's `x`, and the objective there."""

    x: Any
    fun: float


def distinct(space: Space, x: Floats, errors: Floats) -> Ints:
    """The places of the rows that stand apart from all before them, but for the first.

    The rows are trials from the best one on, and `errors` are the standard errors at that one.
    """
    points, best = space.encode(x[:_MOST_COMPARED]), x[0]
    free, radius = space.free, np.zeros(points.shape[1])
    # The errors in the cube, which on a log scale are relative ones.
    for axis, i in enumerate(free.tolist()):
        if not space.cube.counts[axis]:
            low, high = space.low[i], space.high[i]
            log = getattr(space.layout.kinds[i], "log", False)
            error = errors[i] / (best[i] * np.log(high / low) if log else high - low)
            radius[axis] = max(_ERRORS_APART * error, _LEAST_APART)
    radius[np.isnan(radius)] = _APART_IF_UNKNOWN
    away = np.abs(points - points[0]) * (space.cube.counts == 0)
    radii, found = np.maximum(radius, _OF_DISTANCE * away.max(axis=1)[:, None] * (radius > 0)), []
    for place in range(1, len(points)):
        if (np.abs(points[:place] - points[place]) > radii[:place]).any(axis=1).all():
            found.append(place)
            if len(found) == _MOST:
                break
    return np.array(found, np.int64)

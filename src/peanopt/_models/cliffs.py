"""Finding the huge values that stand for "invalid", such as 1e20.

One such value makes every real slope look flat. They are told from real values by a gap, not by
their size, so that the function's units do not matter.
"""

import math

import numpy as np

from peanopt._core.arrays import Floats

GAP = 256.0  # A cliff is this many times higher than the spread of all values below it.
_LEAST_SHARE, _LEAST_DISTINCT = 8, 3  # Below a cliff lie an eighth of the values, and 3 unequal.
# Among a descent's trials real rises span many decades, so there a gap must be this wide.
_LOCAL_GAP = 1e9
_SAME = 1e-9  # Relative. One penalty gives rises that differ only by rounding.


def ceiling(values: Floats, gap: float = GAP) -> float:
    """The value above which one is beyond a cliff. Infinite while too little is known."""
    ordered = np.sort(values)
    distinct = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    if len(distinct) < _LEAST_DISTINCT - 1:
        return math.inf
    first = max(distinct[_LEAST_DISTINCT - 2], len(ordered) // _LEAST_SHARE)
    with np.errstate(over="ignore"):
        limits = ordered[0] + gap * (ordered[first:] - ordered[0])
    gaps = np.flatnonzero(ordered[first + 1 :] > limits[:-1])
    return float(limits[gaps[0] if len(gaps) else -1])


def local_ceiling(sizes: Floats) -> float:
    """`ceiling` for the sorted sizes of the rises around a trial.

    The usual gap counts only below a plateau, which no slope makes.
    """
    if sizes[-1] <= GAP * sizes[len(sizes) // _LEAST_SHARE]:
        return math.inf
    below = sizes[sizes < sizes[-1] * (1 - _SAME)]
    if 0 < len(below) < len(sizes) - 1 and 0 < GAP * below[-1] < sizes[-1]:
        return float(GAP * below[-1]) if len(below) > len(sizes) // _LEAST_SHARE else math.inf
    return ceiling(np.append(sizes, 0.0), _LOCAL_GAP)

"""Convex quadratic programs with a diagonal Hessian, in a polytope and a ball."""

import math
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Floats

_SLACK = 1e-7  # The most by which a solution may miss a row, as a share of the problem's size.
_LEAST_SHIFT = 1e-7  # Beside a gradient of 1. With less curvature, rounding spoils the solution.
_ROUNDS = 12


class Solution(NamedTuple):
    point: Floats
    multipliers: Floats  # Of the rows.
    shift: float = 0.0  # The ball's multiplier.


def least_distance(rows: Floats, limits: Floats) -> Solution | None:
    """The shortest x with rows·x ≤ limits, or `None` if there is none.

    Lawson and Hanson, "Solving least squares problems", chapter 23, algorithm LDP.
    """
    from scipy.optimize import nnls

    n = rows.shape[1]
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows)) + 1e-300
    excess = -limits / lengths
    size = float(excess.max(initial=0.0))
    if size <= 0:
        return Solution(np.zeros(n), np.zeros(len(rows)))
    if not size < 1e100:
        return None
    system = np.empty((n + 1, len(rows)))
    system[:n], system[n] = rows.T / -lengths, np.maximum(excess / size, -1e12)
    target = np.zeros(n + 1)
    target[n] = 1.0
    try:
        weights = nnls(system, target, maxiter=10 * (len(rows) + n))[0]
    except (RuntimeError, ValueError, np.linalg.LinAlgError):  # It cycled, or a row is not finite.
        return None
    found = system @ weights
    if not (room := 1 - found[n]) > 1e-12:
        return None
    x = found[:n] / room
    if (system[n] - x @ system[:n]).max() > _SLACK / room:
        return None
    return Solution(x * size, weights * (size / room) / lengths)


def lowest_in_polytope(
    gradient: Floats, curvatures: Floats, rows: Floats, limits: Floats
) -> Solution | None:
    """The minimizer of gradient·x + ½ Σ curvatures·x², with rows·x ≤ limits."""
    free, scales = -gradient / curvatures, curvatures**-0.5
    found = least_distance(rows * scales, limits - rows @ free)
    return found and Solution(free + scales * found.point, found.multipliers)


def lowest_within(
    gradient: Floats,
    curvatures: Floats,
    rows: Floats,
    limits: Floats,
    radius: float,
    n: int,
    shift: float = 0.0,
) -> Solution | None:
    """The same, with the first `n` coordinates in a ball, to within a tenth of its `radius`.

    The ball adds a shift to their curvatures, which may be 0. The search for it starts at `shift`.
    """
    inside = np.arange(len(gradient)) < n
    low, high = 0.0, math.inf  # Shifts that gave too long and too short a step.
    shift, best, before = max(shift, _LEAST_SHIFT), None, None
    for _ in range(_ROUNDS):
        found = lowest_in_polytope(gradient, curvatures + shift * inside, rows, limits)
        length = math.sqrt(found.point[:n] @ found.point[:n]) / radius if found else math.inf
        if found and length <= 1.05:
            best, high = Solution(found.point, found.multipliers, shift), shift
            if length >= 0.9 or shift <= _LEAST_SHIFT:
                break
        else:
            low = shift
        if high < 1.05 * low or low > 1e6:
            break
        # The reciprocal of the length is nearly linear in the shift (Moré and Sorensen).
        guess = shift * length if length < math.inf else 1e3 * shift
        if before and (slope := (1 / max(length, 1e-9) - before[1]) / (shift - before[0])) > 0:
            guess = shift + (1.02 - 1 / max(length, 1e-9)) / slope
        elif before or shift == _LEAST_SHIFT:
            guess = max(10 * shift, 0.03) if high == math.inf else 0.0
        before = shift, 1 / max(length, 1e-9)
        if low and not 1.02 * low < guess < high / 1.02:
            guess = math.sqrt(max(low, high / 1e3) * high) if high < math.inf else 4 * low
        shift = max(min(guess, high / 1.02), _LEAST_SHIFT)
    return best

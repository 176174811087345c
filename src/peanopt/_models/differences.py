"""Finite differences for functions whose values have errors."""

import math

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._models.quadratic import eigen

_MOST_CONDITION = 1e4  # A curvature that is lower than the highest by more is not trusted.


def noise_level(values: Floats) -> float:
    """The standard deviation of the errors in values at equal, short spacings along a line.

    Third differences cancel the function and leave √20 of it: Moré and Wild, "Estimating
    computational noise".
    """
    return math.sqrt(np.square(np.diff(values, 3)).mean() / math.comb(6, 3))


def difference_steps(
    hessian: Floats, error: float, low: Floats, high: Floats, shortest: float, longest: float
) -> Floats:
    """Rows: steps for forward differences, with low ≤ step ≤ high.

    They follow the Hessian's eigenvectors, so that the truncation error across a narrow valley
    does not hide the slope along it. Their lengths balance that error with the `error` of a value:
    Moré and Wild, "Estimating derivatives of noisy simulations". Near a bound they follow the axes.
    """
    least = float(hessian.diagonal().max()) / _MOST_CONDITION

    def lengths(curvatures: Floats) -> Floats:
        balanced = 2 * np.sqrt(error / np.maximum(curvatures, least))
        return np.minimum(np.maximum(balanced, shortest), longest)

    steps = np.diag(lengths(hessian.diagonal()) * np.where(high < -low, -1, 1))
    free = np.flatnonzero(np.minimum(-low, high) > lengths(np.zeros(1)))
    if len(free) > 1:
        block = np.ix_(free, free)
        curvatures, axes = eigen(hessian[block])
        steps[block] = (axes * lengths(curvatures)).T
    return steps

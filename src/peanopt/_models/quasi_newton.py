"""BFGS, and finite differences for functions whose values have errors.

Equations are those of Nocedal and Wright, "Numerical optimization", second edition.
"""

import math

import numpy as np
from scipy.linalg import lapack

from peanopt._core.arrays import Floats
from peanopt._models.quadratic import eigen

_MOST_CONDITION = 1e15  # Beyond it, small eigenvalues are rounding errors.
_AT_BOUND = 1e-3  # A bound that stops a variable after this share of its move holds it.


class Bfgs:
    """The estimate from all steps so far, as if it had begun with the lowest curvature since seen.

    BFGS soon mends a curvature that it took too low, and slowly one that it took too high. The
    update is linear in its first matrix, so that one's share is kept apart and scaled anew, as in
    eq. 7.19, but with no step forgotten.
    """

    def __init__(self, n: int, curvature: float) -> None:
        self._first, self._learnt = np.eye(n), np.zeros((n, n))
        self._lowest = math.inf
        self.hessian = curvature * np.eye(n)

    def update(self, step: Floats, change: Floats) -> None:
        """Learn that `step` changed the gradient by `change`, unless that shows no convexity."""
        bend = float(step @ change)
        if not 0 < bend < math.inf:
            return
        self._lowest = min(self._lowest, bend / float(step @ step))
        for matrix in self._first, self._learnt:  # Eq. 6.17.
            image = matrix @ change / bend
            half = np.outer(step, image - step * (change @ image / bend / 2))
            matrix -= half + half.T
        self._learnt += np.outer(step, step / bend)
        inverse = self._first / self._lowest + self._learnt
        if np.isfinite(inverse).all():
            lengths, axes = eigen(inverse)
            self.hessian = (axes / np.maximum(lengths, lengths[-1] / _MOST_CONDITION)) @ axes.T


def newton_step(hessian: Floats, gradient: Floats, low: Floats, high: Floats) -> Floats:
    """The model's minimizer, with the variables held that at once meet `low` or `high`.

    The others may pass their bounds. It is 0 if the Hessian is not definite.
    """
    step, widths = np.zeros(len(gradient)), high - low
    held = ((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0))
    while len(free := np.flatnonzero(~held)):
        _, step[free], trouble = lapack.dposv(hessian[np.ix_(free, free)], -gradient[free])
        if trouble or not np.isfinite(step).all():
            return np.zeros(len(step))
        rooms = np.where(step > 0, high, low)
        reach = np.abs(step) / max(np.abs(step / widths).max(), 1.0)
        stopped = ~held & (np.abs(rooms) < _AT_BOUND * reach)
        if not stopped.any():
            break
        held |= stopped
        step[stopped] = np.where(gradient * rooms < 0, rooms, 0.0)[stopped]
    return step


_TRUSTED_CONDITION = 1e4  # A curvature that is lower than the highest by more is not trusted.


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
    least = float(hessian.diagonal().max()) / _TRUSTED_CONDITION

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

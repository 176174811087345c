"""Quadratic models of all the residuals of a fit, and the Levenberg–Marquardt step.

Each model has the least Frobenius norm of its Hessian (Powell, "Least Frobenius norm updating of
quadratic models that satisfy interpolation conditions"; for residuals: Zhang, Conn and Scheinberg,
"A derivative-free algorithm for least-squares minimization"). Read as the mean of a Gaussian prior
on the Hessian, it also takes far points with less trust, and gives the gradient's error.
"""

import math

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._models.qp import least_distance

# At this distance the cubic terms, which the model lacks, are as large as the quadratic ones.
_CUBIC = 1.0
_LEAST_VARIANCE = 1e-4  # Of a point's quadratic term. It keeps points in a row from being singular.
_ROUNDING = 1e-11  # The functions' own error, beside their second derivative.
UNDETERMINED = 1e3  # The gradient's error along a direction in which there is no point.


class Interpolation:
    """The change f(s) − f(0) of each function.

    Attributes:
        covariance: Of the gradient, for second derivatives of 1. So its root is a length: half
            the distance of a single point that would tell as much.
    """

    def __init__(
        self, offsets: Floats, changes: Floats, variance_factors: Floats | float = 1.0
    ) -> None:
        """`offsets` and `changes` have a row for each point. None is at the origin.

        `variance_factors` multiplies the variance with which each point may be missed.
        """
        lengths = np.sqrt(np.square(offsets).sum(axis=1))
        self._units = units = offsets / lengths[:, None]
        # Each equation is divided by its point's distance squared, so that all have one size.
        kernel = np.square(units @ units.T)
        variances = variance_factors * (_LEAST_VARIANCE + np.square(lengths / _CUBIC))
        kernel[np.diag_indices_from(kernel)] += variances + np.square(_ROUNDING / lengths**2)
        whiten = np.linalg.inv(np.linalg.cholesky(kernel / 4))
        design = whiten @ (units / lengths[:, None])
        known = whiten @ (changes / np.square(lengths)[:, None])
        count, n = design.shape
        left, singular, right = np.linalg.svd(np.vstack([design, np.eye(n) / UNDETERMINED]), False)
        root = right.T / singular
        self.covariance: Floats = root @ root.T
        self.gradient: Floats = root @ (left[:count].T @ known)  # A column for each function.
        self._weights = whiten.T @ (known - design @ self.gradient) / 4

    def at(self, step: Floats) -> Floats:
        bend = np.square(self._units @ step) @ self._weights
        return np.asarray(step @ self.gradient + bend)

    def jacobian(self, step: Floats) -> Floats:
        """A row for each function."""
        bend = (self._units.T * (self._units @ step)) @ self._weights
        return np.asarray(self.gradient + 2 * bend).T


_LEAST_DAMPING = 1e-18  # Of the largest squared singular value: the rest is rounding.
_NEAR_ENOUGH = 0.1  # A step may miss the radius by this share (Moré's σ).
_MOST_DAMPINGS = 12


def damped_step(
    jacobian: Floats, residuals: Floats, radius: float, normals: Floats, room: Floats
) -> Floats | None:
    """The s that minimizes ‖residuals + jacobian·s‖ with ‖s‖ ≤ radius and normals·s ≤ room.

    The damping is Moré's ("The Levenberg–Marquardt algorithm: implementation and theory", §5).
    Returns `None` if the limits leave no step.
    """
    rows, n = jacobian.shape
    if rows < n:
        jacobian = np.vstack([jacobian, np.zeros((n - rows, n))])
    left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
    top = singular[0] or 1.0
    squares = np.square(singular / top)
    pull = -(singular / top) * (residuals @ left[:rows]) / top
    damping = _LEAST_DAMPING
    for _ in range(3 * _MOST_DAMPINGS):
        step = pull / (squares + damping)
        length = math.sqrt(step @ step)
        if length <= radius * (1 + _NEAR_ENOUGH):
            break
        damping += (length / radius - 1) * length**2 / (step @ (step / (squares + damping)))
    if (normals @ (step @ right) <= room).all():
        return np.asarray(step @ right)
    # The limits shorten the step, so less damping may do.
    turned, found = normals @ right.T, None
    low, high = _LEAST_DAMPING, math.inf
    for _ in range(_MOST_DAMPINGS):
        free, stretch = pull / (squares + damping), (squares + damping) ** -0.5
        shift = least_distance(turned * stretch, room - turned @ free)
        step = free if shift is None else free + stretch * shift.point
        length = math.inf if shift is None else math.sqrt(step @ step)
        if length > radius * (1 + _NEAR_ENOUGH):
            low, damping = damping, min(100 * damping, math.sqrt(damping * high))
            continue
        same = found is not None and np.abs(step @ right - found).max() < _NEAR_ENOUGH * length / 10
        found = step @ right
        if same or length > radius * (1 - 2 * _NEAR_ENOUGH) or damping < 2 * low:
            break
        high, damping = damping, max(damping * (length / radius) ** 2, math.sqrt(damping * low))
    return found

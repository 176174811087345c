"""The step of the Levenberg–Marquardt method, within linear limits."""

import math

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._models.qp import least_distance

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

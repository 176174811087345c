"""Ordinary kriging: a Gaussian process with a constant mean and a Matérn 5/2 kernel.

Equations are those of Jones, Schonlau and Welch, "Efficient global optimization of expensive
black-box functions".
"""

import math

import numpy as np
from scipy.linalg import lapack

from peanopt._base.arrays import Floats

_NUGGET = 1e-3  # As a share of the variance. It lets the model pass by ripples that it cannot see.
_LEAST_UNEXPLAINED = 1e-9  # Rounding could make the variance negative.


class GaussianProcess:
    """The process with these `lengths`, one for each axis, and the likeliest mean and variance.

    Attributes:
        cost: Minus the logarithm of the likelihood, up to a constant.
    """

    def __init__(
        self, points: Floats, values: Floats, lengths: Floats, nugget: float = _NUGGET
    ) -> None:
        self.lengths, self._scaled = lengths, points / lengths
        kernel = matern(self._scaled, self._scaled)
        kernel.flat[:: len(kernel) + 1] += nugget
        factor = lapack.dpotrf(kernel, lower=True)[0]
        self._inverse = inverse = lapack.dtrtri(factor, lower=True)[0]
        ones, whitened = inverse.sum(axis=1), inverse @ values
        self.mean = float(ones @ whitened / (ones @ ones))  # Eq. 5.
        whitened -= self.mean * ones
        self.variance = float(whitened @ whitened / len(values))  # Eq. 6.
        self.cost = len(values) / 2 * math.log(self.variance)
        self.cost += float(np.log(factor.diagonal()).sum())
        self._weights = whitened @ inverse

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Means (eq. 7) and standard deviations (eq. 9, taking the mean as known)."""
        similar = matern(points / self.lengths, self._scaled)
        unexplained = 1 - np.square(similar @ self._inverse.T).sum(axis=1)
        spread = np.sqrt(self.variance * np.maximum(unexplained, _LEAST_UNEXPLAINED))
        return self.mean + similar @ self._weights, spread


def log_improvement(z: Floats) -> Floats:
    """A fit, within 0.35 for |z| < 6, to log(z·Φ(z) + φ(z)) of eq. 15. It cannot underflow."""
    tail = -z * z / 2 - 2 * np.log(1.1 - np.minimum(z, 0)) - 0.33
    return np.where(z > -1, np.log(np.logaddexp(0, 1.7 * np.maximum(z, -1)) / 1.7), tail)


def squared_distances(a: Floats, b: Floats) -> Floats:
    return np.asarray(
        np.maximum((a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T, 0)
    )


def matern(a: Floats, b: Floats) -> Floats:
    r = np.sqrt(5 * squared_distances(a, b))
    return np.asarray((1 + r * (1 + r / 3)) * np.exp(-r))

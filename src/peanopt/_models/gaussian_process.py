"""Regression by a Gaussian process.

Equations are those of Rasmussen and Williams, "Gaussian Processes for Machine Learning".
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from peanopt._core.arrays import Floats
from peanopt._models.covariance import Covariance

_JITTER = 1e-13  # As a share of the variance: a little above the rounding errors of Cholesky's.


class GaussianProcess:
    """The posterior, given `values` at `points`, each with the variance `noise`.

    Values should be standardized.

    Attributes:
        weights: The values, times the inverse of their covariance.
        cost: Minus the logarithm of the marginal likelihood, but for a constant (eq. 2.30).
    """

    def __init__(
        self,
        covariance: Covariance,
        points: Floats,
        values: Floats,
        noise: Floats | float = 0.0,
        matrix: Floats | None = None,
    ) -> None:
        """`matrix` is the covariance of the points, if that is at hand. It is changed."""
        self.covariance, self.points, self.values = covariance, points, values
        self.noise = np.broadcast_to(noise, len(values))
        matrix = covariance(points, points) if matrix is None else matrix
        matrix.flat[:: len(values) + 1] += self.noise
        self._factor = _cholesky(matrix)
        self.weights: Floats = lapack.dpotrs(self._factor, values, lower=True)[0]
        self.cost = float(values @ self.weights / 2 + np.log(self._factor.diagonal()).sum())

    @property
    def likeliest_scale(self) -> tuple[float, float]:
        """The factor on all variances that makes `cost` least, and that cost."""
        n, misfit = len(self.values), float(self.values @ self.weights)
        return misfit / n, self.cost - misfit / 2 + n / 2 * (1 + math.log(misfit / n))

    @cached_property
    def _whitener(self) -> Floats:
        return lapack.dtrtri(self._factor, lower=True)[0].T

    def precision(self) -> Floats:
        """The inverse of the values' covariance."""
        lower = lapack.dpotri(self._factor, lower=True)[0]
        full = lower + lower.T
        full.flat[:: len(full) + 1] /= 2
        return full

    def mean(self, points: Floats) -> Floats:
        return self.covariance(points, self.points) @ self.weights

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The function's mean and standard deviation at `points` (eqs. 2.25 and 2.26)."""
        similar, prior = self.covariance(points, self.points), self.covariance.diagonal(points)
        whitened = similar @ self._whitener
        variance = prior - np.einsum("ij,ij->i", whitened, whitened)
        return similar @ self.weights, np.sqrt(np.maximum(variance, _JITTER * prior))

    def joint(self, points: Floats) -> tuple[Floats, Floats]:
        """The function's means at `points`, and their covariance (eqs. 2.23 and 2.24)."""
        similar = self.covariance(points, self.points)
        whitened = similar @ self._whitener
        return similar @ self.weights, self.covariance(points, points) - whitened @ whitened.T

    def fitted(self) -> tuple[Floats, Floats]:
        """`predict` at its own points, in a form that stays accurate when the noise is small."""
        unexplained = 1 - self.noise * np.square(self._whitener).sum(axis=1)
        spread = np.sqrt(self.noise * np.maximum(unexplained, 0))
        return self.values - self.noise * self.weights, spread

    def assuming(self, points: Floats, noise: float = 0.0) -> "GaussianProcess":
        """The process after trials at `points` that turn out as it expects.

        That is the "kriging believer" of Ginsbourger, Le Riche and Carraro, "Kriging is well-suited
        to parallelize optimization".
        """
        if not len(points):
            return self
        return GaussianProcess(
            self.covariance,
            np.vstack([self.points, points]),
            np.append(self.values, self.mean(points)),
            np.append(self.noise, np.full(len(points), noise)),
        )


def _cholesky(matrix: Floats) -> Floats:
    """The lower factor, after adding to the diagonal as little as it takes."""
    jitter = _JITTER * matrix.diagonal()
    for _ in range(8):
        matrix.flat[:: len(matrix) + 1] += jitter
        factor, failed = lapack.dpotrf(matrix.T, lower=True)
        if not failed:
            return factor
        jitter *= 100
    raise np.linalg.LinAlgError("the covariance of a Gaussian process is not finite")

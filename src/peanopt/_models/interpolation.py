"""Quadratic models of many functions at once, such as all the residuals of a fit.

Each has the least Frobenius norm of its Hessian (Powell, "Least Frobenius norm updating of
quadratic models that satisfy interpolation conditions"; for residuals: Zhang, Conn and Scheinberg,
"A derivative-free algorithm for least-squares minimization"). Read as the mean of a Gaussian prior
on the Hessian, it also takes far points with less trust, and says how sure the gradient is.
"""

import numpy as np

from peanopt._core.arrays import Floats

# At this distance the cubic terms, which the model lacks, are as large as the quadratic ones.
_CUBIC = 1.0
_LEAST_DOUBT = 1e-4  # Of a point's quadratic term. It keeps points in a row from being singular.
_ROUNDING = 1e-11  # The functions' own error, beside their second derivative.
BLANK = 1e3  # The gradient's error along a direction in which there is no point.


class Interpolation:
    """The change f(s) − f(0) of each function.

    Attributes:
        covariance: Of the gradient, for second derivatives of 1. So its root is a length: half
            the distance of a single point that would tell as much.
    """

    def __init__(self, offsets: Floats, changes: Floats, distrust: Floats | float = 1.0) -> None:
        """`offsets` and `changes` have a row for each point. None is at the origin.

        `distrust` multiplies the variance with which each point may be missed.
        """
        lengths = np.sqrt(np.square(offsets).sum(axis=1))
        self._units = units = offsets / lengths[:, None]
        # Each equation is divided by its point's distance squared, so that all have one size.
        kernel = np.square(units @ units.T)
        doubt = distrust * (_LEAST_DOUBT + np.square(lengths / _CUBIC))
        kernel[np.diag_indices_from(kernel)] += doubt + np.square(_ROUNDING / lengths**2)
        whiten = np.linalg.inv(np.linalg.cholesky(kernel / 4))
        design = whiten @ (units / lengths[:, None])
        known = whiten @ (changes / np.square(lengths)[:, None])
        count, n = design.shape
        left, singular, right = np.linalg.svd(np.vstack([design, np.eye(n) / BLANK]), False)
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

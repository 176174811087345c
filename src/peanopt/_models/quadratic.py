"""Quadratic models around a point, fitted to scattered trials."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from peanopt._core.arrays import Floats

# Variances, beside 1 for the error of the expected Hessian at the region's edge.
_THIRD_ORDER, _NOISE = 3e-4, 1e-6


class Quadratic(NamedTuple):
    """m(u) = gradient·u + ½ u·hessian·u, where the trust region is the ball |u| ≤ 1."""

    gradient: Floats
    hessian: Floats
    # How well the points fix the gradient along each of `directions`, least first. One point at a
    # distance d along a direction gives 1/d².
    certainty: Floats
    directions: Floats

    @classmethod
    def plane(cls, gradient: Floats) -> "Quadratic":
        n = len(gradient)
        return cls(gradient, np.zeros((n, n)), np.zeros(n), np.eye(n))

    def at(self, u: Floats) -> float:
        return float((self.gradient + 0.5 * (self.hessian @ u)) @ u)


def eigen(matrix: Floats) -> tuple[Floats, Floats]:
    """Rising eigenvalues and their vectors, in columns. Faster than NumPy's on small matrices."""
    values, vectors, _ = lapack.dsyevd(matrix)
    return values, vectors


def fit(u: Floats, rises: Floats, hessian: Floats) -> Quadratic:
    """The model through 0 at the origin that best explains `rises` at the rows of `u`.

    It is the mean of a Gaussian process. The gradient is free, the Hessian is expected near
    `hessian` (Powell's least change), and terms of third order are noise that grows with distance.
    So far points count for little, and close pairs do no harm.
    """
    squares = np.einsum("ij,ij->i", u, u)
    lengths = np.sqrt(squares)
    unit = u / lengths[:, None]
    cosines = unit @ unit.T
    kernel = cosines * cosines
    kernel.flat[:: len(u) + 1] += _THIRD_ORDER * squares + _NOISE / squares**2 + 1e-10
    sides = np.empty((len(u), u.shape[1] + 1), order="F")
    sides[:, :-1] = slopes = unit / lengths[:, None]
    sides[:, -1] = rises / squares - 0.5 * np.einsum("ij,ij->i", unit @ hessian, unit)
    solved = lapack.dposv(kernel, sides)[1]
    normal = slopes.T @ solved
    certainty, directions = eigen(normal[:, :-1])
    gradient = directions @ (normal[:, -1] @ directions / (np.abs(certainty) + 1e-9))
    weights = solved[:, -1] - solved[:, :-1] @ gradient
    return Quadratic(gradient, hessian + 2 * (unit.T * weights) @ unit, certainty, directions)

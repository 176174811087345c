"""Regression by a Gaussian process: its covariance, its posterior, and acquisition functions.

Equations are those of Rasmussen and Williams, "Gaussian Processes for Machine Learning".
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.special import erfcx, ndtr

from peanopt._core.arrays import Bools, Floats

# The terms of the quadratic. With A the product of the ordered coordinates and B the share of
# choices that agree, they are A and A², B (each option adds a cost), AB (it moves the minimum)
# and B² (pairs of options interact).
TERMS = 5
_OTHER_OPTION = 1 / 6  # Its squared distance: the mean one of two points on an ordered axis.
_UNIFORM = 12.0  # One over the variance of a coordinate, so that A is about 1.
CONSTANT = 10.0  # The variance of the mean of standardized values: as good as unknown.


@dataclass(frozen=True, eq=False)
class Covariance:
    """A covariance on real variables and unordered choices, for points of the unit cube.

    It is a Matérn 5/2 kernel (eq. 4.17), in whose distance a choice counts as the same or not, as
    in Hamming's. To that come a constant, a quadratic with normal coefficients (section 2.7), and a
    nugget.

    Attributes:
        lengths: For each axis, the distance over which the function changes.
        variance: That of the Matérn part.
        trend: That of each of the `TERMS`. There an axis weighs by its length's inverse square.
        nugget: That of the part which each point has to itself, but keeps when it is repeated.
        smooth: The squared exponential (eq. 4.9) takes the place of the Matérn kernel.
    """

    lengths: Floats
    unordered: Bools
    variance: float = 1.0
    trend: Floats = field(default_factory=lambda: np.zeros(TERMS))
    nugget: float = 0.0
    smooth: bool = False

    def __call__(self, a: Floats, b: Floats) -> Floats:
        """The covariance of each row of `a` with each row of `b`."""
        products, agreement, r = self._compare(a, b)
        matrix = self._sum(products, agreement, self._decay(r)[0])
        if self.nugget:
            matrix[_fingerprints(a)[:, None] == _fingerprints(b)] += self.nugget
        return matrix

    def diagonal(self, points: Floats) -> Floats:
        """The variance at each point."""
        products = np.square(self._scaled(points)).sum(axis=1) * self._norms[0]
        return self._sum(products, float(self.unordered.any()), np.ones(len(points))) + self.nugget

    def with_gradient(self, points: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The matrix K of distinct points, and a function that takes a symmetric W to ΣW·∂K.

        The derivatives are by the logarithms of `lengths`, `variance`, `trend` and `nugget`.
        """
        products, agreement, r = self._compare(points, points)
        matern, slope = self._decay(r)
        matrix = self._sum(products, agreement, matern)
        matrix.flat[:: len(points) + 1] += self.nugget

        def gradient(w: Floats) -> Floats:
            u, trend, unordered = self._scaled(points), self.trend, self.unordered
            weights, lengths = self._weights, np.empty(len(unordered))
            by_distance, wa = w * slope * (5 / 3 * self.variance), w * products
            by_products = trend[0] * w + 2 * trend[1] * wa
            terms = [wa.sum(), np.vdot(wa, products), 0.0, 0.0, 0.0]
            if unordered.any():
                wb = w * agreement
                terms[2:] = wb.sum(), np.vdot(wb, products), np.vdot(wb, agreement)
                by_products += trend[3] * wb
                by_agreement = trend[2] * w + trend[3] * wa + 2 * trend[4] * wb
                same = [(one[:, None] == one).ravel() for one in points.T[unordered]]
                sums = (
                    np.array(same, float) @ np.stack([by_distance, by_agreement]).reshape(2, -1).T
                )
                own = weights[unordered]
                lengths[unordered] = _OTHER_OPTION * own * (by_distance.sum() - sums[:, 0])
                lengths[unordered] += _shared(own * sums[:, 1] * self._norms[1], own)
            spread = by_distance.sum(axis=1) @ (u * u) - (u * (by_distance @ u)).sum(axis=0)
            parts = (u * (by_products @ u)).sum(axis=0) * self._norms[0]
            lengths[~unordered] = 2 * spread + _shared(parts, weights[~unordered])
            scales = [
                self.variance * np.vdot(w, matern),
                *trend * np.array(terms),
                self.nugget * w.trace(),
            ]
            return np.concatenate([lengths, scales])

        return matrix, gradient

    @cached_property
    def _weights(self) -> Floats:
        return self.lengths**-2.0

    @cached_property
    def _norms(self) -> tuple[float, float]:
        """The factors that make A and B independent of the lengths' common scale."""
        ordered, unordered = (
            self._weights[axes].sum() for axes in (~self.unordered, self.unordered)
        )
        return _UNIFORM / (ordered or 1.0), 1 / (unordered or 1.0)

    def _scaled(self, points: Floats) -> Floats:
        return ((points - 0.5) / self.lengths)[:, ~self.unordered]

    def _compare(self, a: Floats, b: Floats) -> tuple[Floats, Floats | float, Floats]:
        """A, B, and √5 times the distance."""
        u, v = self._scaled(a), self._scaled(b)
        products = u @ v.T
        squares = (u * u).sum(axis=1)[:, None] + (v * v).sum(axis=1) - 2 * products
        agreement: Floats | float = 0.0
        if self.unordered.any():
            for axis in np.flatnonzero(self.unordered):
                agreement += self._weights[axis] * (a[:, axis, None] == b[:, axis])
            squares += _OTHER_OPTION * (1 / self._norms[1] - agreement)
        return products * self._norms[0], agreement * self._norms[1], np.sqrt(5 * np.abs(squares))

    def _decay(self, r: Floats) -> tuple[Floats, Floats]:
        """The correlation, and −6/5 times its derivative by the squared distance."""
        if self.smooth:
            return (decay := np.exp(-r * r / 6)), decay
        decay = np.exp(-r)
        return (1 + r * (1 + r / 3)) * decay, (1 + r) * decay

    def _sum(self, products: Floats, agreement: Floats | float, matern: Floats) -> Floats:
        total = self.variance * matern + CONSTANT
        if self.trend.any():
            linear, square, costs, moves, pairs = self.trend
            total += products * (linear + moves * agreement + square * products)
            total += agreement * (costs + pairs * agreement)
        return total


def squared_distances(a: Floats, b: Floats) -> Floats:
    """From each row of `a` to each row of `b`, but for rounding."""
    return (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T


def _shared(parts: Floats, weights: Floats) -> Floats:
    """The derivatives, by the lengths' logarithms, of a mean of `parts` with these weights."""
    return -2 * (parts - parts.sum() * weights / (weights.sum() or 1.0))


def _fingerprints(points: Floats) -> Floats:
    """A number for each row, which only equal rows share."""
    return (points * np.sin(np.arange(1.0, points.shape[1] + 1))).sum(axis=1)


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


_COMPARED = 40  # The knowledge gradient compares the best point with so many others.


def log_expected_improvement(mean: Floats, spread: Floats, best: float = 0.0) -> Floats:
    """log E[max(best − f, 0)] for a normal f, with no underflow.

    Ament and others, "Unexpected improvements to expected improvement", eq. 9.
    """
    z = (best - mean) / spread
    near, far = np.maximum(z, -1.0), np.maximum(-z, 1.0)
    direct = np.log(near * ndtr(near) + np.exp(-near * near / 2) / math.sqrt(2 * math.pi))
    # 1 − |z|·Φ(z)/φ(z). It cancels for large |z|, where its lower bound 1/(z² + 3) is as good.
    rest = 1 - far * erfcx(far / math.sqrt(2)) * math.sqrt(math.pi / 2)
    rest = np.where(far < 1e3, rest, 1 / (far * far + 3))
    tail = np.log(rest) - far * far / 2 - math.log(2 * math.pi) / 2
    return np.log(spread) + np.where(z > -1, direct, tail)


def log_knowledge_gradient(mean: Floats, covariance: Floats, noise: float) -> Floats:
    """For each point, the log of how far a noisy trial there is expected to lower the least mean.

    Frazier, Powell and Dayanik, "The knowledge-gradient policy for correlated normal beliefs". This
    is the lower bound that counts only the one other point that is likeliest to become the best.
    Unlike expected improvement it values trials on the slopes, which tell where a minimum lies.
    """
    best, variance = int(np.argmin(mean)), np.maximum(covariance.diagonal(), 0)
    gaps, tiny = mean - mean[best], 1e-30
    apart = np.sqrt(np.maximum(variance + variance[best] - 2 * covariance[best], tiny))
    compared = np.argsort(-log_expected_improvement(gaps, apart), kind="stable")[:_COMPARED]
    deviation = np.sqrt(variance + noise + tiny)
    shifts = np.abs(covariance[compared] - covariance[best]) / deviation + tiny
    own = np.abs(variance - covariance[best]) / deviation + tiny
    gains = log_expected_improvement(gaps[compared, None], shifts).max(axis=0)
    return np.maximum(gains, log_expected_improvement(gaps, own))

"""The covariance of a Gaussian process on real variables and unordered choices.

It is a Matérn 5/2 kernel (Rasmussen and Williams, "Gaussian Processes for Machine Learning",
eq. 4.17), in whose distance a choice counts as the same or not, as in Hamming's. To that come a
constant, a quadratic with normal coefficients (their section 2.7), and a nugget.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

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
    """Its points are rows in the unit cube.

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

"""A Gaussian process with a term for each ordered variable alone, besides the joint one.

A search crowds its trials on a few lines and faces of the box. What they show of one variable's
own effect holds everywhere, and the joint term is left with only the variables that interact
(Durrande, Ginsbourger and Roustant, "Additive covariance kernels for high-dimensional Gaussian
process modeling"). Each such main effect is a series of Legendre polynomials, so all of them
together take one product of matrices.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from peanopt._core.arrays import Bools, Floats
from peanopt._models.gaussian_process import TERMS, Covariance
from peanopt._models.response import Parameters, Posterior
from peanopt._models.samples import Samples

_DEGREE = 16  # Enough for three waves across the box.
_DEGREES = np.arange(1.0, _DEGREE + 1)
# Priors of logarithms: the mean, the spread and the limits.
_VARIANCE = 0.0, 3.0, -25.0, 10.0  # Times the number of variables. An effect may well be absent.
_REACH = math.log(2), 0.7, -1.5, 2.3
_POWER = math.log(1.3), 0.4, -0.5, 0.9  # 1 suits a function with a pole nearby, and 2 a sine.
_LENGTHS_APART = 2.0  # Wide, since a variable that interacts with none has an endless length.
_FIRST_JOINT = -1.0  # The joint term starts out small, so that the main effects get their part.
# Beyond these, rounding spoils the gradient and the descent stalls. So it goes there only at last.
_MOST_JOINT, _LEAST_NUGGET = 9.0, -18.0


@dataclass(frozen=True, eq=False)
class Additive(Covariance):
    """The coefficient of degree j has a variance in proportion to exp(−(j/reach)^power).

    Attributes:
        effects: For each ordered axis, the variance of its main effect.
        reaches: For each, the degree from which the coefficients fade.
    """

    effects: Floats = field(kw_only=True)
    reaches: Floats = field(kw_only=True)
    power: float = field(kw_only=True)
    # A process asks again and again about its own points. These are they, and their terms.
    _last: list[Floats] = field(default_factory=list, init=False, repr=False)

    def __call__(self, a: Floats, b: Floats) -> Floats:
        if not (self._last and self._last[0] is b):
            self._last[:] = b, self._terms(b)
        matrix = super().__call__(a, b)
        matrix += self._terms(a) @ self._last[1].T
        return matrix

    def diagonal(self, points: Floats) -> Floats:
        return super().diagonal(points) + np.square(self._terms(points)).sum(axis=1)

    def with_gradient(self, points: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The derivatives by the logarithms of `effects`, `reaches` and `power` come last."""
        (matrix, by_joint), terms = super().with_gradient(points), self._terms(points)
        matrix += terms @ terms.T

        def gradient(w: Floats) -> Floats:
            parts = np.einsum("ij,ij->j", terms, w @ terms).reshape(-1, _DEGREE)
            # The shares sum to 1, so what one degree gains, all lose.
            net = parts - self._shares * parts.sum(axis=1, keepdims=True)
            by_fading = net * self.power * self._ratios**self.power
            by_power = -np.vdot(by_fading, np.log(self._ratios))
            return np.concatenate(
                [by_joint(w), parts.sum(axis=1), by_fading.sum(axis=1), [by_power]]
            )

        return matrix, gradient

    @cached_property
    def _ratios(self) -> Floats:
        return _DEGREES / self.reaches[:, None]

    @cached_property
    def _shares(self) -> Floats:
        """Of each degree in the variance of each main effect."""
        fading = self._ratios**self.power
        # A floor keeps the products clear of subnormal numbers, which are slow.
        weights = np.exp(np.maximum(fading[:, :1] - fading, -100))
        return weights / weights.sum(axis=1, keepdims=True)

    def _terms(self, points: Floats) -> Floats:
        """The polynomials at each point, times the standard deviations of their coefficients."""
        series = np.polynomial.legendre.legvander(2 * points[:, ~self.unordered] - 1, _DEGREE)
        sizes = np.sqrt((2 * _DEGREES + 1) * self.effects[:, None] * self._shares)
        return (series[..., 1:] * sizes).reshape(len(points), -1)


def fit_additive(samples: Samples, unordered: Bools, iterations: int) -> Parameters:
    """The most probable parameters, with the noise among them."""
    posterior = _AdditivePosterior(samples, unordered)
    limits = posterior.limits.copy()
    limits[len(unordered), 1], limits[len(unordered) + TERMS + 1, 0] = _MOST_JOINT, _LEAST_NUGGET
    rough = posterior.descend(posterior.first, iterations, limits)
    return posterior.unpack(posterior.descend(rough, iterations // 3, posterior.limits))


class _AdditivePosterior(Posterior):
    """The logarithms of `effects`, `reaches` and `power` stand before the noise and the knee."""

    def __init__(self, samples: Samples, unordered: Bools) -> None:
        super().__init__(samples, unordered, math.nan, smooth=True)
        n, ordered = len(unordered), int(np.sum(~unordered))
        priors = np.array([*[_VARIANCE] * ordered, *[_REACH] * ordered, _POWER])
        priors[:ordered, 0] -= math.log(n)
        self._own = slice(-2 - len(priors), -2)
        self.means = np.insert(self.means, -2, priors[:, 0])
        self.first = np.insert(self.first, -2, priors[:, 0])
        self.first[n] = _FIRST_JOINT
        self.limits = np.insert(self.limits, -2, priors[:, 2:], axis=0)
        self._precision = block_diag(
            np.linalg.inv(1 + _LENGTHS_APART**2 * np.eye(n)),
            self._precision[n:-2, n:-2],
            np.diag(priors[:, 1] ** -2.0),
            self._precision[-2:, -2:],
        )

    def unpack(self, logs: Floats) -> Parameters:
        joint, own = super().unpack(np.delete(logs, self._own)), np.exp(logs[self._own])
        effects, reaches = np.split(own[:-1], 2)
        covariance = Additive(
            **vars(joint.covariance), effects=effects, reaches=reaches, power=float(own[-1])
        )
        return replace(joint, covariance=covariance)

"""The distribution of CMA-ES, and the quadratic trend that ranks its points.

Equations are those of Hansen, "The CMA evolution strategy: a tutorial" (2016). The trend is the
surrogate of Hansen, "A global surrogate assisted CMA-ES", with that paper's constants.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from peanopt._core.arrays import Floats, Ints
from peanopt._models.quadratic import eigen

_MOST_CONDITION = 1e14  # Of the covariance. Beyond it, its small eigenvalues are rounding errors.


class Distribution:
    """A normal distribution that moves towards the best of each generation of `size` points."""

    def __init__(self, mean: Floats, sigma: float, size: int) -> None:
        n = len(mean)
        self.mean, self.sigma, self.size = mean, sigma, size
        self.root, self.whiten = np.eye(n), np.eye(n)  # The covariance's square root, and inverse.
        self.scales = np.ones(n)
        self.covariance = np.eye(n)
        self._p_c, self._p_sigma = np.zeros(n), np.zeros(n)
        self.generations = 0
        weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # Eq. 49.
        good, bad = weights[: size // 2], weights[size // 2 :]
        self._mu_eff = mu_eff = good.sum() ** 2 / (good @ good)
        self._c_1 = c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)  # Eq. 57.
        # Eq. 58, with the 1/4 that its author has since added.
        c_mu = 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff)
        self._c_mu = c_mu = min(1 - c_1, c_mu)
        mu_eff_minus = bad.sum() ** 2 / (bad @ bad)
        alphas = 1 + c_1 / c_mu, 1 + 2 * mu_eff_minus / (mu_eff + 2), (1 - c_1 - c_mu) / (n * c_mu)
        # Eqs. 50 to 53.
        self._weights = np.concatenate([good / good.sum(), -min(alphas) * bad / bad.sum()])

    def draw(self, random: np.random.Generator) -> Floats:
        normal = random.standard_normal((self.size, len(self.mean)))
        return self.mean + self.sigma * normal @ self.root  # Eqs. 38 to 40.

    def whitened(self, points: Floats) -> Floats:
        """Points in the coordinates in which the distribution is the standard one."""
        return (points - self.mean) @ self.whiten / self.sigma

    def update(self, ranked: Floats) -> None:
        """Learn from a generation's points, best first."""
        n, mu_eff, mu = len(self.mean), self._mu_eff, self.size // 2
        steps = (ranked - self.mean) / self.sigma
        lengths = np.square(steps @ self.whiten).sum(axis=1) + 1e-300
        # A point that was moved or put in must not count for more than a drawn one could: Hansen,
        # "Injecting external solutions into CMA-ES".
        steps *= np.minimum(1, (math.sqrt(n) + 2) / np.sqrt(lengths))[:, None]
        lengths = np.minimum(lengths, (math.sqrt(n) + 2) ** 2)
        step = self._weights[:mu] @ steps[:mu]  # Eq. 41.
        self.mean = self.mean + self.sigma * step  # Eq. 42.
        self.generations += 1
        c_sigma = (mu_eff + 2) / (n + mu_eff + 5)  # Eq. 55.
        d_sigma = 1 + c_sigma + 2 * max(0.0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
        c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)  # Eq. 56.
        self._p_sigma *= 1 - c_sigma  # Eq. 43.
        self._p_sigma += math.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * (step @ self.whiten)
        expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))  # E‖N(0, I)‖.
        ratio = math.sqrt(self._p_sigma @ self._p_sigma) / expected
        h_sigma = ratio / math.sqrt(1 - (1 - c_sigma) ** (2 * self.generations)) < 1.4 + 2 / (n + 1)
        # Eq. 45.
        rate = math.sqrt(c_c * (2 - c_c) * mu_eff) if h_sigma else 0.0
        self._p_c += rate * step - c_c * self._p_c
        weights = self._weights.copy()
        weights[mu:] *= n / lengths[mu:]  # Eq. 46.
        self.covariance *= 1 - self._c_1 - self._c_mu * self._weights.sum()  # Eq. 47, less δ.
        self.covariance += self._c_1 * np.outer(self._p_c, self._p_c)
        self.covariance += self._c_mu * (steps.T * weights) @ steps
        self.sigma *= math.exp(min(c_sigma / d_sigma * (ratio - 1), 1.0))  # Eq. 44, capped.
        variances, axes = eigen(self.covariance)
        self.scales = np.sqrt(np.maximum(variances, variances[-1] / _MOST_CONDITION))
        self.root, self.whiten = (axes * self.scales) @ axes.T, (axes / self.scales) @ axes.T

    @property
    def reach(self) -> float:
        """The standard deviation along the longest axis."""
        return float(self.sigma * self.scales[-1])


_MOST_TERMS = 250  # With more variables than this allows, a trend has no mixed terms.
_KEPT = 0.75  # The best share of the trials is fitted.
_BEST_WEIGHT = 20  # The worst fitted trial has weight 1.
_SURPLUS, _TESTABLE = 1.1, 1.2  # Trials for each term: to fit it, and for its misfit to mean much.
_LEAST_MEMORY = 15
_RIDGE = 1e-11  # Keeps the normal equations regular.


class Trend(NamedTuple):
    predictions: Floats
    misfit: float  # The mean error as a share of the values' range; 1 if too few to tell.
    lowest: Floats | None


def memory(n: int) -> int:
    """How many trials a trend in `n` variables should be given."""
    full = (n + 1) * (n + 2) // 2
    return max(2 * full if full <= _MOST_TERMS else 3 * (2 * n + 1), _LEAST_MEMORY)


def fit_trend(points: Floats, values: Floats, at: Floats) -> Trend | None:
    """The richest model that the trials support, weighted to the best, with its values `at`."""
    n = points.shape[1]
    best = values.argsort(kind="stable")[: max(int(_KEPT * len(values)), n + 3)]
    count, rises = len(best), values[best] / 2 - values[best[0]] / 2
    if count < n + 3 or not rises[-1] > 0:
        return None
    rises /= rises[-1]
    z, pairs = np.vstack([points[best], at]), _pairs(n)
    terms = [np.ones((len(z), 1)), z]
    if count > _SURPLUS * (2 * n + 1):
        terms.append(z * z)
    if n > 1 and (n + 1) * (n + 2) / 2 < min(count / _SURPLUS, _MOST_TERMS):
        terms.append(z[:, pairs[0]] * z[:, pairs[1]])
    design = np.hstack(terms)
    weights = _BEST_WEIGHT - (_BEST_WEIGHT - 1) * np.arange(count) / (count - 1)
    weighted = design[:count] * weights[:, None]
    normal = weighted.T @ weighted
    normal.flat[:: len(normal) + 1] *= 1 + _RIDGE
    _, coefficients, trouble = lapack.dposv(normal, (rises * weights) @ weighted)
    fitted = design @ coefficients
    if trouble or not np.isfinite(fitted).all():
        return None
    testable = count > _TESTABLE * len(normal) + 2
    misfit = float(np.abs(fitted[:count] - rises).mean()) if testable else 1.0
    lowest = None
    if len(terms) > 2:
        hessian = np.diag(2 * coefficients[n + 1 : 2 * n + 1])
        if len(terms) > 3:
            hessian[pairs] = coefficients[2 * n + 1 :]  # The solver reads only the upper half.
        _, step, trouble = lapack.dposv(hessian, -coefficients[1 : n + 1])
        lowest = step if not trouble and np.isfinite(step).all() else None
    return Trend(fitted[count:], misfit, lowest)


@cache
def _pairs(n: int) -> tuple[Ints, Ints]:
    return np.triu_indices(n, 1)


def kendall_tau(a: Floats, b: Floats) -> float:
    """Kendall's τ: 1 if the two order all pairs alike."""
    signs = np.sign(a[:, None] - a) * np.sign(b[:, None] - b)
    return float(signs.sum() / max(len(a) * (len(a) - 1), 1))

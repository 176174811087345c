"""The distribution of CMA-ES. Equations are those of Hansen, "The CMA evolution strategy: a
tutorial" (2016)."""

import math

import numpy as np

from peanopt._core.arrays import Floats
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
        self._p_c += h_sigma * math.sqrt(c_c * (2 - c_c) * mu_eff) * step - c_c * self._p_c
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

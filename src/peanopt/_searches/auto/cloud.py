"""The distribution of CMA-ES, as in Hansen, "The CMA evolution strategy: a tutorial"."""

import math

import numpy as np

from peanopt._base.arrays import Floats
from peanopt._searches.auto.quadratic import eigen


class Cloud:
    """A normal distribution that moves towards the best of each generation."""

    def __init__(self, mean: Floats, sigma: float, size: int) -> None:
        n = len(mean)
        self.mean, self.sigma, self.size = mean, sigma, size
        self.root, self.whiten = np.eye(n), np.eye(n)  # The covariance's square root, and inverse.
        self.scales = np.ones(n)
        self._covariance = np.eye(n)
        self._path, self._whitened_path = np.zeros(n), np.zeros(n)
        self.generations = 0
        weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        good, bad = weights[: size // 2], weights[size // 2 :]
        self._mass = mass = good.sum() ** 2 / (good @ good)
        self._c1 = c1 = 2 / ((n + 1.3) ** 2 + mass)
        self._cmu = cmu = min(1 - c1, 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))
        bad_mass = bad.sum() ** 2 / (bad @ bad)
        against = min(1 + c1 / cmu, 1 + 2 * bad_mass / (mass + 2), (1 - c1 - cmu) / (n * cmu))
        self._weights = np.concatenate([good / good.sum(), -against * bad / bad.sum()])

    def draw(self, random: np.random.Generator) -> Floats:
        normal = random.standard_normal((self.size, len(self.mean)))
        return self.mean + self.sigma * normal @ self.root

    def whitened(self, points: Floats) -> Floats:
        """Points in the coordinates in which the distribution is the standard one."""
        return (points - self.mean) @ self.whiten / self.sigma

    def update(self, ranked: Floats) -> None:
        """Learn from a generation's points, best first."""
        n, mass, half = len(self.mean), self._mass, self.size // 2
        steps = (ranked - self.mean) / self.sigma
        lengths = np.square(steps @ self.whiten).sum(axis=1) + 1e-300
        # A point that was moved or put in must not count for more than a drawn one could.
        steps *= np.minimum(1, (math.sqrt(n) + 2) / np.sqrt(lengths))[:, None]
        lengths = np.minimum(lengths, (math.sqrt(n) + 2) ** 2)
        step = self._weights[:half] @ steps[:half]
        self.mean = self.mean + self.sigma * step
        self.generations += 1
        cs, cc = (mass + 2) / (n + mass + 5), (4 + mass / n) / (n + 4 + 2 * mass / n)
        self._whitened_path *= 1 - cs
        self._whitened_path += math.sqrt(cs * (2 - cs) * mass) * (step @ self.whiten)
        usual = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        stride = math.sqrt(self._whitened_path @ self._whitened_path) / usual
        steady = stride / math.sqrt(1 - (1 - cs) ** (2 * self.generations)) < 1.4 + 2 / (n + 1)
        self._path += steady * math.sqrt(cc * (2 - cc) * mass) * step - cc * self._path
        weights = self._weights.copy()
        weights[half:] *= n / lengths[half:]
        self._covariance *= 1 - self._c1 - self._cmu * self._weights.sum()
        self._covariance += self._c1 * np.outer(self._path, self._path)
        self._covariance += self._cmu * (steps.T * weights) @ steps
        damping = 1 + cs + 2 * max(0.0, math.sqrt((mass - 1) / (n + 1)) - 1)
        self.sigma *= math.exp(min(cs / damping * (stride - 1), 1.0))
        variances, axes = eigen(self._covariance)
        self.scales = np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))
        self.root, self.whiten = (axes * self.scales) @ axes.T, (axes / self.scales) @ axes.T

    @property
    def reach(self) -> float:
        """The standard deviation along the longest axis."""
        return float(self.sigma * self.scales[-1])

"""The models of the objective and the constraints."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from peanopt._core.arrays import Floats
from peanopt._core.cube import Cube
from peanopt._core.ranking import MARGIN
from peanopt._models.gaussian_process import GaussianProcess, log_expected_improvement
from peanopt._models.samples import Samples
from peanopt._models.tracker import Tracker

_MOST_MODELS = 6  # The constraints that are violated less often than these share one model.
_FAILURE, _OTHERS = -1, -2  # In place of a constraint's column.


@dataclass(frozen=True)
class Surrogate:
    """Gaussian processes, in their own units.

    Attributes:
        objective: `None` while too few trials have a value.
        noise: The variance of one of its measurements.
        constraints: Each one's process, its limit, and the variance of a measurement.
    """

    objective: GaussianProcess | None
    noise: float
    constraints: list[tuple[GaussianProcess, float, float]]

    def assuming(self, points: Floats) -> "Surrogate":
        """See `GaussianProcess.assuming`."""
        return Surrogate(
            self.objective and self.objective.assuming(points, self.noise),
            self.noise,
            [(one.assuming(points, noise), limit, noise) for one, limit, noise in self.constraints],
        )

    def excess(self, points: Floats) -> Floats:
        """By how much each point misses being feasible with the `MARGIN`."""
        total = np.zeros(len(points))
        for process, limit, _ in self.constraints:
            mean, spread = process.predict(points)
            total += np.maximum(mean + MARGIN * spread - limit, 0)
        return total

    def incumbent(self) -> float:
        """The least estimate at a tried point that is probably feasible; infinite if none is."""
        if self.objective is None:
            return math.inf
        inside = (np.abs(self.objective.points - 0.5) <= 0.5).all(axis=1)
        means = np.where(inside, self.objective.fitted()[0], math.inf)
        for process, limit, _ in self.constraints:
            means = np.where(process.mean(self.objective.points) <= limit + 1e-9, means, math.inf)
        return float(means.min())

    def log_improvement(self, points: Floats, incumbent: float) -> Floats:
        """The logarithm of the expected improvement times the chance of being feasible.

        Gardner and others, "Bayesian optimization with inequality constraints".
        """
        total = np.zeros(len(points))
        if self.objective is not None and incumbent < math.inf:
            total += log_expected_improvement(*self.objective.predict(points), incumbent)
        for process, limit, _ in self.constraints:
            mean, spread = process.predict(points)
            total += log_ndtr((limit - mean) / spread)
        return total


class Surrogates:
    """Makes the surrogate for ever more trials. `noise` is that of `Shape`."""

    def __init__(self, cube: Cube, noise: float) -> None:
        self._unordered, self._noise = cube.unordered, noise
        self._objective = Tracker(cube.unordered, noise)
        self._constraints: dict[int, Tracker] = {}

    def update(self, points: Floats, values: Floats) -> Surrogate | None:
        """For rows as in `Observations.values`. `None` if they are too much alike to tell."""
        objective, noise, constraints = None, 0.0, []
        if (samples := Samples.of(points, values[:, 0])).informative:
            response = self._objective.update(samples)
            objective, noise = response.process, response.noise
        for key, column in _limits(values).items():
            if (samples := Samples.of(points, column)).informative:
                tracker = Tracker(self._unordered, math.nan if self._noise else 0.0)
                response = self._constraints.setdefault(key, tracker).update(samples)
                limit = float(response.warp(np.zeros(1))[0])
                constraints.append((response.process, limit, response.noise))
        return Surrogate(objective, noise, constraints) if objective or constraints else None


def _limits(values: Floats) -> dict[int, Floats]:
    """The columns to keep at or below 0: constraints that were ever violated, and failure."""
    constraints = values[:, 1:]
    violated = constraints > 0
    counts = violated.sum(axis=0)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    limits = {int(column): constraints[:, column] for column in order[:_MOST_MODELS]}
    if len(order) > _MOST_MODELS:
        others = constraints[:, order[_MOST_MODELS:]]
        limits[_OTHERS] = np.fmax.reduce(others / np.nanmax(np.abs(others), axis=0), axis=1)
    failed = np.isnan(values[:, 0]) & ~violated.any(axis=1)
    if failed.any():
        limits[_FAILURE] = np.where(failed, 1.0, -1.0)
    return limits

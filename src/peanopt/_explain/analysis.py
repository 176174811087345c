"""The models of one objective and its limits, each made when it is first needed."""

import sys
from functools import cached_property

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._explain.importance import local_shares, shares, tied_axes
from peanopt._explain.optimum import LocalAnalysis
from peanopt._explain.prices import Price, limit_prices
from peanopt._explain.spacing import farthest_points
from peanopt._explain.study import Scaled, StudyData, scaled
from peanopt._explain.surface import Effort, Surface, fit_surface

_MOST_SURFACES = 6  # Of binding limits. Those with the highest prices get one.
_FULL, _LIMIT_EFFORT = Effort(), Effort(150, 90, 30, main_effects=False)
_LIMIT_PREDICTIONS = 2**13  # For the shares in one of those, whose errors average out.
_NEAR, _NEGLIGIBLE = 1e-2, 1e-3  # Losses, as shares of the best value.
_ZERO = 1e-6  # A best value under this share of the typical gap is as good as 0, and sets no scale.


class Analysis:
    """One objective of a study.

    Attributes:
        cost: Of each trial, to be minimized.
        best: The best trial, if any is feasible.
    """

    def __init__(self, study: StudyData, objective: int, effort: Effort = _FULL) -> None:
        self.study, self.objective, self._effort = study, objective, effort
        self.cube, self.sign = study.space.cube, float(study.signs[objective])
        values = study.fun[:, objective] if study.fun.shape[1] else study.unknown
        self.cost = scaled(self.sign * values)
        self.best = study.best_in(objective) if study.solved else None
        self._limit_fits: dict[int, Surface | None] = {}

    @cached_property
    def estimates(self) -> Floats:
        """The costs of feasible trials, in the objective's unit, without noise. Else infinite."""
        costs = self.sign * self.study.estimates[:, self.objective]
        return np.where(self.study.feasible & np.isfinite(costs), costs, np.inf)

    @cached_property
    def limits(self) -> list[Scaled]:
        return [scaled(column) for column in self.study.constraints.T]

    @cached_property
    def optimum(self) -> LocalAnalysis | None:
        if self.best is None:
            return None
        plain = self.optimum_at(self.best)
        if not self.study.noisy or self.surface is None:
            return plain
        surfaces: dict[int | None, Surface] = {None: self.surface}
        surfaces.update(self._surfaces_of(plain.nearest.tolist()).items())
        return LocalAnalysis(self.study, self.cost, self.limits, self.best, surfaces)

    def optimum_at(self, trial: int) -> LocalAnalysis:
        return LocalAnalysis(self.study, self.cost, self.limits, trial)

    @cached_property
    def unchecked_surface(self) -> Surface | None:
        """The objective's model, even if it failed its test."""
        return self._fit(self.cost, self._effort)

    @property
    def surface(self) -> Surface | None:
        return (
            self.unchecked_surface
            if self.unchecked_surface and self.unchecked_surface.valid
            else None
        )

    def _fit(self, function: Scaled, effort: Effort) -> Surface | None:
        study = self.study
        return fit_surface(
            study.points, function.values, self.cube, self.best or 0, study.noisy, effort
        )

    @cached_property
    def prices(self) -> list[Price] | None:
        return limit_prices(self.optimum) if self.optimum else None

    @cached_property
    def binding(self) -> dict[int, float]:
        """The binding constraints' shares in the objective's slope, the largest first."""
        prices = self.prices or []
        priced = all(price.gain is not None for price in prices)
        weights: dict[int, float] = {}
        for price in prices:
            weight = (price.gain or 0.0) * price.scale if priced else 1.0
            weights[price.first] = weights.get(price.first, 0.0) + weight
        total = sum(weights.values()) or 1.0
        return {j: weights[j] / total for j in sorted(weights, key=lambda j: -weights[j])}

    @cached_property
    def limit_surfaces(self) -> dict[int, Surface]:
        """Of the limits that bind or are nearest to it, those whose model passed its test."""
        nearest = self.optimum.nearest.tolist() if self.optimum else []
        return self._surfaces_of(list(dict.fromkeys([*self.binding, *nearest])))

    def _surfaces_of(self, columns: list[int]) -> dict[int, Surface]:
        columns, fits = columns[:_MOST_SURFACES], self._limit_fits
        fits |= {j: self._fit(self.limits[j], _LIMIT_EFFORT) for j in columns if j not in fits}
        return {j: surface for j in columns if (surface := fits[j]) and surface.valid}

    @cached_property
    def tied(self) -> Bools:
        return tied_axes(self.study)

    @cached_property
    def objective_shares(self) -> Floats | None:
        return shares(self.surface, self.cube) if self.surface and not self.tied.any() else None

    @cached_property
    def limit_shares(self) -> Floats | None:
        """Each axis's share in the binding limits: over the box, or else in their slopes."""
        total = np.zeros(self.cube.dimension)
        for j, weight in self.binding.items():
            assert self.optimum is not None
            surface, local = self.limit_surfaces.get(j), self.optimum.limit_model(j)
            found = shares(surface, self.cube, _LIMIT_PREDICTIONS, latent=True) if surface else None
            if found is not None:
                total += weight * found
            elif local:
                axes = self.optimum.axes
                total[axes] += weight * local_shares(local, self.optimum.point[axes])
        return total / total.sum() if total.any() else None

    @cached_property
    def importance(self) -> Floats | None:
        """At an optimum the priced limits balance the objective, so the two count equally."""
        if self.objective_shares is None or self.limit_shares is None:
            return self.objective_shares
        return (self.objective_shares + self.limit_shares) / 2

    @cached_property
    def typical_gap(self) -> float:
        """By how much a trial anywhere in the box usually differs from the best."""
        assert self.best is not None
        known = np.flatnonzero(np.isfinite(self.cost.values))
        rows = farthest_points(self.study.points, known, self.best, self.cube, 20)[0]
        rises = np.abs(self.cost.values[rows] - self.estimates[self.best] / self.cost.unit)
        usual = float(np.median(rises[rises > 0])) if rises.any() else 0.0
        return min(usual * self.cost.unit, sys.float_info.max)

    @cached_property
    def negligible(self) -> float:
        """A gain too small to be worth more trials."""
        assert self.best is not None
        size = min(abs(self.estimates[self.best]), self.typical_gap)
        return max(_NEGLIGIBLE * size, _NEAR * _ZERO * self.typical_gap, self.study.stderr)

    @cached_property
    def near(self) -> float:
        """The loss up to which a design counts as near the best, to one digit."""
        assert self.best is not None
        size = min(abs(self.estimates[self.best]), self.typical_gap)
        if size < _ZERO * self.typical_gap:
            size = _NEAR * self.typical_gap
        return float(f"{max(_NEAR * size, 2 * self.study.stderr):.0e}")

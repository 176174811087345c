"""The models of one objective and its limits, each made when it is first needed."""

import sys
from functools import cached_property

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._explain.importance import local_shares, shares
from peanopt._explain.kernels import Effort
from peanopt._explain.optimum import Optimum
from peanopt._explain.prices import Price, limit_prices
from peanopt._explain.record import Record
from peanopt._explain.scaled import Scaled, scaled
from peanopt._explain.spacing import spaced
from peanopt._explain.surface import Surface, fit_surface
from peanopt._explain.ties import tied_axes

_MOST_SURFACES = 6  # Of binding limits. The dearest get one.
_FULL, _LIMIT_EFFORT = Effort(), Effort(150, 90, 30, main_effects=False)
_LIMIT_PREDICTIONS = 2**13  # For the shares in one of those, whose errors average out.
_NEAR, _NEGLIGIBLE = 1e-2, 1e-3  # Losses, as shares of the best value.
_ZERO = 1e-6  # A best value under this share of the usual rise is as good as 0, and sets no scale.


class Analysis:
    """One objective of a study.

    Attributes:
        cost: Of each trial, to be minimized.
        best: The best trial, if any is feasible.
    """

    def __init__(self, record: Record, objective: int, effort: Effort = _FULL) -> None:
        self.record, self.objective, self._effort = record, objective, effort
        self.cube, self.sign = record.space.cube, float(record.signs[objective])
        values = record.fun[:, objective] if record.fun.shape[1] else record.unknown
        self.cost = scaled(self.sign * values)
        self.best = record.best_in(objective) if record.solved else None
        self._limit_fits: dict[int, Surface | None] = {}

    @cached_property
    def estimates(self) -> Floats:
        """The costs of feasible trials, in the objective's unit, without noise. Else infinite."""
        costs = self.sign * self.record.estimates[:, self.objective]
        return np.where(self.record.feasible & np.isfinite(costs), costs, np.inf)

    @cached_property
    def limits(self) -> list[Scaled]:
        return [scaled(column) for column in self.record.constraints.T]

    @cached_property
    def optimum(self) -> Optimum | None:
        if self.best is None:
            return None
        plain = self.optimum_at(self.best)
        if not self.record.noisy or self.surface is None:
            return plain
        surfaces: dict[int | None, Surface] = {None: self.surface}
        surfaces.update(self._surfaces_of(plain.nearest.tolist()).items())
        return Optimum(self.record, self.cost, self.limits, self.best, surfaces)

    def optimum_at(self, trial: int) -> Optimum:
        return Optimum(self.record, self.cost, self.limits, trial)

    @cached_property
    def attempt(self) -> Surface | None:
        """The objective's model, even if it failed its test."""
        return self._fit(self.cost, self._effort)

    @property
    def surface(self) -> Surface | None:
        return self.attempt if self.attempt and self.attempt.valid else None

    def _fit(self, function: Scaled, effort: Effort) -> Surface | None:
        record = self.record
        return fit_surface(
            record.points, function.values, self.cube, self.best or 0, record.noisy, effort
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
            column = price.place if price.twin < 0 else price.twin
            weight = (price.gain or 0.0) * price.scale if priced else 1.0
            weights[column] = weights.get(column, 0.0) + weight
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
        return tied_axes(self.record)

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
    def usual_rise(self) -> float:
        """By how much a trial anywhere in the box usually differs from the best."""
        assert self.best is not None
        known = np.flatnonzero(np.isfinite(self.cost.values))
        rows = spaced(self.record.points, known, self.best, self.cube, 20)[0]
        rises = np.abs(self.cost.values[rows] - self.estimates[self.best] / self.cost.unit)
        usual = float(np.median(rises[rises > 0])) if rises.any() else 0.0
        return min(usual * self.cost.unit, sys.float_info.max)

    @cached_property
    def negligible(self) -> float:
        """A gain too small to go on for."""
        assert self.best is not None
        size = min(abs(self.estimates[self.best]), self.usual_rise)
        return max(_NEGLIGIBLE * size, _NEAR * _ZERO * self.usual_rise, self.record.stderr)

    @cached_property
    def near(self) -> float:
        """The loss up to which a design counts as near the best, to one digit."""
        assert self.best is not None
        size = min(abs(self.estimates[self.best]), self.usual_rise)
        if size < _ZERO * self.usual_rise:
            size = _NEAR * self.usual_rise
        return float(f"{max(_NEAR * size, 2 * self.record.stderr):.0e}")

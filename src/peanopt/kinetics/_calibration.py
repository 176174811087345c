"""A kinetic model as a problem of least squares."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from peanopt._charts.axis import is_geometric
from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.layout import Layout
from peanopt._core.observations import misfit_of
from peanopt._core.space import Space
from peanopt._evaluation.functions import TrialFailed
from peanopt._evaluation.returns import Detailed
from peanopt._fitting.calibration import Calibration
from peanopt._searches.residuals.guess import Guess
from peanopt._store.series import Series
from peanopt.kinetics import _scales
from peanopt.kinetics._model import GAS_CONSTANT, RTOL, Experiment, Model

_EXACT = 1e-11, 1e-9, 1e-8  # The solver's tolerances for derivatives: the first that works.
_LEAST_SIGMA = 1e-7  # Of the data's size. Exact data would else have an infinite likelihood.
_CURVE_POINTS = 200


@dataclass(frozen=True, eq=False)
class KineticObjective:
    """One trial: every experiment, simulated once.

    With sigma fitted, each quantity's has a closed form, and the value is −2 ln L at those. The
    residuals over them are multiplied by their geometric mean, so that their misfit rises with it.
    """

    model: Model
    rtol: float = RTOL
    weights: Floats | None = None  # Then these hold in place of the fitted ones.

    def __call__(self, x: Mapping[str, float]) -> Detailed:
        model = self.model
        residuals = model.deviations(x, self.rtol)
        info = {"rms": math.hypot(*residuals.tolist()) / math.sqrt(len(residuals))}
        if self.weights is not None:
            residuals = residuals * self.weights
        value = misfit_of(residuals, model.absolute)
        if not math.isfinite(value):
            raise TrialFailed("the residuals are too large for a number")
        if model.fits_sigma and self.weights is None:
            sigma = self.sigma(residuals)[self.quantities[1]]
            value = misfit_of(residuals / sigma, model.absolute) * (1 + model.absolute)
            widths = (2 if model.absolute else math.sqrt(2 * math.pi)) * sigma * self._given
            value += 2 * float(np.log(widths).sum())
            residuals = residuals * self.balance(residuals)
        return Detailed(value, info=info, residuals=residuals)

    @cached_property
    def quantities(self) -> tuple[list[str], Ints]:
        """The measured names, and for each residual the place of its own among them."""
        experiments = self.model.experiments
        names = list(dict.fromkeys(name for one in experiments for name in one.columns))
        return names, per_residual(
            self.model, lambda one: [names.index(name) for name in one.columns]
        )

    @cached_property
    def _given(self) -> Floats:
        return np.asarray(per_residual(self.model, lambda one: one.sigma))

    @cached_property
    def _least_sigma(self) -> Floats:
        plain = self.model.residuals == "plain"
        sizes = per_residual(self.model, lambda one: np.abs(one.values) if plain else 1.0)
        sizes = sizes / self._given
        places = self.quantities[1]
        means = np.bincount(places, sizes) / np.bincount(places)
        return _LEAST_SIGMA * np.where(means > 0, means, sizes.max() or 1.0)

    def sigma(self, deviations: Floats) -> Floats:
        """For each quantity, the most likely scale of a normal noise, or of Laplace's."""
        places, power = self.quantities[1], 1 if self.model.absolute else 2
        means = np.bincount(places, np.abs(deviations) ** power) / np.bincount(places)
        return np.asarray(np.maximum(means ** (1 / power), self._least_sigma))

    def balance(self, deviations: Floats) -> Floats:
        sigma = self.sigma(deviations)[self.quantities[1]]
        return np.asarray(np.exp(np.log(sigma).mean()) / sigma)


def per_residual(model: Model, cells: Callable[[Experiment], Any]) -> Any:
    """For each residual, its cell in what is given for its experiment's table."""
    tables = (np.broadcast_to(cells(one), one.values.shape)[one.known] for one in model.experiments)
    return np.concatenate(list(tables))


@dataclass(frozen=True, eq=False)
class Kinetics(Calibration):
    residuals: KineticObjective

    quick: ClassVar[bool] = True

    @classmethod
    def of(cls, model: Model) -> "Kinetics":
        return cls(KineticObjective(model), "absolute" if model.absolute else "squares")

    @property
    def model(self) -> Model:
        return self.residuals.model

    def guess(self, space: Space) -> Guess:
        return _scales.guess(self.model, space, super().guess(space))

    def exact(self, x: Floats) -> KineticObjective:
        objective, point = self.residuals, self._named(x)
        for rtol in _EXACT:
            try:
                deviations = self.model.deviations(point, rtol)
            except TrialFailed:
                continue
            weights = objective.balance(deviations) if self.model.fits_sigma else None
            return replace(objective, rtol=rtol, weights=weights)
        return objective

    def least_sizes(self, space: Space) -> Floats:
        model = self.model
        energies = {step.energy_name for step in model.mass_action}
        thermal = GAS_CONSTANT * (model.reference_temperature or 0)
        return np.array([thermal * (name in energies) for name in model.variables.values()], float)

    def informative(self, residuals: Floats, jacobian: Floats | None) -> Bools:
        """Not a measurement beyond a limit, while the model is beyond it too."""
        censored = per_residual(self.model, lambda one: one.censoring != 0)
        return ~(censored & (residuals == 0)) if len(residuals) else np.zeros(0, np.bool_)

    def weighted(self, x: Floats, residuals: Floats) -> tuple[Floats, dict[str, float]]:
        """The residuals of a trial as the user knows them, and any fitted sigmas."""
        if not self.model.fits_sigma:
            return residuals, {}
        deviations = self.model.deviations(self._named(x))
        (names, places), sigma = self.residuals.quantities, self.residuals.sigma(deviations)
        return deviations / sigma[places], dict(zip(names, sigma.tolist(), strict=True))

    def series(self, x: Floats, residuals: Floats) -> list[Series]:
        model, point, found, done = self.model, self._named(x), [], 0
        residuals, titles = self.weighted(x, residuals)[0], set[str]()
        for one in model.experiments:
            table, count = np.zeros(one.values.shape), int(one.known.sum())
            table[one.known], done = residuals[done : done + count], done + count
            heat = "" if one.temperature is None else f"{one.temperature:g} K"
            title = ", ".join(filter(None, [one.label, heat]))
            titles.add(title := f"{title} ({one.number})" if title in titles else title)
            computed, (times, curves) = model.computed(point, one), self._curves(point, one)
            for i, name in enumerate(one.columns):
                rows = one.known[:, i]
                cells = one.times[rows], table[rows, i], one.values[rows, i], computed[rows, i]
                curve = (times, curves[name]) if curves else (None, None)
                found.append(Series(title, name, "time", *cells, *curve))
        return found

    def portable(self) -> "Kinetics":
        return self

    def _curves(self, x: Mapping[str, float], one: Experiment) -> tuple[Floats, dict[str, Floats]]:
        measured = np.unique(one.times)
        times = np.linspace(0, measured[-1], _CURVE_POINTS)
        if is_geometric(measured):
            times = np.geomspace(measured[measured > 0][0] / 2, measured[-1], _CURVE_POINTS)
            times = np.append(measured[measured == 0], times)
        try:
            species, signals = self.model.simulate(x, one, times, RTOL)
        except TrialFailed:
            return times, {}
        return times, dict(zip(self.model.species, species.T, strict=True)) | signals

    def _named(self, x: Floats) -> dict[str, float]:
        bounds = self.model.bounds
        return dict(Layout(tuple(bounds), tuple(bounds.values())).present(x))

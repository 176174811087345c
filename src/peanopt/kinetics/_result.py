"""What a fit returns."""

import math
import os
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from peanopt._charts import drawing
from peanopt._charts.fit import experiment_curves
from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt._evaluation.functions import TrialFailed
from peanopt._fitting import fit as general
from peanopt._fitting.optimum import Optimum
from peanopt.kinetics._calibration import Kinetics, per_residual
from peanopt.kinetics._model import LOG_FLOOR, RTOL, Experiment, Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIFFERENCE = 1e-6  # Of a parameter's value, for the gradient of a formula.


@dataclass(frozen=True)
class Derived:
    """Like a result, it reads as `one.value` or `one["value"]`."""

    value: float
    error: float

    def __getitem__(self, key: str) -> float:
        return float(vars(self)[key])


@dataclass(frozen=True, eq=False, repr=False)
class Fit(general.Fit):
    """A `peanopt.Fit` whose `x` holds the constants and other parameters by name.

    Attributes:
        derived: Each derived quantity's `value` and standard `error`, by name.
        sigma: With `sigma="fit"`, that of each measured quantity. `fun` is then −2 ln L.
        reference_temperature: The temperature at which each k holds, if there are energies.
    """

    derived: dict[str, Derived]
    sigma: dict[str, float]
    reference_temperature: float | None
    _model: Model

    def simulate(self, times: Any, experiment: int = 0) -> dict[str, Floats]:
        """Every species and signal at these times, in the experiment that has this place."""
        model = self._model
        place = checks.whole("experiment", experiment, 0, len(model.experiments) - 1)
        when = np.array(times, dtype=float, ndmin=1)
        if when.ndim != 1 or not len(when) or not (np.isfinite(when) & (when >= 0)).all():
            raise ValueError("times must be a list of numbers, each at least 0")
        if not self.success:
            raise ValueError(f"there is no fit to simulate. {self.message}")
        grid, order = np.unique(when, return_inverse=True)
        try:
            species, signals = model.simulate(self.x, model.experiments[place], grid, RTOL)
        except TrialFailed as failure:
            raise ValueError(failure.cause) from None
        found = dict(zip(model.species, species.T, strict=True)) | signals
        return {name: curve[order] for name, curve in found.items()}

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The fit as lines over the measurements, saved to `path` if given. Needs Matplotlib."""
        return drawing.panels(experiment_curves(self._series(), "concentration"), path)

    def _facts(self) -> dict[str, Any]:
        derived = {name: vars(one) for name, one in self.derived.items()}
        own = {"derived": derived, "sigma": self.sigma}
        return super()._facts() | own | {"reference_temperature": self.reference_temperature}

    def _headline(self) -> str:
        if not self._model.fits_sigma:
            return super()._headline()
        return f"-2 log likelihood: {self.fun:.8g}, over {len(self.residuals)} measurements"

    def _tables(self) -> list[list[list[str]]]:
        model, rows = self._model, [["constant", "value", "standard error", "reaction", ""]]
        labels = {f"[{one.number}]": one.label for one in model.experiments}
        for row, name in zip(self._rows(), model.variables.values(), strict=True):
            steps = [one for one in model.mass_action if name in (one.name, one.energy_name)]
            about = [str(one.equation) for one in steps] + [labels.get(row[0][len(name) :], "")]
            rows.append([*row[:3], "; ".join(filter(None, about)), row[3]])
        derived = [
            [name, f"{one.value:.5g}", general.shown_error(one.error)]
            for name, one in self.derived.items()
        ]
        return [rows, [["derived", "value", "standard error"], *derived]] if derived else [rows]

    def _remarks(self) -> list[str]:
        model, found = self._model, []
        if self.reference_temperature is not None:
            found.append(f"Each k holds at {self.reference_temperature:g} K. E is in J/mol.")
        if self.sigma:
            listed = ", ".join(f"{name} {sigma:.4g}" for name, sigma in self.sigma.items())
            found.append(f"Fitted sigma: {listed}.")
        if censored := int(per_residual(model, lambda one: one.censoring != 0).sum()):
            found.append(
                f"Measurements beyond a limit, as in <0.5: {censored}. Each counts only while the "
                "model is on the other side of its limit."
            )
        return found + super()._remarks()


def conclude(kinetics: Kinetics, fit: general.Fit) -> Fit:
    model, optimum = kinetics.model, fit._optimum
    given = {field.name: getattr(fit, field.name) for field in fields(fit)}
    notes, sigma, derived = list[str](), dict[str, float](), {}
    if optimum is not None and len(fit.residuals):
        given["residuals"], sigma = kinetics.weighted(optimum.x, fit.residuals)
        derived = _derived(model, fit.x, optimum)
        notes += _floored(model, fit.x) if model.residuals == "log" else []
    given["message"] = " ".join([fit.message, *notes])
    reference = model.reference_temperature
    return Fit(**given, derived=derived, sigma=sigma, reference_temperature=reference, _model=model)


def _derived(model: Model, x: dict[str, float], optimum: Optimum) -> dict[str, Derived]:
    """Their errors follow from the covariance, to the first order."""
    found, uncertainty = {}, optimum.uncertainty() if model.derived else None

    def value(name: str, one: Experiment, **changed: float) -> float:
        return model.values(x | changed, one, at_reference=True)[name]

    for name, formula in model.derived.items():
        assert uncertainty is not None
        used = model.dependencies([formula])
        own = any(model.parameters[p].each for p in used & model.parameters.keys())
        given = (
            [one.covariates[c] for c in sorted(used & one.covariates.keys())]
            for one in model.experiments
        )
        own = own or len(set(map(tuple, given))) > 1
        for one in model.experiments[: None if own else 1]:
            keys = {model.variable(p, one) for p in used & model.parameters.keys()}
            gradient = np.zeros(len(x))
            for i, (key, at) in enumerate(x.items()):
                if key in keys and uncertainty.errors[i] != 0:
                    step = _DIFFERENCE * (abs(at) or _DIFFERENCE)
                    above, below = (value(name, one, **{key: at + h}) for h in (step, -step))
                    gradient[i] = (above - below) / (2 * step)
            best = value(name, one)
            error = uncertainty.error(gradient, 0.0) if math.isfinite(best) else math.nan
            found[f"{name}[{one.number}]" if own else name] = Derived(best, error)
    return found


def _floored(model: Model, x: dict[str, float]) -> list[str]:
    for one in model.experiments:
        low = model.computed(x, one) < LOG_FLOOR * np.nanmin(one.values, axis=0)
        if len(cells := np.argwhere(low & one.known & (one.censoring >= 0))):
            row, column = cells[0]
            return [
                f"The model has no {one.columns[column]} at time {one.times[row]:g}, but some was "
                "measured, so that log residual is huge and arbitrary: leave the measurement out."
            ]
    return []

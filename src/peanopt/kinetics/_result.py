"""What a fit returns."""

import math
import os
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from peanopt._base import checks
from peanopt._base.arrays import Floats
from peanopt._evaluation.functions import TrialFailed
from peanopt._run.result import Result
from peanopt.kinetics._errors import Uncertainty, uncertainty
from peanopt.kinetics._model import RTOL, Model
from peanopt.kinetics._plot import draw

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A `Result` whose `x` holds the constants by name, and whose `fun` is the misfit.

    Attributes:
        errors: The standard error of each constant. It is 0 for a fixed one, infinite for one that
            the measurements cannot show, and NaN if they are too few to show their noise.
        undetermined: The constants whose standard error is over half of their value.
        at_bounds: The constants that ended at a bound.
        reference_temperature: The temperature at which each k holds, if there are energies.
    """

    errors: dict[str, float]
    undetermined: tuple[str, ...]
    at_bounds: tuple[str, ...]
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
            found = model.simulate(_constants(self), model.experiments[place], grid, RTOL)[order]
        except TrialFailed as failure:
            raise ValueError(failure.cause) from None
        signals = {name: found @ weights for name, weights in model.signals.items()}
        return dict(zip(model.species, found.T, strict=True)) | signals

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The fit as lines over the measurements, saved to `path` if given. Needs Matplotlib."""
        return draw(self._model, self.simulate, path)

    def __getstate__(self) -> dict[str, Any]:
        own = {field.name for field in fields(Fit)} - {field.name for field in fields(Result)}
        return super().__getstate__() | {name: getattr(self, name) for name in own}

    def __repr__(self) -> str:
        if not self.success:
            return self.message
        model = self._model
        count = sum(int(np.sum(~np.isnan(one.values))) for one in model.experiments)
        kind = "absolute deviations" if model.absolute else "squares"
        lines = [self.message, f"Sum of {kind}: {self.fun:.8g}, over {count} measurements", ""]
        rows = [("constant", "value", "standard error", "reaction", "")]
        for i, (name, value) in enumerate(self.x.items()):
            error, bounds = self.errors[name], model.bounds[name]
            shown = f"{error:.2g}" if math.isfinite(error) else "unknown"
            notes = ["undetermined"] * (name in self.undetermined)
            notes += ["at a bound"] * (name in self.at_bounds)
            equation = str(model.steps[i % len(model.steps)].equation)
            shown = shown if bounds.low < bounds.high else "fixed"
            rows.append((name, f"{value:.5g}", shown, equation, ", ".join(notes)))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        closing = []
        if self.reference_temperature is not None:
            closing.append(f"Each k holds at {self.reference_temperature:g} K. E is in J/mol.")
        if self.undetermined:
            closing.append(f"The data do not determine {', '.join(self.undetermined)}.")
        if self.at_bounds:
            closing.append(f"Wider bounds for {', '.join(self.at_bounds)} may give a better fit.")
        return "\n".join(lines + [""] * bool(closing) + closing)


def _constants(result: Result) -> Floats:
    return np.array(list(result.x.values()), dtype=float)


def conclude(model: Model, result: Result) -> Fit:
    found = Uncertainty(dict.fromkeys(model.bounds, math.nan))
    if result.success:
        try:
            found = uncertainty(model, _constants(result))
        except TrialFailed as failure:
            result = replace(result, message=f"{result.message} No errors: {failure.cause}.")
    return Fit(
        **{field.name: getattr(result, field.name) for field in fields(Result)},
        **vars(found),
        reference_temperature=model.reference_temperature,
        _model=model,
    )

"""What a fit returns."""

import math
import os
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.errors import suggest
from peanopt._fitting.alternatives import Alternative
from peanopt._fitting.optimum import Optimum
from peanopt._fitting.profile import Profile
from peanopt._formats.wording import text_table
from peanopt._run.result import Result
from peanopt._store.series import Series

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CORRELATED = 0.95  # Pairs beyond this are named in print.
_PAIRS_SHOWN, _ALTERNATIVES_SHOWN = 6, 3


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A `Result` whose `fun` is the sum of the residuals' squares, or of their absolute values.

    Variables with no names go by their positions.

    Attributes:
        residuals: Those at `x`.
        errors: The standard errors, shaped like `x`. One is 0 for a fixed variable, infinite for
            one that the residuals do not show, and NaN where there is no telling: for a discrete
            variable, with too few measurements, or with `errors=False`.
        covariance: A row and a column for each variable, in their order.
        undetermined: The variables whose standard error is over half of their value.
        at_bounds: The variables that ended at a bound.
        alternatives: Other distinct points that fit about as well, each with `x` and `fun`.
    """

    residuals: Floats
    errors: Any
    covariance: Floats
    undetermined: tuple[Any, ...]
    at_bounds: tuple[Any, ...]
    alternatives: tuple[Alternative, ...]
    _optimum: Optimum | None

    @property
    def correlations(self) -> Floats:
        """Shaped like `covariance`. They are NaN for a variable with no finite standard error."""
        errors = np.sqrt(self.covariance.diagonal())
        with np.errstate(all="ignore"):
            return np.asarray(self.covariance / np.outer(errors, errors))

    def profile(self, name: str | int) -> Profile:
        """A variable's 95% profile-likelihood interval, from `low` to `high`.

        It runs the model many times, on the fit's workers. These runs are no trials.
        """
        names = self._keys()
        if isinstance(name, int | np.integer) and 0 <= name < len(names):
            name = names[name]
        if name not in names:
            hint = suggest(str(name), list(map(str, names)))
            raise ValueError(f"the fit has no variable {name!r}. {hint}")
        return self._required().profile(names.index(name))

    def residual_table(self) -> dict[str, list[Any]]:
        """Columns with a row for each residual, as `pandas.DataFrame` takes them."""
        series, table = self._series(), dict[str, list[Any]]()
        for key in "experiment", "name":
            if any(getattr(one, key) for one in series):
                table[key] = [getattr(one, key) for one in series for _ in one.x]
        x = series[0].x_label
        if x in ("experiment", "name", "measured", "computed", "residual"):
            x += "_"
        columns = {x: "x", "measured": "measured", "computed": "computed", "residual": "residuals"}
        for key, name in columns.items():
            if getattr(series[0], name) is not None:
                table[key] = np.concatenate([getattr(one, name) for one in series]).tolist()
        return table

    def plot_residuals(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The residuals as a Matplotlib figure, saved to `path` if given."""
        from peanopt._charts import drawing, fit  # `import peanopt` need not wait for these.

        return drawing.panels(fit.experiment_residuals(self._series()), path)

    def _required(self) -> Optimum:
        if self._optimum is None:
            raise ValueError(f"there is no fit. {self.message}")
        return self._optimum

    def _series(self) -> list[Series]:
        return self._required().series()

    def _keys(self) -> list[Any]:
        return list(self.x) if isinstance(self.x, dict) else list(range(len(self.x)))

    def _facts(self) -> dict[str, Any]:
        """The further keys of the command line's JSON object."""
        keys = "errors", "undetermined", "at_bounds", "covariance", "correlations", "residuals"
        others = [vars(one) for one in self.alternatives]
        return {key: getattr(self, key) for key in keys} | {"alternatives": others}

    def __getstate__(self) -> dict[str, Any]:
        own = {field.name for field in fields(self)} - {field.name for field in fields(Result)}
        return super().__getstate__() | {name: getattr(self, name) for name in own}

    def __repr__(self) -> str:
        if self._optimum is None:
            return self.message
        return f"{self.message}\n{self._headline()}\n\n{self._findings()}"

    def _findings(self) -> str:
        parts = [*map(text_table, self._tables()), "\n".join(self._remarks())]
        return "\n\n".join(filter(None, parts))

    def _headline(self) -> str:
        kind = "absolute deviations" if self._required().absolute else "squares"
        return f"Sum of {kind}: {self.fun:.8g}, over {len(self.residuals)} measurements"

    def _tables(self) -> list[list[list[str]]]:
        return [[["parameter", "value", "standard error", ""], *self._rows()]]

    def _rows(self) -> list[list[str]]:
        """For each variable its name, value, error and notes."""
        rows: list[list[str]] = []
        layout = self.trials._definition.layout
        marked = {"undetermined": self.undetermined, "at a bound": self.at_bounds}
        for key, name, kind in zip(self._keys(), layout.keys, layout.kinds, strict=True):
            notes = [note for note, keys in marked.items() if key in keys]
            error = "fixed" if kind._count == 1 else shown_error(self.errors[key])
            rows.append([name, _shown(self.x[key]), error, ", ".join(notes)])
        return rows

    def _remarks(self) -> list[str]:
        names = dict(zip(self._keys(), self.trials._definition.layout.keys, strict=True))
        found = []
        if self.undetermined:
            listed = ", ".join(names[key] for key in self.undetermined)
            found.append(f"The data do not determine {listed}.")
        if self.at_bounds:
            listed = ", ".join(names[key] for key in self.at_bounds)
            found.append(f"Wider bounds for {listed} may give a better fit.")
        correlations, labels = np.nan_to_num(np.triu(self.correlations, 1)), list(names.values())
        pairs = np.argwhere(np.abs(correlations) > _CORRELATED).tolist()
        pairs.sort(key=lambda pair: -abs(correlations[pair[0], pair[1]]))
        if pairs:
            shown = [f"{labels[i]} and {labels[j]} ({correlations[i, j]:+.3f})" for i, j in pairs]
            if len(pairs) > _PAIRS_SHOWN:
                shown[_PAIRS_SHOWN:] = [f"and {len(pairs) - _PAIRS_SHOWN} more"]
            found.append(f"Strongly correlated: {', '.join(shown)}.")
        for other in self.alternatives[:_ALTERNATIVES_SHOWN]:
            changed = [key for key in names if _shown(other.x[key], 3) != _shown(self.x[key], 3)]
            listed = ", ".join(f"{names[key]} = {_shown(other.x[key])}" for key in changed)
            found.append(f"An alternative, with {other.fun:.8g}: {listed}.")
        return found


def series_of(result: Result) -> list[Series]:
    """Those of a fit, or of one that was loaded from its journal; else none."""
    if isinstance(result, Fit) and result.success:
        return result._series()
    trials = result.trials
    if trials._series or not (trials._table.residuals and result.success):
        return list(trials._series)
    for i, residuals in trials._table.residuals.items():
        if trials.fun[i] == result.fun:
            return [Series.bare(residuals)]
    return []


def shown_error(error: float) -> str:
    return f"{error:.2g}" if math.isfinite(error) else "unknown"


def _shown(value: Any, digits: int = 5) -> str:
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)

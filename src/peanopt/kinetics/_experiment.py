"""One run of the reaction, and what was measured in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._formats.formulas import Formula

# Under a logarithm, a computed value counts as no less than this share of the least measured one.
LOG_FLOOR = 1e-6


@dataclass(frozen=True, eq=False)
class Experiment:
    label: str
    number: int  # In the names of its own parameters.
    initial: Floats  # By species; 0 for those in `amounts`.
    amounts: dict[str, Formula]  # The starting amounts that depend on parameters.
    covariates: dict[str, float]  # The other columns that formulas use, and the temperature.
    temperature: float | None
    times: Floats  # Ascending; replicates repeat a time.
    columns: tuple[str, ...]
    values: Floats  # A row for each time. NaN where there is no measurement.
    sides: Floats  # −1 or 1 where a measurement lies below or above its value, and else 0.
    weights: Floats  # Of each species in each column. All are 0 if a formula gives the column.
    sigma: Floats  # By column, or shaped like `values`.

    @cached_property
    def known(self) -> Bools:
        return ~np.isnan(self.values)

    @cached_property
    def by_formula(self) -> list[str]:
        weighted = np.abs(self.weights).max(axis=0)
        return [name for name, plain in zip(self.columns, weighted, strict=True) if not plain]

    @cached_property
    def peaks(self) -> Floats:
        """The largest concentration that each column shows, of those that show one."""
        weights = np.abs(self.weights).max(axis=0)
        return np.asarray(
            np.nanmax(np.abs(self.values), axis=0)[weights > 0] / weights[weights > 0]
        )

    @cached_property
    def _least(self) -> Floats:
        return np.asarray(np.nanmin(np.abs(self.values), axis=0))

    def scales(self, initial: Floats, relative: bool = False) -> tuple[float, float]:
        """The smallest and the largest of the concentrations that the user cares about."""
        sizes = np.concatenate([np.abs(initial), self.peaks])
        top = float(sizes.max()) or 1.0
        least = float(sizes[sizes > 0].min(initial=top))
        if relative:  # The smallest measurement then counts as much as the largest.
            least *= float(np.min(self._least / np.nanmax(np.abs(self.values), axis=0)))
        return max(least, 1e-15 * top), top

    def residuals(self, computed: Floats, kind: str) -> Floats:
        """Row after row. One beyond a limit is 0 while the computed value is beyond it too."""
        if kind == "log":
            found = np.log(np.maximum(computed, LOG_FLOOR * self._least) / self.values)
        else:
            found = computed - self.values
            found = found / np.abs(self.values) if kind == "relative" else found
        return np.asarray((np.where(found * self.sides > 0, 0.0, found) / self.sigma)[self.known])

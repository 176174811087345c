"""The measurements to which a study's vector outputs are fitted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from peanopt._base.arrays import Floats
from peanopt._base.misfit import Misfit, misfit_of


@dataclass(frozen=True)
class Measured:
    """Plain data, since the journal keeps it. Each column has a cell for every row of the file.

    Attributes:
        values: For each output, its measurements, with `None` for a gap.
        sigma: For each output, their errors.
        abscissa: The heading of the column against which they are drawn, and its cells.
    """

    misfit: Misfit
    values: Mapping[str, list[float | None]]
    sigma: Mapping[str, list[float]]
    abscissa: Mapping[str, list[float]]

    def residuals(self, outputs: Mapping[str, Any]) -> Floats:
        """(computed − measured)/sigma, column after column. Raises `ValueError`."""
        parts = []
        for name, cells in self.values.items():
            computed, values = np.array(outputs[name], float, ndmin=1), np.array(cells, float)
            if len(computed) != len(values):
                raise ValueError(
                    f"the output {name} has {len(computed)} values, but the file to fit has "
                    f"{len(values)} rows. Have the simulation give one for each row"
                )
            with np.errstate(over="ignore"):
                parts.append(((computed - values) / self.sigma[name])[~np.isnan(values)])
        return np.concatenate(parts)

    def total(self, residuals: Floats) -> float:
        if not math.isfinite(total := misfit_of(residuals, self.misfit == "absolute")):
            raise ValueError("the misfit is too large for a number")
        return total

"""The fit of a simulation's named outputs to a file of measurements."""

from dataclasses import dataclass

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._fitting.calibration import Calibration
from peanopt._store.series import Series
from peanopt._store.specification import Measured


@dataclass(frozen=True, eq=False)
class OutputsCalibration(Calibration):
    measured: Measured

    def informative(self, residuals: Floats, jacobian: Floats | None) -> Bools:
        """Not those of a column that no variable moves, such as one of times."""
        kept = np.ones(len(residuals), np.bool_)
        for places in self._places().values():
            kept[places] = jacobian is None or jacobian[places].any()
        return kept if kept.any() else ~kept

    def series(self, x: Floats, residuals: Floats) -> list[Series]:
        data, found = self.measured, []
        for name, places in self._places().items():
            values = np.array(data.values[name], float)
            known, own = ~np.isnan(values), residuals[places]
            label, cells = next(iter(data.abscissa.items()), ("row", 1.0 + np.arange(len(values))))
            computed = values[known] + own * np.array(data.sigma[name])[known]
            where = np.array(cells)[known]
            if len(own) and not np.array_equal(where, values[known]):
                order = np.argsort(where, kind="stable")
                curve = where[order], computed[order]
                found.append(Series("", name, label, where, own, values[known], computed, *curve))
        return found or super().series(x, residuals)

    def _places(self) -> dict[str, slice]:
        """Of each output's residuals."""
        found, end = {}, 0
        for name, cells in self.measured.values.items():
            start, end = end, end + len(cells) - cells.count(None)
            found[name] = slice(start, end)
        return found

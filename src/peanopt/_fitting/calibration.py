"""A model to be fitted, with what it knows of itself."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._core.observations import Misfit
from peanopt._core.space import Space
from peanopt._core.variables import Real
from peanopt._searches.residuals.guess import Guess
from peanopt._store.series import Series
from peanopt._store.specification import Measured

# A linear range of one sign that spans this factor is descended in logarithms, but in no more than
# the second: a far smaller low end is there only to exclude 0.
_WIDE, _WIDEST = 100, 1e6


@dataclass(frozen=True, eq=False)
class Calibration:
    """A black box. A kind of model that knows more overrides the methods."""

    residuals: Callable[..., Any]
    misfit: Misfit

    quick: ClassVar[bool] = False  # Even after an interruption there is time for the errors.

    def guess(self, space: Space) -> Guess:
        logs = np.zeros(space.cube.dimension)
        for axis, i in enumerate(space.free.tolist()):
            kind = space.layout.kinds[i]
            linear = isinstance(kind, Real) and not (kind.log or kind._count)
            if linear and np.sign(space.low[i]) * np.sign(space.high[i]) > 0:
                log = math.log(abs(space.high[i])) - math.log(abs(space.low[i]))
                if abs(log) >= math.log(_WIDE):
                    logs[axis] = math.copysign(min(abs(log), math.log(_WIDEST)), log)
        return Guess.centre(logs)

    def exact(self, x: Floats) -> Callable[..., Any]:
        """The residuals as they are to be differentiated at the best fit, `x`."""
        return self.residuals

    def least_sizes(self, space: Space) -> Floats:
        """For each variable, a size to judge its standard error against if its value is less."""
        return np.zeros(space.variables)

    def informative(self, residuals: Floats, jacobian: Floats | None) -> Bools:
        """The residuals that count as measurements of the noise."""
        return np.ones(len(residuals), np.bool_)

    def series(self, x: Floats, residuals: Floats) -> list[Series]:
        return [Series.bare(residuals)]

    def portable(self) -> "Calibration":
        """What a pickled fit keeps: not the user's function, which may be anything."""
        return Calibration(_absent, self.misfit)


def _absent(*_: Any) -> Any:
    raise NotImplementedError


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

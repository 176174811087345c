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

# A linear range of one sign that spans this factor is descended in logarithms, but in no more than
# the second: a far smaller low end is there only to exclude 0.
_WIDE, _WIDEST = 100, 1e6


@dataclass(frozen=True, eq=False)
class Calibration:
    """A black box. A kind of model that knows more overrides the methods."""

    residuals: Callable[..., Any]
    bounds: Any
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
        return Calibration(_absent, None, self.misfit)


def _absent(*_: Any) -> Any:
    raise NotImplementedError

"""What is known of a fit's parameters before any trial, and the coordinates that suit them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from peanopt._core.arrays import Floats

_SPREAD = 0.2  # With nothing known, starts gather this near to the centre.


@dataclass(frozen=True, eq=False)
class Guess:
    """Descents work in a cube of their own, in which some linear axes are logarithmic.

    Attributes:
        point: A plausible point of that cube.
        units: For each of its axes, a length over which the residuals bend about equally.
        spreads: For each of its axes, how far from `point` the optimum is likely to be.
        logs: For each axis, the logarithm of its high end's value over its low end's, if it is
            to be made logarithmic; else 0.
        lateness: For each residual, from 0 to 1, how late in its time course it comes. By default
            they are taken to be in the order of time.
    """

    point: Floats
    units: Floats
    spreads: Floats
    logs: Floats
    lateness: Floats | None = None

    @classmethod
    def centre(cls, logs: Floats) -> "Guess":
        ones = np.ones(len(logs))
        return cls(ones / 2, ones, _SPREAD * ones, logs)

    def outward(self, points: Floats) -> Floats:
        """From the descents' cube to that of the search."""
        return self._mapped(points, lambda x, logs: np.expm1(x * logs) / np.expm1(logs))

    def inward(self, points: Floats) -> Floats:
        return self._mapped(points, lambda x, logs: np.log1p(x * np.expm1(logs)) / logs)

    def _mapped(self, points: Floats, function: Callable[[Floats, Floats], Floats]) -> Floats:
        if (axes := self.logs != 0).any():
            points = points.copy()
            points[..., axes] = function(points[..., axes], self.logs[axes]).clip(0, 1)
        return points

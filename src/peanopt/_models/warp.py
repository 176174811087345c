"""A map that draws in high values, so that they do not hide the differences among the low.

Its bend is fitted with the process, as in Snelson, Rasmussen and Ghahramani, "Warped Gaussian
processes".
"""

import copy
import math

import numpy as np

from peanopt._core.arrays import Floats

_LINEAR = 0.25  # The share of the values that is never bent, so that estimates there have no bias.
_DEPTHS, _LEAST_KNEE = 2.0, 1e-3  # The knee is at least so many depths of the lowest value; units.
_HUGE = 1e306  # Some multiples of it are still finite.
_HIGHEST = 1e12  # In units. Anything higher is a penalty, and as good as this.


class Warp:
    """Linear up to the lower quartile c, then c + knee·log(1 + (y − c)/knee); and standardized.

    Attributes:
        unit: A typical difference of values.
        top: The highest value's distance from c.
        least_knee: A sharper bend would make a spike of the lowest value.
        scale: The change in a low value that the map turns into 1.
        values: The mapped values.
        slopes: The map's slope at each, as a share of that at the low ones.
    """

    scale: float
    values: Floats
    slopes: Floats

    def __init__(self, values: Floats) -> None:
        halves = np.sort(values) / 2  # Differences of whole values may overflow.
        self._corner = corner = float(halves[int(_LINEAR * len(halves))])
        apart = np.abs(halves - corner)
        typical = np.quantile(apart[apart > 0], 0.75, method="lower") if apart.any() else corner
        self.unit = min(max(abs(float(typical)), 1 / _HUGE), _HUGE) if typical else 1.0
        self._rises = self._in_units(values)
        self.top = min(max(float(self._rises.max()), 1.0) * self.unit, _HUGE)
        depth = -float(self._rises.min()) * _DEPTHS
        self.least_knee = min(max(depth, _LEAST_KNEE) * self.unit, self.top)
        self._knee, self._mean = math.inf, 0.0

    def bent(self, knee: float) -> "Warp":
        warp = copy.copy(self)
        warp._knee = min(max(knee, self.least_knee) / self.unit, _HIGHEST**2)
        bent = warp._bend(self._rises)
        warp._mean, spread = float(bent.mean()), float(bent.std()) or 1.0
        warp.scale, warp.values = spread * self.unit, (bent - warp._mean) / spread
        warp.slopes = 1 / (1 + np.maximum(self._rises, 0) / warp._knee)
        return warp

    def __call__(self, values: Floats) -> Floats:
        return (self._bend(self._in_units(values)) - self._mean) * (self.unit / self.scale)

    def undone(self, mapped: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """The values that map to `mapped`, and to first order their standard deviations."""
        bent = mapped * (self.scale / self.unit) + self._mean
        growth = np.expm1(np.clip(bent / self._knee, 0, math.log(_HIGHEST)))
        rises = np.minimum(bent, 0) + self._knee * growth
        return 2 * (self._corner + rises * (self.unit / 2)), spread * self.scale * (1 + growth)

    def _in_units(self, values: Floats) -> Floats:
        limit = _HIGHEST * self.unit
        return np.clip(values / 2 - self._corner, -limit, limit) / (self.unit / 2)

    def _bend(self, rises: Floats) -> Floats:
        return np.minimum(rises, 0) + self._knee * np.log1p(np.maximum(rises, 0) / self._knee)

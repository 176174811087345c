"""How well the data determine each parameter."""

import math

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.space import Space
from peanopt._core.variables import Real
from peanopt._fitting.slopes import Slopes
from peanopt._models.standard_errors import ParameterCovariance, allowed_rise, noise_of

_AT_BOUND = 1e-3  # Of a parameter's size, or on a linear scale of its range if that is less.
# Shares of a range that includes 0: a parameter below the first has the second as its size.
_NEAR_ZERO, _AT_ZERO = 1e-9, 1e-6


def continuous(space: Space, x: Floats) -> Ints:
    """The variables that have a standard error: neither fixed, discrete, nor switched off."""
    real = [isinstance(kind, Real) and not kind._count for kind in space.layout.kinds]
    return np.flatnonzero(real & space.active(x[None])[0])


def sizes_of(space: Space, x: Floats) -> Floats:
    """What each variable's standard error is judged against: as a rule, its value."""
    ranges = space.high - space.low
    at_zero = (space.low <= 0) & (space.high >= 0) & (np.abs(x) < _NEAR_ZERO * ranges)
    return np.asarray(np.where(at_zero, _AT_ZERO * ranges, np.abs(x)))


def at_bounds(space: Space, x: Floats) -> Bools:
    found, free = np.zeros(len(x), np.bool_), continuous(space, x)
    gaps = np.minimum(x - space.low, space.high - x)
    found[free] = (gaps < _AT_BOUND * np.minimum(sizes_of(space, x), space.high - space.low))[free]
    return found


class Uncertainty:
    """Its arrays have an entry for every variable.

    Attributes:
        errors: 0 for a fixed variable, infinite for one that the residuals do not show, and NaN
            where there is no telling.
        unknown: The variables by which the residuals could not be differentiated.
        normals: The gradients of the equalities.
        rise: Of the misfit, at the ends of a 95% interval; NaN with no degree of freedom.
        rounding: A rise that may come of the model's rounding.
    """

    def __init__(
        self,
        space: Space,
        x: Floats,
        residuals: Floats,
        found: Slopes | None,
        sizes: Floats,
        absolute: bool,
    ) -> None:
        """With no slopes, it tells what it can."""
        free, n, count = continuous(space, x), len(x), len(residuals)
        self.count, self.parameters = count, len(free) - (len(found.normals) if found else 0)
        self.errors = np.where(space.low == space.high, 0.0, math.nan)
        self.covariance = np.outer(self.errors, self.errors)
        self.covariance[self.errors == 0] = self.covariance[:, self.errors == 0] = 0.0
        self.unknown = np.zeros(n, np.bool_)
        self.normals = np.zeros((0, n))
        self._linear: ParameterCovariance | None = None
        self.rounding, self.freedom = 0.0, count - len(free)
        if found is not None:
            known = np.isfinite(found.jacobian).all(axis=0) & np.isfinite(found.normals).all()
            self.unknown[free[~known]], free = True, free[known]
            self.normals = np.zeros((len(found.normals), n))
            self.normals[:, free] = found.normals[:, known]
            if len(free):
                spans = np.minimum(sizes, space.high - space.low)[free]
                self._linear = ParameterCovariance(
                    found.jacobian[:, known], self.normals[:, free], spans
                )
                self.freedom = count - self._linear.rank - int(self.unknown.sum())
                least = self._linear.least_noise
                self.rounding = least * math.sqrt(count) if absolute else least**2
        self._free = free
        self.noise = noise_of(residuals, self.freedom, absolute)
        self.rise = allowed_rise(self.noise, self.freedom, absolute)
        if self._linear is not None:
            # One that happens to be near 0 is no less visible for that.
            floors = _AT_ZERO * (space.high - space.low) * ((space.low <= 0) & (space.high >= 0))
            visible = np.maximum(sizes, floors)
            self.errors[free] = [self.error(np.eye(1, n, i)[0], visible[i]) for i in free]
            shown = np.isfinite(self.errors[free])
            matrix = self.noise**2 * self._linear.matrix()
            self.covariance[np.ix_(free, free)] = np.where(np.outer(shown, shown), matrix, math.nan)
            self.covariance[free, free] = self.errors[free] ** 2
        self.undetermined: Bools = (self.errors > sizes / 2) | self.unknown
        self.undetermined[free] |= found is None and 0 < count < len(free)

    def error(self, gradient: Floats, size: float) -> float:
        """The standard error of a quantity of this size, with this gradient by the variables."""
        if not np.isfinite(gradient).all() or gradient[self.unknown].any():
            return math.nan
        if not gradient[self._free].any():
            return 0.0
        if self._linear is None:
            return math.nan
        spread = self._linear.spread(gradient[self._free], size)
        return spread if spread == math.inf else spread * self.noise

"""Profile-likelihood intervals: one parameter is moved, and the others are fitted anew.

The ends are found on the root of the misfit's rise, which is nearly linear (Bates and Watts,
"Nonlinear regression analysis and its applications", §6.1).
"""

import logging
import math
from dataclasses import dataclass

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.space import Space
from peanopt._fitting.runs import Runs
from peanopt._fitting.uncertainty import Uncertainty
from peanopt._searches.local.gauss_newton import GaussNewton, Sample
from peanopt._searches.residuals.guess import Guess

_log = logging.getLogger("peanopt")
_BETTER = 0.1  # A refit this share of the allowed rise below the fit shows that to be no minimum.
_FIRST_STEP = 0.03  # The longest, in units of the descents' cube.
_GROWTH = 2.0  # A longer step might jump a ridge, into the basin of another optimum.
_CLOSE = 2e-3  # The root of the rise at an end is within this share of its target.
_SETTLED = 1e-3  # A refit ends when it cannot gain this share of the allowed rise.
_MOST_POINTS, _MOST_RUNS = 30, 60  # On each side; for each parameter in one refit.


@dataclass(frozen=True, eq=False)
class Profile:
    """A parameter's 95% profile-likelihood interval, around the best fit.

    Attributes:
        limited: For `low` and for `high`, whether it is not the data that set that end, but a
            bound, a constraint or a model that fails.
        values: The values at which the other parameters were fitted anew, in ascending order.
        fun: The objective at each.
    """

    low: float
    high: float
    limited: tuple[bool, bool]
    values: Floats
    fun: Floats

    def __repr__(self) -> str:
        below, above = (" (a limit)" if one else "" for one in self.limited)
        return f"{self.low:.5g}{below} to {self.high:.5g}{above}"


class Profiler:
    def __init__(
        self,
        runs: Runs,
        space: Space,
        guess: Guess,
        x: Floats,
        variable: int,
        uncertainty: Uncertainty,
        absolute: bool,
    ) -> None:
        self._runs, self._space, self._guess, self._absolute = runs, space, guess, absolute
        self._x, self._variable, self._uncertainty = x, variable, uncertainty
        self._axis = space.free.tolist().index(variable)
        self._rise = uncertainty.rise + uncertainty.rounding
        self._curve: dict[float, float] = {}
        self._least = self._lowest = math.inf
        normals = uncertainty.normals * (np.arange(len(x)) != variable)
        self._inverses = np.linalg.pinv(normals) if len(normals) else normals.T

    def profile(self, least: float, fun: float) -> Profile:
        """`least` is the misfit at the best fit, and `fun` the objective."""
        self._least, self._curve = least, {float(self._x[self._variable]): fun}
        (low, below), (high, above) = self._end(-1), self._end(1)
        values, found = np.array(sorted(self._curve.items())).T
        if self._lowest < least - _BETTER * self._rise:
            name = self._space.layout.label(self._variable)
            _log.warning("The profile of %s found a better fit: allow the fit more trials", name)
        return Profile(low, high, (below, above), values, found)

    def _point(self, x: Floats) -> Floats:
        return np.asarray(self._guess.inward(self._space.encode(x[None]))[0])

    def _rows(self, points: Floats) -> Floats:
        return self._space.decode(np.ascontiguousarray(self._guess.outward(points)))

    def _end(self, side: int) -> tuple[float, bool]:
        axis, centre = self._axis, self._point(self._x)
        room = 1 - centre[axis] if side > 0 else centre[axis]
        trend, distance = self._linear_end(centre, side)
        inner, inner_root, point = 0.0, 0.0, centre  # The furthest that is known to be inside.
        outer, outer_root = math.inf, math.inf
        for _ in range(_MOST_POINTS):
            if inner >= room or inner > outer * (1 - _CLOSE):
                break
            distance = min(distance, room)
            start = self._space.cube.centred((point + (distance - inner) * trend).clip(0, 1))
            found, root = self._refit(start, distance - inner)
            if abs(root - 1) < _CLOSE:
                found[axis] = centre[axis] + side * min(distance / root, room)
                return float(self._rows(found[None])[0, self._variable]), False
            if root < 1:
                trend = (found - point) / (distance - inner)
                inner, inner_root, point = distance, root, found
            else:
                outer, outer_root = distance, root
            if outer == math.inf:
                distance = inner / max(inner_root, 1 / _GROWTH)
            else:
                share = (1 - inner_root) / (outer_root - inner_root) or 0.5
                distance = inner + (outer - inner) * min(max(share, 0.03), 0.97)
        return float(self._rows(point[None])[0, self._variable]), outer_root == math.inf

    def _linear_end(self, centre: Floats, side: int) -> tuple[Floats, float]:
        """How the point moves with the distance, and the end, by the linearized model."""
        axis, i, uncertainty = self._axis, self._variable, self._uncertainty
        trend = side * np.eye(1, len(centre), axis)[0]
        longest = _FIRST_STEP * self._guess.units[axis]
        tiny = 1e-4  # Of a standard error.
        with np.errstate(all="ignore"):
            move = np.nan_to_num(uncertainty.covariance[i] / uncertainty.errors[i], posinf=0.0)
        move[uncertainty.undetermined & (np.arange(len(move)) != i)] = 0.0
        move = self._point(self._x + side * tiny * move) - centre
        if not side * move[axis] > 0:
            return trend, longest
        return move / abs(move[axis]), min(2 * abs(move[axis]) / tiny, longest)

    def _refit(self, start: Floats, moved: float) -> tuple[Floats, float]:
        """The best point with the parameter held, and the root of its share of the allowed rise."""
        space, guess, runs = self._space, self._guess, self._runs
        sample, rows = Sample(len(start), self._absolute), self._rows(start[None])
        seen = runs.projected(rows, self._inverses)
        sample.add(self._point(rows[0])[None] if self._inverses.size else start[None], seen)
        if sample.least == math.inf:
            return start, math.inf
        costs, held = seen.costs.tolist(), np.arange(len(start)) == self._axis
        radius = max(moved / guess.units[self._axis], _FIRST_STEP / 3)
        descent = GaussNewton(sample, space.cube, radius, guess.units, held, _SETTLED * self._rise)
        asks = descent.steps(lambda: runs.width, lambda: len(sample) > _MOST_RUNS * len(start))
        try:
            with np.errstate(all="ignore"):
                points = next(asks)
            while True:
                seen = runs(self._rows(points))
                costs += seen.costs.tolist()
                with np.errstate(all="ignore"):
                    points = asks.send(seen)
        except StopIteration:
            pass
        self._lowest = min(self._lowest, sample.least)
        self._curve[float(rows[0, self._variable])] = costs[sample.best]
        return sample.centre.copy(), math.sqrt(max(sample.least - self._least, 0) / self._rise)

"""The models of one iteration as a problem of their own: its solution, and its merit function."""

import math

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._models.composite_step import composite_step, nearest
from peanopt._models.quadratics import Polytope, Quadratics
from peanopt._searches.constrained.region import Region

LEAST_MARGIN = 1e-9  # Steps aim at least so far inside a constraint, as a share of the radius.
_NEAR = 2.5  # A constraint that is further away than so many of its spans is left out of a step.
_THIN = 0.02  # Two sides that leave less of the radius than this between them are an equality.
# Margins may cost this share of a step's gain: where a violation leaves the objective known, and
# where it does not, or where tangents err to one side.
_PRICE, _PRICE_AT_GATES = 0.1, 0.3
_INSET = 0.1  # Probes, and steps from outside, aim so far inside a gate.
_SAFETY, _LEAST_WEIGHT = 1.5, 0.1  # A violation weighs so many times its multiplier, and so more.
# Where a constraint steepens as 1/x does, its multiplier falls and the merit would follow it out.
# So a new centre lies within this many radii of the constraints, or nearer than the old one by this
# factor (Gould and Toint, "Nonlinear programming without a penalty function or a filter").
_FUNNEL, _NARROWING = 0.12, 0.8
_FADING = 0.5  # Of a model's error, with each step that it predicts better.
_FLAT = 1e-300  # The unit of a function in which the trials show no change.


class LocalProblem:
    """Each function is scaled to change by about 1 within the region.

    `models` has the objective first. Its other rows are of the constraints in `columns`, where one
    that is the maximum of several pieces has several.

    Attributes:
        columns: Those of `constraints`, which has only the rows within reach.
        equal: Which of these are a side of an equality.
        relaxed: The last solution could not meet the constraints, or had no objective to lower.
        strict: No gain in the objective makes up for a violation.
    """

    def __init__(self, region: Region, models: Quadratics, columns: Ints | None = None) -> None:
        self.region, self._models, self._pieces = region, models, columns
        self.heights, self._origin = region.heights.copy(), region.origin
        columns = np.arange(len(self.heights)) if columns is None else columns
        spans = models.spans()
        # The flattest piece sets the unit: beside a steep one any violation looks small.
        self.units = np.full(len(self.heights), math.inf)
        np.fmin.at(self.units, columns[spans > _FLAT], spans[spans > _FLAT])
        self.units[np.isinf(self.units)] = _FLAT
        near = (models.heights + _NEAR * spans > 0) & (spans > _FLAT) & (columns > 0)
        self.columns = columns[near]
        self.constraints = models.chosen(near, self.units[self.columns])
        self.objective = models.chosen(np.array([0]), self.units[:1])._replace(heights=np.zeros(1))
        self.walls = region.walls()
        self.depths = region.depths[self.columns] / self.units[self.columns]
        self.equal = self.depths < _THIN
        self._gates = region.gates[self.columns]
        scaled = region.multipliers * (self.units / self.units[0])
        self._prices = np.where(scaled < 1e6, scaled, 0.0)
        self.multipliers = self._prices[self.columns]
        self.relaxed, self.strict = math.isnan(self.heights[0]), False

    def solve(self, pinned: Polytope | None = None, hessian: Floats | None = None) -> Floats:
        """The step. It aims inside each constraint by the error to expect of its model."""
        region, constraints = self.region, self.constraints
        walls = self.walls if pinned is None else self.walls.within(pinned)
        hessian = self.objective.curvature(np.ones(1)) if hessian is None else hessian
        u, self.multipliers, short = composite_step(
            self.objective.gradients[0], hessian, constraints, walls, self.multipliers
        )
        self.relaxed = short or math.isnan(self.heights[0])
        if self.relaxed:
            inside = None if short or pinned else self.inside(u, self.columns > 0, 1.0)
            return u if inside is None else inside
        found = np.bincount(self.columns, self.multipliers, len(self.units))
        # Powell's weights, in "A fast algorithm for nonlinearly constrained optimization".
        self._prices = np.maximum(found, (found + self._prices) / 2)
        region.multipliers = self._prices * (self.units[0] / self.units)
        inside = nearest(u, constraints.raised(self._margins(u)), walls)
        return u if inside is None else inside

    def _margins(self, u: Floats) -> Floats:
        region, prices = self.region, self.multipliers + _LEAST_WEIGHT / 10
        errors = region.errors[self.columns] / self.units[self.columns]
        margins = np.minimum(errors * np.square(region.frame @ u).sum(), _INSET)
        margins = np.where(self.equal, self.depths, np.minimum(margins, self.depths))
        wary = self._gates.any() or self._pieces is not None
        budget = (_PRICE_AT_GATES if wary else _PRICE) * max(self.promise(u), 0.0)
        margins *= min(budget / (margins @ prices + 1e-300), 1.0)
        rounding = 1e-14 / region.size  # Of a point, in radii, with room for the function's own.
        return np.minimum(margins + LEAST_MARGIN + rounding, self.depths)

    def inside(self, u: Floats, kept: Bools | None = None, reach: float = 1.2) -> Floats | None:
        """The nearest point to `u` well within the `kept` constraints, or else the gates."""
        kept = self._gates & (self.heights[self.columns] <= 0) if kept is None else kept
        some = self.constraints.chosen(kept, np.ones(kept.sum()))
        for inset in (_INSET, _INSET / 10, LEAST_MARGIN) if kept.any() else (0.0,):
            margins = np.minimum(inset, self.depths[kept])
            if (found := nearest(u, some.raised(margins), self.walls, reach)) is not None:
                return found
        return None

    def fixed_normals(self) -> Floats:
        """The normals of the equalities that the centre meets, and that no trial can leave."""
        heights = self.heights[self.columns]
        met = (heights <= 0) & (heights >= -3 * self.region.depths[self.columns])
        return self.constraints.gradients[self._gates & self.equal & met]

    def predicted(self, u: Floats) -> Floats:
        """The values at the rows of `u`."""
        values = self._models.at_each(u)
        if self._pieces is None:
            return values
        highest = np.full((len(self.heights), len(u)), -math.inf)
        np.maximum.at(highest, self._pieces, values.T)
        return highest.T

    def promise(self, u: Floats) -> float:
        return float(self.gains(self.predicted(u[None]))[0])

    def gains(self, values: Floats) -> Floats:
        """How much lower the merit of each row is than the centre's.

        The merit is the objective plus weighted violations, or while `relaxed` their length alone.
        """
        before, after = self._violations(values)
        if self.relaxed:
            return np.linalg.norm(before, axis=1) - np.linalg.norm(after, axis=1)
        gains = (self.heights[0] - values[:, 0]) / self.units[0]
        gains += (before - after) @ (_SAFETY * self._prices[1:] + _LEAST_WEIGHT)
        if self.strict:  # More than the objective changes by in the region.
            gains += _NEAR * (np.sign(before) - np.sign(after)).sum(axis=1)
        return gains

    def _violations(self, values: Floats) -> tuple[Floats, Floats]:
        """The centre's and each row's, but for those that no model explains and nothing changes."""
        units = self.units[1:]
        before, after = np.fmax(self.heights[1:], 0.0), np.fmax(values[:, 1 : 1 + len(units)], 0.0)
        unmoved = (units <= _FLAT) & (after == before)
        return np.where(unmoved, 0.0, before / units), np.where(unmoved, 0.0, after / units)

    def judge(self, numbers: Ints) -> float:
        """Take in trials, move the centre to the best if that gains, and return its gain.

        A trial that has more values than the centre gains infinitely, and one with fewer loses so.
        """
        region, archive = self.region, self.region.archive
        values = archive.values[numbers]
        further = np.isfinite(values).sum(axis=1) - np.isfinite(self.heights).sum()
        gains = np.where(further == 0, self.gains(values), further * math.inf)
        if not self.relaxed:
            before, after = (np.linalg.norm(one, axis=1) for one in self._violations(values))
            strayed = (further == 0) & (after > max(_FUNNEL, _NARROWING * before[0]))
            gains[strayed] = np.minimum(gains[strayed], 0.0)
        gains[np.isnan(gains) | (archive.level[numbers] == 0)] = -math.inf
        best = np.lexsort((archive.ranked(numbers).argsort(), -gains))[0]
        region.learn(numbers)
        if gains[best] > 0:
            region.centre = int(numbers[best])
        return float(gains[best])

    def misses(self, number: int) -> Floats:
        """Note the models' errors at a trial. Returns their shares of a change over that way."""
        region, count = self.region, len(self.units)
        point = region.archive.points[number]
        u = region.offsets(point[None])
        errors = np.abs(region.archive.values[number, :count] - self.predicted(u)[0])
        errors[~np.isfinite(errors)] = 0
        latest = errors / (np.square(point - self._origin).sum() + 1e-300)
        region.errors[:count] = np.maximum(latest, _FADING * region.errors[:count])
        return errors / self.units / (np.linalg.norm(u) + 1e-300)

    def estimate(self) -> float:
        """The objective's value to expect once the centre has been made feasible."""
        if self.relaxed and not self._prices.any():
            return math.inf
        violations = np.fmax(self.heights[1:], 0.0) / self.units[1:]
        return float(self.heights[0] + self.units[0] * (violations @ self._prices[1:]))

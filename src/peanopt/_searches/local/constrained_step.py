"""One step among constraints: the subproblem and its merit function, corrections, and rounding."""

import math

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._models.sqp import Polytope, Quadratics, composite_step, nearest
from peanopt._searches.linear import LinearCube
from peanopt._searches.local.constrained_region import ConstrainedRegion
from peanopt._searches.routine import Steps

LEAST_MARGIN = 1e-9  # Steps aim at least so far inside a constraint, as a share of the radius.
_NEAR = 2.5  # A constraint that is further away than so many of its spans is left out of a step.
_THIN = 0.02  # Two sides that leave less of the radius than this between them are an equality.
# Margins may cost this share of a step's gain: where a violation leaves the objective known, and
# where it does not, or where tangents err to one side.
_MARGIN_COST, _CAUTIOUS_MARGIN_COST = 0.1, 0.3
_INSET = 0.1  # Probes, and steps from outside, aim so far inside a blocking constraint.
_SAFETY, _LEAST_WEIGHT = 1.5, 0.1  # A violation weighs so many times its multiplier, and so more.
# Where a constraint steepens as 1/x does, its multiplier falls and the merit would follow it out.
# So a new centre lies within this many radii of the constraints, or nearer than the old one by this
# factor (Gould and Toint, "Nonlinear programming without a penalty function or a filter").
_FUNNEL, _NARROWING = 0.12, 0.8
_ERROR_DECAY = 0.5  # Of a model's error, with each step that it predicts better.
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

    def __init__(
        self, region: ConstrainedRegion, models: Quadratics, columns: Ints | None = None
    ) -> None:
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
        self.bounds = region.bounds()
        self.depths = region.depths[self.columns] / self.units[self.columns]
        self.equal = self.depths < _THIN
        self._blocking = region.blocking[self.columns]
        scaled = region.multipliers * (self.units / self.units[0])
        self._penalties = np.where(scaled < 1e6, scaled, 0.0)
        self.multipliers = self._penalties[self.columns]
        self.relaxed, self.strict = math.isnan(self.heights[0]), False

    def solve(self, pinned: Polytope | None = None, hessian: Floats | None = None) -> Floats:
        """The step. It aims inside each constraint by the error to expect of its model."""
        region, constraints = self.region, self.constraints
        bounds = self.bounds if pinned is None else self.bounds.within(pinned)
        hessian = self.objective.curvature(np.ones(1)) if hessian is None else hessian
        u, self.multipliers, short = composite_step(
            self.objective.gradients[0], hessian, constraints, bounds, self.multipliers
        )
        self.relaxed = short or math.isnan(self.heights[0])
        if self.relaxed:
            inside = None if short or pinned else self.inside(u, self.columns > 0, 1.0)
            return u if inside is None else inside
        found = np.bincount(self.columns, self.multipliers, len(self.units))
        # Powell's weights, in "A fast algorithm for nonlinearly constrained optimization".
        self._penalties = np.maximum(found, (found + self._penalties) / 2)
        region.multipliers = self._penalties * (self.units[0] / self.units)
        inside = nearest(u, constraints.raised(self._margins(u)), bounds)
        return u if inside is None else inside

    def _margins(self, u: Floats) -> Floats:
        region, weights = self.region, self.multipliers + _LEAST_WEIGHT / 10
        errors = region.errors[self.columns] / self.units[self.columns]
        margins = np.minimum(errors * np.square(region.frame @ u).sum(), _INSET)
        margins = np.where(self.equal, self.depths, np.minimum(margins, self.depths))
        cautious = self._blocking.any() or self._pieces is not None
        budget = (_CAUTIOUS_MARGIN_COST if cautious else _MARGIN_COST) * max(
            self.predicted_reduction(u), 0.0
        )
        margins *= min(budget / (margins @ weights + 1e-300), 1.0)
        rounding = 1e-14 / region.size  # Of a point, in radii, with room for the function's own.
        return np.minimum(margins + LEAST_MARGIN + rounding, self.depths)

    def inside(self, u: Floats, kept: Bools | None = None, reach: float = 1.2) -> Floats | None:
        """The nearest point to `u` well within the `kept` or else the blocking constraints."""
        kept = self._blocking & (self.heights[self.columns] <= 0) if kept is None else kept
        some = self.constraints.chosen(kept, np.ones(kept.sum()))
        for inset in (_INSET, _INSET / 10, LEAST_MARGIN) if kept.any() else (0.0,):
            margins = np.minimum(inset, self.depths[kept])
            if (found := nearest(u, some.raised(margins), self.bounds, reach)) is not None:
                return found
        return None

    def fixed_normals(self) -> Floats:
        """The normals of the equalities that the centre meets, and that no trial can leave."""
        heights = self.heights[self.columns]
        met = (heights <= 0) & (heights >= -3 * self.region.depths[self.columns])
        return self.constraints.gradients[self._blocking & self.equal & met]

    def predicted(self, u: Floats) -> Floats:
        """The values at the rows of `u`."""
        values = self._models.at_each(u)
        if self._pieces is None:
            return values
        highest = np.full((len(self.heights), len(u)), -math.inf)
        np.maximum.at(highest, self._pieces, values.T)
        return highest.T

    def predicted_reduction(self, u: Floats) -> float:
        return float(self.gains(self.predicted(u[None]))[0])

    def gains(self, values: Floats) -> Floats:
        """How much lower the merit of each row is than the centre's.

        The merit is the objective plus weighted violations, or while `relaxed` their length alone.
        """
        before, after = self._violations(values)
        if self.relaxed:
            return np.linalg.norm(before, axis=1) - np.linalg.norm(after, axis=1)
        gains = (self.heights[0] - values[:, 0]) / self.units[0]
        gains += (before - after) @ (_SAFETY * self._penalties[1:] + _LEAST_WEIGHT)
        if self.strict:  # More than the objective changes by in the region.
            gains += _NEAR * (np.sign(before) - np.sign(after)).sum(axis=1)
        return gains

    def _violations(self, values: Floats) -> tuple[Floats, Floats]:
        """The centre's and each row's, but for those that no model explains and nothing changes."""
        units = self.units[1:]
        before, after = np.fmax(self.heights[1:], 0.0), np.fmax(values[:, 1 : 1 + len(units)], 0.0)
        unmoved = (units <= _FLAT) & (after == before)
        return np.where(unmoved, 0.0, before / units), np.where(unmoved, 0.0, after / units)

    def take_results(self, numbers: Ints) -> float:
        """Take in trials, move the centre to the best if that gains, and return its gain.

        A trial that has more values than the centre gains infinitely, and one with fewer loses so.
        """
        region, archive = self.region, self.region.archive
        values = archive.values[numbers]
        further = np.isfinite(values).sum(axis=1) - np.isfinite(self.heights).sum()
        gains = np.where(further == 0, self.gains(values), further * math.inf)
        if not self.relaxed:
            before, after = (np.linalg.norm(one, axis=1) for one in self._violations(values))
            outside_funnel = (further == 0) & (after > max(_FUNNEL, _NARROWING * before[0]))
            gains[outside_funnel] = np.minimum(gains[outside_funnel], 0.0)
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
        region.errors[:count] = np.maximum(latest, _ERROR_DECAY * region.errors[:count])
        return errors / self.units / (np.linalg.norm(u) + 1e-300)

    def estimate(self) -> float:
        """The objective's value to expect once the centre has been made feasible."""
        if self.relaxed and not self._penalties.any():
            return math.inf
        violations = np.fmax(self.heights[1:], 0.0) / self.units[1:]
        return float(self.heights[0] + self.units[0] * (violations @ self._penalties[1:]))


_OVERSHOOT = 0.5  # A correction aims inside by this share of the violation.
_SIDE_MARGIN = (
    0.1  # And inside the other constraints by this share of that, since it moves them too.
)
_CORRECTION_REACH, _REACH_TO_FEASIBLE = 2.0, 6.0  # In radii.
# How many may follow one trial: at least; more for each equality, whose band is thin; more if the
# aim is a feasible trial; and more that the screen rejects, which cost nothing.
_CORRECTIONS, _PER_EQUALITY, _TO_FEASIBLE, _FREE = 1, 7, 2, 8


def corrections(problem: LocalProblem, number: int, feasible: bool = False) -> Steps[Ints]:
    """Trials after trial `number`, until one has the values of the centre, or is `feasible`.

    These are second-order corrections (Nocedal and Wright, "Numerical optimization", section 15.6),
    with Broyden's update between them.
    """
    region, archive, columns = problem.region, problem.region.archive, problem.columns
    allowed = _CORRECTIONS + _PER_EQUALITY * min(problem.equal.sum() // 2, 3)
    if feasible:
        allowed += _TO_FEASIBLE
    kept = (problem.heights[columns] <= 0) | (not problem.relaxed)
    models, free = problem.constraints, _FREE
    reach = _REACH_TO_FEASIBLE if feasible else _CORRECTION_REACH
    made: list[int] = []
    before: Floats | None = None
    while allowed > 0:
        row = archive.values[number]
        lost = np.isfinite(row).sum() < np.isfinite(problem.heights).sum()
        found = row[columns] / problem.units[columns]
        if not ((lost or feasible) and (found[kept] > 0).any()):
            break
        u = region.offsets(archive.points[number][None])[0]
        highest = np.full(len(row), -math.inf)
        np.maximum.at(highest, columns, models.at(u))
        misses = np.where(np.isfinite(found), found - highest[columns], 0.0)
        models = models.raised(misses)
        if before is not None:
            change = np.outer(misses, (u - before) / (np.square(u - before).sum() + 1e-300))
            models = models._replace(gradients=models.gradients + change).raised(-change @ u)
        before, margins = u, _OVERSHOOT * np.fmax(found, 0.0) + LEAST_MARGIN
        margins = np.minimum(np.maximum(margins, _SIDE_MARGIN * margins.max()), problem.depths)
        aims = models.raised(np.where(problem.equal, problem.depths, margins))
        aim = nearest(u, aims.chosen(kept, np.ones(kept.sum())), problem.bounds, reach)
        if aim is None:
            break
        point = region.points(aim[None])
        if (point == archive.points[[number, region.centre]]).all(axis=1).any():
            break
        made.append(number := int((yield point)[0]))
        screened = (archive.values[number, 1 : 1 + archive.columns.screened] > 0).any()
        if screened:
            free -= 1
        if not screened or free <= 0:
            allowed -= 1
    return np.array(made, np.int64)


_ROUNDINGS, _FOLLOWED = 48, 2  # Ways to round that are compared, and that are then improved.
_CELL_MOVES = 6  # In a row, each of one or two variables to a neighbouring value.
_PAIRED = 24  # Only so many single moves are also tried in pairs.
_ROUNDING_REACH = 2.0  # In radii.


def rounded(problem: LocalProblem, step: Floats, random: np.random.Generator) -> Floats:
    """The step to the best untried point near `step`, by the models; 0 if there is none.

    `step` was solved for as if all variables were real. The models choose among the values around
    it.
    """
    region, cube = problem.region, problem.region.cube
    axes = region.axes[cube.counts[region.axes] > 0]
    point = region.points(step[None])
    if len(axes) < len(region.axes):  # The real variables make up for the rounding.
        rows = region.frame[axes] / (lengths := np.linalg.norm(region.frame[axes], axis=1))[:, None]
        moves = (point[0] - region.origin)[axes] / lengths
        step = problem.solve(Polytope(np.vstack([rows, -rows]), np.append(moves, -moves) + 1e-6))
        return region.offsets(region.points(step[None]))[0]
    exact = region.origin + region.frame @ step
    shifts = np.zeros((_ROUNDINGS, cube.dimension))
    shifts[:, axes] = random.uniform(-0.6, 0.6, (_ROUNDINGS, len(axes))) * cube.widths(exact)[axes]
    # One rounding goes, on every axis, to the side where the binding constraints are lower.
    pushes = problem.multipliers @ problem.constraints.gradients
    shifts[0, axes] = (
        -0.499 * np.sign(region.offsets(region.origin + np.eye(len(exact))) @ pushes)[axes]
    )
    shifts[0] *= cube.widths(exact)
    starts = cube.cell_of(np.vstack([point, exact + shifts]))
    rating = _CandidateRating(problem)
    starts = starts[np.argsort(-rating.gains(starts), kind="stable")[:_FOLLOWED]]
    for cells in *starts, cube.cell_of(region.origin):
        for _ in range(_CELL_MOVES):
            around = _around(cells, axes, rating)
            if not (place := int(rating.gains(around).argmax())):
                break
            cells = around[place]
    return rating.step


def _around(cells: Floats, axes: Ints, rating: "_CandidateRating") -> Floats:
    """`cells` itself, and then with one or two of `axes` moved by one."""
    singles = np.eye(len(cells))[axes]
    singles = some = np.vstack([singles, -singles])
    if len(singles) > _PAIRED:
        gains = rating.gains(cells + singles, loosely=True)
        some = singles[np.argsort(-gains, kind="stable")[:_PAIRED]]
    first, second = np.triu_indices(len(some))
    return np.vstack([cells, cells + singles, cells + some[first] + some[second]])


class _CandidateRating:
    """The gains that the models predict, and the best untried `step` among all that it has seen."""

    def __init__(self, problem: LocalProblem) -> None:
        self._problem, region = problem, problem.region
        self._tried = set(map(bytes, region.cube.cell_of(region.archive.points[region.known])))
        self.step, self._most = np.zeros(region.n), -math.inf

    def gains(self, cells: Floats, loosely: bool = False) -> Floats:
        """Points that may not be tried lose infinitely, unless they are judged `loosely`."""
        problem, region, cube = self._problem, self._problem.region, self._problem.region.cube
        cells = np.where(cube.counts > 0, np.clip(cells, 0, cube.counts - 1), cells) + 0.0
        u = region.offsets(points := cube.at(cells))
        gains = np.nan_to_num(problem.gains(problem.predicted(u)), nan=-math.inf)
        if loosely:
            return gains
        gains[np.einsum("ij,ij->i", u, u) > _ROUNDING_REACH**2] = -math.inf
        if isinstance(cube, LinearCube):
            gains[~cube.allows(points)] = -math.inf
        for place in np.argsort(-gains, kind="stable"):
            if gains[place] <= self._most:
                break
            if bytes(cells[place]) not in self._tried:
                self.step, self._most = u[place], gains[place]
        return gains

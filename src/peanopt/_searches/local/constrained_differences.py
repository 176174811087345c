"""Descents on planes from finite differences, for where quadratic models fail or cost too much."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._models.sqp import Quadratics
from peanopt._searches.local.constrained_descent import (
    GOOD,
    INTERIOR,
    POOR,
    ConstrainedDescent,
    resizing,
)
from peanopt._searches.local.constrained_region import ConstrainedRegion
from peanopt._searches.local.constrained_step import LocalProblem
from peanopt._searches.routine import Steps

# A difference's step, in radii: short, to stay on one piece of a maximum and to see little
# curvature, but long enough for an output of six digits.
_DIFFERENCE = 3e-3
_SMALLEST = 1e-8  # A region, in the cube. Below, differences keep few digits.
_FAILURES = 8  # Poor steps in a row.
_FAR, _CUTS_PER_AXIS = 6.0, 3  # In radii: a plane from further away says little.
_STALE = 3.0  # In radii: with no plane nearer than this, it takes one at the centre.
_WIDEST = 0.08  # In the cube. Each failure in a wider region would cost a batch of differences.
_AFTER_CUT, _AFTER_NULL_STEP = 0.85, 0.3  # Factors of the region's size.
_BATCHES = 3  # Of differences, before its progress shows.
_DAMPING = 0.2  # Powell's, for the BFGS update.


class _Planes(NamedTuple):
    """Every function's tangent at a trial. A gradient is in the cube, and NaN if unknown."""

    number: int
    gradients: Floats


class _Differences(ConstrainedDescent):
    @property
    def round(self) -> int:
        return _BATCHES * (self.region.n + 1)

    def _planes(self, number: int) -> Steps[_Planes]:
        """One batch of trials beside trial `number`, and one on the other side of those lost."""
        region, archive, cube = self.region, self.region.archive, self.region.cube
        centre, region.centre = region.centre, number
        origin, heights = region.origin, region.heights.copy()
        cells = region.offsets(origin + np.diag(cube.widths(origin))[region.axes])
        points = self._around(max(_DIFFERENCE, float(np.abs(cells).max())))
        region.centre = centre
        made = yield points
        lost = np.isfinite(archive.values[made]).sum(axis=1) < np.isfinite(heights).sum()
        if lost.any():
            made = np.append(made, (yield cube.centred(np.clip(2 * origin - points[lost], 0, 1))))
        region.learn(made)
        heights, offsets = archive.values[number], archive.points[made] - origin
        rises = archive.values[made] - heights
        gradients, present = np.full((len(heights), len(origin)), math.nan), np.isfinite(rises)
        for pattern in np.unique(present[:, present.any(axis=0)], axis=1).T:
            group = (present == pattern[:, None]).all(axis=0)
            solved = np.linalg.lstsq(offsets[pattern], rises[pattern][:, group], 1e-7)[0]
            gradients[group] = solved.T
        return _Planes(number, gradients)

    def _tangents(self, planes: _Planes) -> Quadratics:
        """The planes, moved up or down to go through the centre's values."""
        heights = self.region.heights.copy()
        gradients = np.zeros((len(heights), self.region.n))
        gradients[: len(planes.gradients)] = planes.gradients @ self.region.frame
        return Quadratics(heights, np.where(np.isfinite(gradients), gradients, 0.0))


class QuasiNewtonSqp(_Differences):
    """For many variables or constraints: a plane for each, and one Hessian of the Lagrangian.

    The Hessian follows the damped BFGS update (Nocedal and Wright, procedure 18.2).
    """

    def steps(self, should_stop: Callable[[], bool]) -> Steps[None]:
        region, failures = self.region, 0
        planes = yield from self._planes(region.centre)
        hessian = np.zeros((region.cube.dimension,) * 2)
        while failures < _FAILURES and region.size > _SMALLEST and not should_stop():
            problem = LocalProblem(region, self._tangents(planes))
            bends = region.frame.T @ hessian @ region.frame / problem.units[0]
            step = problem.solve(hessian=bends)
            if not self._worthwhile(problem, step):
                break
            length, predicted = math.sqrt(step @ step), problem.predicted_reduction(step)
            predicted = max(predicted - step @ bends @ step / 2, predicted / 2)
            self._note(problem, predicted if length < INTERIOR else math.inf)
            # Corrections cost little beside a batch of differences.
            self._infeasible_steps = region.n
            gain, _ = yield from self._step(problem, step[None])
            region.resize(
                resizing(gain / predicted, length) * (2 if gain > GOOD * predicted else 1)
            )
            failures = 0 if gain > 0 else failures + 1
            if gain > 0:
                before, planes = planes, (yield from self._planes(region.centre))
                if not problem.relaxed:
                    hessian = _updated(hessian, region, before, planes)


def _updated(hessian: Floats, region: ConstrainedRegion, before: _Planes, now: _Planes) -> Floats:
    weights = np.append(1.0, region.multipliers[1:])
    way = region.archive.points[now.number] - region.archive.points[before.number]
    change = weights @ np.nan_to_num(now.gradients - before.gradients)
    if not hessian.any():
        hessian = np.eye(len(way)) * max(change @ way, 0.0) / (way @ way)
    image = hessian @ way
    if not (bend := way @ image) > 0:
        return hessian
    if change @ way < _DAMPING * bend:
        share = (1 - _DAMPING) * bend / (bend - change @ way)
        change = share * change + (1 - share) * image
    updated = hessian + np.outer(change, change / (change @ way)) - np.outer(image, image / bend)
    return updated if np.isfinite(updated).all() else np.zeros_like(hessian)


class CuttingPlanes(_Differences):
    """For constraints that are each the maximum of many, such as a peak stress.

    At the optimum several pieces are equal, and no smooth model sees along that edge. So each such
    constraint is modelled by the highest of its tangents at several trials, as in Schramm and Zowe,
    "A version of the bundle idea for minimizing a nonsmooth function".
    """

    def steps(self, should_stop: Callable[[], bool]) -> Steps[None]:
        region, failures = self.region, 0
        bundle = [(yield from self._planes(region.centre))]
        while failures < _FAILURES + region.n and region.size > _SMALLEST and not should_stop():
            bundle = self._nearest(bundle)
            if np.linalg.norm(region.offsets(region.archive.points[bundle[0].number])) > _STALE:
                bundle = self._nearest([(yield from self._planes(region.centre)), *bundle])
            problem = self._problem(bundle)
            step = problem.solve()
            self._note(problem, math.inf)
            failures += 1
            if not self._worthwhile(problem, step):
                region.resize(_AFTER_NULL_STEP)
                continue
            length, predicted = math.sqrt(step @ step), problem.predicted_reduction(step)
            # As in `QuasiNewtonSqp`, though here steps come in runs.
            self._infeasible_steps += region.n // 2
            gain, _ = yield from self._step(problem, step[None])
            ratio = gain / predicted
            if ratio < POOR:
                bundle.append((yield from self._planes(self.tried)))
                region.resize(_AFTER_CUT)
            else:
                failures = 0
                region.resize(min(resizing(ratio, length), _WIDEST / region.size))
        if self._needs_restoration():
            yield from self._restore_feasibility(self._problem(self._nearest(bundle)))

    def _nearest(self, bundle: list[_Planes]) -> list[_Planes]:
        region = self.region
        points = region.archive.points[[planes.number for planes in bundle]]
        distances = np.linalg.norm(region.offsets(points), axis=1)
        order = np.argsort(distances, kind="stable")[: _CUTS_PER_AXIS * region.n + 2]
        return [bundle[i] for i in order if i == order[0] or distances[i] < _FAR]

    def _problem(self, bundle: list[_Planes]) -> LocalProblem:
        region, archive = self.region, self.region.archive
        whole = [planes for planes in bundle if np.isfinite(planes.gradients[0]).all()]
        smooth = self._tangents((whole or bundle)[0])
        columns: Ints = np.setdiff1d(np.arange(len(smooth.heights)), self.kinked)
        heights, gradients = [smooth.heights[columns]], [smooth.gradients[columns]]
        numbers = [planes.number for planes in bundle]
        ways = region.origin - archive.points[numbers]
        for column in self.kinked:
            slopes = np.array([planes.gradients[column] for planes in bundle])
            levels = archive.values[numbers, column] + np.einsum("ij,ij->i", slopes, ways)
            if (known := np.isfinite(levels)).any():
                # A tangent above the centre's value is mirrored below it, and one touches it.
                gaps = np.abs(smooth.heights[column] - levels[known])
                gaps[gaps.argmin()] = 0
                heights.append(smooth.heights[column] - gaps)
                gradients.append(slopes[known] @ region.frame)
                columns = np.append(columns, np.full(len(gaps), column))
        return LocalProblem(region, Quadratics(np.hstack(heights), np.vstack(gradients)), columns)

"""Steering a trial back inside the constraints that it has violated.

These are second-order corrections (Nocedal and Wright, "Numerical optimization", section 15.6),
with Broyden's update between them.
"""

import math

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._models.composite_step import nearest
from peanopt._searches.constrained.problem import LEAST_MARGIN, LocalProblem
from peanopt._searches.routine import Steps

_OVERSHOOT = 0.5  # A correction aims inside by this share of the violation.
_SPILL = 0.1  # And inside the other constraints by this share of that, since it moves them too.
_REACH, _REACH_TO_FEASIBLE = 2.0, 6.0  # In radii.
# How many may follow one trial: at least; more for each equality, whose band is thin; more if the
# aim is a feasible trial; and more that the screen rejects, which cost nothing.
_LEAST, _PER_EQUALITY, _TO_FEASIBLE, _FREE = 1, 7, 2, 8


def corrections(problem: LocalProblem, number: int, feasible: bool = False) -> Steps[Ints]:
    """Trials after trial `number`, until one has the values of the centre, or is `feasible`."""
    region, archive, columns = problem.region, problem.region.archive, problem.columns
    allowed = _LEAST + _PER_EQUALITY * min(problem.equal.sum() // 2, 3) + _TO_FEASIBLE * feasible
    kept = (problem.heights[columns] <= 0) | (not problem.relaxed)
    models, free = problem.constraints, _FREE
    reach = _REACH_TO_FEASIBLE if feasible else _REACH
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
        margins = np.minimum(np.maximum(margins, _SPILL * margins.max()), problem.depths)
        aims = models.raised(np.where(problem.equal, problem.depths, margins))
        aim = nearest(u, aims.chosen(kept, np.ones(kept.sum())), problem.walls, reach)
        if aim is None:
            break
        point = region.points(aim[None])
        if (point == archive.points[[number, region.centre]]).all(axis=1).any():
            break
        made.append(number := int((yield point)[0]))
        screened = bool((archive.values[number, 1 : 1 + archive.columns.screened] > 0).any())
        free -= screened
        allowed -= not (screened and free > 0)
    return np.array(made, np.int64)

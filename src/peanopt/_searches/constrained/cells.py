"""Steps along axes whose variables take only some values.

The step is first solved for as if they were real. The models then choose among the values around.
"""

import math

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._models.quadratics import Polytope
from peanopt._searches.constrained.problem import LocalProblem
from peanopt._searches.linear import LinearCube

_ROUNDINGS, _FOLLOWED = 48, 2  # Ways to round that are compared, and that are then improved.
_MOVES = 6  # In a row, each of one or two variables to a neighbouring value.
_PAIRED = 24  # Only so many single moves are also tried in pairs.
_REACH = 2.0  # In radii.


def rounded(problem: LocalProblem, step: Floats, random: np.random.Generator) -> Floats:
    """The step to the best untried point near `step`, by the models; 0 if there is none."""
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
    judge = _Judge(problem)
    starts = starts[np.argsort(-judge.gains(starts), kind="stable")[:_FOLLOWED]]
    for cells in *starts, cube.cell_of(region.origin):
        for _ in range(_MOVES):
            around = _around(cells, axes, judge)
            if not (place := int(judge.gains(around).argmax())):
                break
            cells = around[place]
    return judge.step


def _around(cells: Floats, axes: Ints, judge: "_Judge") -> Floats:
    """`cells` itself, and then with one or two of `axes` moved by one."""
    singles = np.eye(len(cells))[axes]
    singles = some = np.vstack([singles, -singles])
    if len(singles) > _PAIRED:
        gains = judge.gains(cells + singles, loosely=True)
        some = singles[np.argsort(-gains, kind="stable")[:_PAIRED]]
    first, second = np.triu_indices(len(some))
    return np.vstack([cells, cells + singles, cells + some[first] + some[second]])


class _Judge:
    """The gains that the models promise, and the best untried `step` among all that it has seen."""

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
        gains[np.einsum("ij,ij->i", u, u) > _REACH**2] = -math.inf
        if isinstance(cube, LinearCube):
            gains[~cube.allows(points)] = -math.inf
        for place in np.argsort(-gains, kind="stable"):
            if gains[place] <= self._most:
                break
            if bytes(cells[place]) not in self._tried:
                self.step, self._most = u[place], gains[place]
        return gains

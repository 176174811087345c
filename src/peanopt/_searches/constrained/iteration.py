"""What the descents among constraints share: how a step is tried and judged."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._searches.constrained.corrections import corrections
from peanopt._searches.constrained.problem import LocalProblem
from peanopt._searches.constrained.region import Region
from peanopt._searches.routine import Steps

POOR, GOOD = 0.1, 0.5  # A step's gain, as a share of what the models promised.
INTERIOR = 0.85  # A shorter step has reached the models' own minimum.
# Bounds on the factor of the region's size, which otherwise follows the step's length: after a
# good step, a fair one, a poor one, and one that lost values.
_MOST_GROWTH, _AFTER_GOOD, _AFTER_FAIR, _AFTER_POOR, _AFTER_LOSS = 1.7, 0.5, 0.7, 0.3, 0.5
_LEAST_GAIN, _SHORTEST = 1e-13, 1e-13  # Beside the value, and in the cube: just above rounding.
_LEAST_APPROACH = 1e-3  # In radii. With less, the violation is at a local minimum.
_SHORTEST_ARM = 0.7  # Trials along the axes lie at random lengths, so that seeds share none.
# After so many steps in a row with the constraints out of reach, it returns to a feasible trial:
# far outside, a violation may have local minima.
_ASTRAY, _BISECTIONS = 3, 4
_OUTSIDE = 5  # At least so many infeasible steps in a row, before one is corrected to be feasible.


class Iteration(ABC):
    """A descent in a `region`. `width` says how many trials it should have under way.

    Attributes:
        estimate: The objective's value that the centre stands for; infinite until the constraints
            have come within reach.
        promise: The gain that the models see left, if their minimum is well inside the region.
        kinked: The constraints whose kinks have ended it.
        tried: The trial at its latest step.
    """

    def __init__(
        self, region: Region, width: Callable[[], int], random: np.random.Generator
    ) -> None:
        self.region, self._width, self._random = region, width, random
        self.estimate = self.promise = math.inf
        self.kinked: Ints = np.empty(0, np.int64)
        self.tried = region.centre
        self._outside = self._astray = 0

    @abstractmethod
    def steps(self, enough: Callable[[], bool]) -> Steps[None]: ...

    @property
    def round(self) -> int:
        """So many trials renew its models."""
        return self.region.n + 1

    @property
    def hopeful(self) -> bool:
        """Whether the centre, once made feasible, should be the best trial of all."""
        archive = self.region.archive
        best = archive.score[archive.best] if archive.feasible(archive.best) else math.inf
        return bool(self.estimate < best)

    def _note(self, problem: LocalProblem, promise: float) -> None:
        self.estimate = problem.estimate()
        self.promise = math.inf if problem.relaxed else promise * problem.units[0]

    def _worthwhile(self, problem: LocalProblem, step: Floats) -> bool:
        least = 0.0
        if problem.relaxed:
            distance = float(np.linalg.norm(np.fmax(problem.constraints.heights, 0)))
            least = _LEAST_APPROACH * min(distance, 1.0)
        elif self.region.archive.feasible(self.region.centre):
            least = _LEAST_GAIN * abs(problem.heights[0]) / problem.units[0]
        return problem.promise(step) > least and np.abs(self.region.frame @ step).max() > _SHORTEST

    def _around(self, length: float) -> Floats:
        """A point along each axis of the region, on the side that has more room."""
        region = self.region
        ways = np.diag(length * self._random.uniform(_SHORTEST_ARM, 1, region.n))
        ahead, behind = region.points(ways), region.points(-ways)
        reach = [np.abs(region.offsets(side).diagonal()) for side in (ahead, behind)]
        return np.where((reach[1] > 1.01 * reach[0])[:, None], behind, ahead)

    def _try(self, problem: LocalProblem, steps: Floats, feasible: bool = False) -> Steps[Ints]:
        made = yield self.region.points(steps)
        return np.append(made, (yield from corrections(problem, int(made[0]), feasible)))

    def _step(self, problem: LocalProblem, steps: Floats) -> Steps[tuple[float, Floats]]:
        """Try a step, and spare ones. Returns the gain, and the models' errors.

        The run may end at any trial, so now and then a path that is infeasible touches down.
        """
        region, best = self.region, self.region.best
        due = self._outside >= max(region.n, _OUTSIDE) and self.hopeful
        made = yield from self._try(problem, steps, due)
        self.tried = int(made[0])
        misses = problem.misses(self.tried)
        gain = problem.judge(made)
        landed = region.best != best and region.archive.feasible(region.best)
        self._outside = 0 if due or landed or problem.relaxed else self._outside + 1
        self._astray = self._astray + 1 if problem.relaxed else 0
        if self._astray >= _ASTRAY and not problem.equal.any():
            yield from self._retreat()
        return gain, misses

    def _retreat(self) -> Steps[None]:
        """Bisect the way back to the best feasible trial, and go on from the boundary."""
        region, archive = self.region, self.region.archive
        outside, inside, self._astray = region.centre, region.best, 0
        if not archive.feasible(inside) or archive.feasible(outside):
            return
        for _ in range(_BISECTIONS):
            middle = archive.points[[outside, inside]].mean(axis=0, keepdims=True)
            region.learn(made := (yield region.cube.centred(middle)))
            if archive.feasible(made[0]):
                inside = int(made[0])
            else:
                outside = int(made[0])
        region.centre = inside

    def _unsettled(self) -> bool:
        return self.hopeful and not self.region.archive.feasible(self.region.centre)

    def _settle(self, problem: LocalProblem) -> Steps[None]:
        """End with a feasible trial."""
        if len(made := (yield from corrections(problem, self.region.centre, feasible=True))):
            self.region.learn(made)


def resizing(ratio: float, length: float, excused: bool = False) -> float:
    """The factor of the region's size after a step that kept this share of its promise."""
    if ratio > GOOD:
        return min(max(2 * length, _AFTER_GOOD), _MOST_GROWTH)
    if ratio >= POOR:
        return min(max(length, _AFTER_FAIR), 1.0)
    if ratio == -math.inf:
        return _AFTER_LOSS
    return 1.0 if excused else min(max(2 * length, _AFTER_POOR), _AFTER_FAIR)

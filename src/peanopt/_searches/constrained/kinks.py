"""Telling a constraint that is the maximum of many from one that is merely hard to model."""

from collections import deque

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._searches.constrained.problem import LocalProblem
from peanopt._searches.routine import Steps

# A constraint is suspect if its model has erred by this share of a step's change, and spoilt the
# step, in this share of the latest steps.
_MISS, _OFTEN, _LEAST_STEPS = 0.15, 0.4, 10
_EVEN = 0.15  # Along a smooth function, no second difference is below this share of the highest.
_SHORT = 0.1  # In the cube. Over a longer way a smooth function too may bend in one place only.
# So many lines must have shown a kink. One that has not counts against, but less, since a line may
# stay on one piece.
_PROOFS, _DOUBT = 2, 0.25


class Kinks:
    """Watches a descent's steps, and looks along those that a suspect constraint has spoilt."""

    def __init__(self, n: int) -> None:
        self._misses: deque[Bools] = deque(maxlen=max(n, _LEAST_STEPS))
        self._proofs = 0.0

    def found(self, problem: LocalProblem, misses: Floats, start: int, end: int) -> Steps[Ints]:
        """The kinked constraints, once that is sure. `misses` are 0 unless the step was poor."""
        region, archive = problem.region, problem.region.archive
        if self._misses and len(self._misses[0]) != len(misses):
            self._misses.clear()
        binding = np.bincount(problem.columns, problem.multipliers, len(misses)) > 0
        self._misses.append(binding & (misses > _MISS))
        suspects = np.flatnonzero(np.sum(self._misses, axis=0) >= _OFTEN * _LEAST_STEPS)
        way = archive.points[end] - archive.points[start]
        short = 0 < way @ way < _SHORT**2 and not region.cube.counts[region.axes].any()
        if not (short and self._misses[-1][suspects].any()):
            return suspects[:0]
        line = archive.points[start] + np.outer([0.25, 0.5, 0.75], way)
        problem.judge(made := (yield region.cube.centred(line)))
        bends = np.diff(archive.values[[start, *made, end]][:, suspects], 2, axis=0)
        highest = bends.max(axis=0)
        sharp = (np.abs(bends.min(axis=0)) < _EVEN * highest) & (
            highest > _MISS / 10 * problem.units[suspects] * np.linalg.norm(region.offsets(line[1]))
        )
        self._proofs = max(self._proofs + (1 if sharp.any() else -_DOUBT), 0)
        if not sharp.any():
            self._misses.popleft()
        if self._proofs < _PROOFS:
            return suspects[:0]
        # Tangents do a smooth constraint little harm, so all that have spoilt a step get them.
        return np.flatnonzero(np.any(self._misses, axis=0))

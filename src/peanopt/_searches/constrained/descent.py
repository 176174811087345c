"""A descent among constraints, on quadratic models of every function.

It is sequential quadratic programming in a trust region, as COBYQA is. Unlike that, it starts from
trials already made, asks for several at once, and goes on where a violation leaves values unknown.
"""

import math
from collections.abc import Callable

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._models.quadratic import eigen
from peanopt._searches.constrained.cells import rounded
from peanopt._searches.constrained.interpolation import interpolate
from peanopt._searches.constrained.iteration import INTERIOR, POOR, Iteration, resizing
from peanopt._searches.constrained.kinks import Kinks
from peanopt._searches.constrained.problem import LocalProblem
from peanopt._searches.routine import Steps

# Certainties of a gradient. Below the first a step is blind; below the second a poor step is
# blamed on the points, not on the region's size.
_BLANK, _UNSURE = 1e-3, 0.6
_PROBE = 0.8  # A probe's length: long, to be clear of noise, yet inside the region.
_IDLE, _PROBE_ROUNDS = 2, 2  # In a row: steps that promise nothing, and rounds that fill blanks.
_SMALLEST = 1e-11  # A region, in the cube. Below, few digits are left.
_AFTER_IDLE, _AFTER_LOSS = 0.1, 0.5  # Factors of its size: no promise; most probes had no value.
_PATIENCE = 3  # Poor steps in a row, in a region as narrow as the cells allow.
_ROUNDING, _MOST_CHANGE = 0.25, 0.4  # Each step goes half the way to a round model, but gently.
# No direction counts as flatter than these shares of the objective's span, of the Lagrangian's
# slope, and of its highest curvature.
_FLATTEST = 0.06, 0.2, 0.05
_GATE_STIFFNESS = 0.5  # A region is thin across a gate, so that few probes are lost behind it.


class ConstrainedDescent(Iteration):
    _strict = False  # The region has shrunk to a few cells, so no real step can mend a violation.

    def steps(self, enough: Callable[[], bool]) -> Steps[None]:
        region = self.region
        kinks = Kinks(region.n)
        if len(region.known) <= region.n + 1:
            yield from self._star()
        patience = _PATIENCE + 2 * region.n * self._discrete
        doubt, idle, probed, stuck = False, 0, 0, 0
        while idle < _IDLE and stuck < patience and region.size > _SMALLEST and not enough():
            problem, certainty, directions = self._look()
            blank, unsure = int((certainty < _BLANK).sum()), int((certainty < _UNSURE).sum())
            if (blank and probed < _PROBE_ROUNDS) or (doubt and unsure and not probed):
                count = max(blank, min(self._width(), unsure))
                yield from self._probe(problem, directions.T[:count])
                probed += 1
                continue
            step = problem.solve()
            if region.cube.counts[region.axes].any():
                step = rounded(problem, step, self._random)
            length, promised = math.sqrt(step @ step), problem.promise(step)
            excused, probed = bool(unsure and not probed), 0
            self._note(problem, math.inf if excused or length > INTERIOR else promised)
            if self._worthwhile(problem, step):
                spares = self._spares(problem, step, directions)
                start = region.centre
                gain, misses = yield from self._step(problem, np.array([step, *spares]))
                doubt, idle = gain / promised < POOR, 0
                factor = resizing(gain / promised, length, excused)
                self.kinked = yield from kinks.found(problem, misses * doubt, start, self.tried)
                if len(self.kinked):
                    return
            else:
                idle += not excused
                doubt, factor = True, 1.0 if excused else _AFTER_IDLE
            stuck = stuck + 1 if doubt and region.narrow.any() else 0
            self._reshape(problem, factor)
        if self._unsettled():
            yield from self._settle(self._look()[0])

    @property
    def _discrete(self) -> bool:
        return bool(self.region.cube.counts[self.region.axes].all())

    def _look(self) -> tuple[LocalProblem, Floats, Floats]:
        """The models, and their gradients' certainty in the directions open to trials."""
        models, precision = interpolate(self.region)
        problem = LocalProblem(self.region, models)
        self._strict = problem.strict = self._strict or (
            self._discrete and bool(self.region.narrow.any())
        )
        normals = problem.fixed_normals()
        return problem, *eigen(precision + 1e6 * normals.T @ normals)

    def _star(self) -> Steps[None]:
        region = self.region
        region.learn((yield self._around(1.0)))
        if math.isnan(region.heights[0]):
            region.centre = region.best

    def _reshape(self, problem: LocalProblem, factor: float) -> None:
        """Scale the region, and shorten it a little where the functions that matter bend most."""
        constraints, objective = problem.constraints, problem.objective
        assert constraints.hessians is not None and objective.hessians is not None
        weights, own = problem.multipliers, 1.0
        if problem.relaxed:
            weights, own = np.fmax(constraints.heights, 0), 0.0
            weights /= np.linalg.norm(weights) + 1e-300
        slope = np.linalg.norm(own * objective.gradients[0] + weights @ constraints.gradients)
        parts = constraints.hessians[weights > 0] * weights[weights > 0, None, None]
        parts = np.concatenate([parts, own * objective.hessians])
        whole = parts.sum(axis=0)
        if own and self.region.gates.any():
            whole += _GATE_STIFFNESS * (constraints.gradients.T * weights) @ constraints.gradients
        squares, ways = eigen(whole @ whole + (parts @ parts).sum(axis=0))
        curvatures = np.sqrt(np.abs(squares))
        flattest = np.array([1.0, slope, curvatures.max()]) @ _FLATTEST
        logs = -_ROUNDING * np.log(curvatures + flattest)
        logs = np.clip(logs - logs.mean(), -_MOST_CHANGE, _MOST_CHANGE)
        if np.isfinite(logs).all():
            self.region.reshape(ways, factor * np.exp(logs - logs.mean()))
        else:
            self.region.resize(factor)

    def _probe(self, problem: LocalProblem, directions: Floats) -> Steps[None]:
        region = self.region
        made: Ints = yield from self._try(problem, _probes(problem, directions))
        problem.judge(made)
        counts = np.isfinite(region.archive.values[made]).sum(axis=1)
        if 1 < len(directions) < 2 * (counts < np.isfinite(problem.heights).sum()).sum():
            region.resize(_AFTER_LOSS)

    def _spares(self, problem: LocalProblem, step: Floats, directions: Floats) -> list[Floats]:
        """Work for other workers: a longer and a shorter step, and probes beside the step."""
        if (count := self._width() - 1) <= 0:
            return []
        length = math.sqrt(step @ step)
        longer = [2 * step] if length > INTERIOR else []
        ways = np.vstack([directions.T, -directions.T])[:count] * (_PROBE * max(length, 0.3))
        beside = [problem.inside(step + way, reach=2.0) for way in ways]
        return [*longer, 0.5 * step, *(one for one in beside if one is not None)][:count]


def _probes(problem: LocalProblem, directions: Floats) -> Floats:
    """A step along each direction, to the side with the lower merit if there is room for that."""
    probes = []
    for direction in directions * _PROBE:
        ends = [problem.inside(way) for way in (direction, -direction)]
        both = np.array([direction / 10 if end is None else end for end in ends])
        reach, gains = np.abs(both @ direction), problem.gains(problem.predicted(both))
        probes.append(both[np.argmax(reach * np.where(gains == gains.max(), 1.5, 1.0))])
    return np.array(probes)

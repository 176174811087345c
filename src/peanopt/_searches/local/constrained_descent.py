"""A descent among constraints, on quadratic models of every function.

It is sequential quadratic programming in a trust region, as COBYQA is. Unlike that, it starts from
trials already made, asks for several at once, and goes on where a violation leaves values unknown.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._models.quadratic import eigen
from peanopt._searches.local.constrained_region import ConstrainedRegion, interpolate
from peanopt._searches.local.constrained_step import LocalProblem, corrections, rounded
from peanopt._searches.routine import Steps

POOR, GOOD = 0.1, 0.5  # A step's gain, as a share of the predicted reduction.
INTERIOR = 0.85  # A shorter step has reached the models' own minimum.
# Bounds on the factor of the region's size, which otherwise follows the step's length: after a
# good step, a fair one, a poor one, and one that lost values.
_MOST_GROWTH, _AFTER_GOOD, _AFTER_FAIR, _AFTER_POOR, _AFTER_LOSS = 1.7, 0.5, 0.7, 0.3, 0.5
_LEAST_GAIN, _SHORTEST = 1e-13, 1e-13  # Beside the value, and in the cube: just above rounding.
_LEAST_APPROACH = 1e-3  # In radii. With less, the violation is at a local minimum.
_SHORTEST_PROBE = 0.7  # Trials along the axes lie at random lengths, so that seeds share none.
# After so many steps in a row with the constraints out of reach, it returns to a feasible trial:
# far outside, a violation may have local minima.
_MOST_RELAXED, _BISECTIONS = 3, 4
_LEAST_INFEASIBLE = (
    5  # At least so many infeasible steps in a row, before one is corrected to be feasible.
)


class ConstrainedDescent(ABC):
    """How every descent among constraints tries and assesses a step.

    `width` says how many trials it should have under way.

    Attributes:
        estimate: The objective's value that the centre stands for; infinite until the constraints
            have come within reach.
        predicted_reduction: That of the models, if their minimum is well inside the region.
        kinked: The constraints whose kinks have ended it.
        tried: The trial at its latest step.
    """

    def __init__(
        self, region: ConstrainedRegion, width: Callable[[], int], random: np.random.Generator
    ) -> None:
        self.region, self._width, self._random = region, width, random
        self.estimate = self.predicted_reduction = math.inf
        self.kinked: Ints = np.empty(0, np.int64)
        self.tried = region.centre
        self._infeasible_steps = self._relaxed_steps = 0

    @abstractmethod
    def steps(self, should_stop: Callable[[], bool]) -> Steps[None]: ...

    @property
    def round(self) -> int:
        """So many trials renew its models."""
        return self.region.n + 1

    @property
    def expects_best(self) -> bool:
        """Whether the centre, once made feasible, should be the best trial of all."""
        return bool(self.estimate < self.region.archive.best_cost)

    def _note(self, problem: LocalProblem, predicted_reduction: float) -> None:
        self.estimate = problem.estimate()
        self.predicted_reduction = (
            math.inf if problem.relaxed else predicted_reduction * problem.units[0]
        )

    def _worthwhile(self, problem: LocalProblem, step: Floats) -> bool:
        least = 0.0
        if problem.relaxed:
            distance = float(np.linalg.norm(np.fmax(problem.constraints.heights, 0)))
            least = _LEAST_APPROACH * min(distance, 1.0)
        elif self.region.archive.feasible(self.region.centre):
            least = _LEAST_GAIN * abs(problem.heights[0]) / problem.units[0]
        return (
            problem.predicted_reduction(step) > least
            and np.abs(self.region.frame @ step).max() > _SHORTEST
        )

    def _around(self, length: float) -> Floats:
        """A point along each axis of the region, on the side that has more room."""
        region = self.region
        ways = np.diag(length * self._random.uniform(_SHORTEST_PROBE, 1, region.n))
        ahead, behind = region.points(ways), region.points(-ways)
        reach = [np.abs(region.offsets(side).diagonal()) for side in (ahead, behind)]
        return np.where((reach[1] > 1.01 * reach[0])[:, None], behind, ahead)

    def _try(self, problem: LocalProblem, steps: Floats, feasible: bool = False) -> Steps[Ints]:
        made = yield self.region.points(steps)
        return np.append(made, (yield from corrections(problem, int(made[0]), feasible)))

    def _step(self, problem: LocalProblem, steps: Floats) -> Steps[tuple[float, Floats]]:
        """Try a step, and speculative ones. Returns the gain, and the models' errors.

        The run may end at any trial, so now and then an infeasible path is made feasible.
        """
        region, best = self.region, self.region.best
        due = self._infeasible_steps >= max(region.n, _LEAST_INFEASIBLE) and self.expects_best
        made = yield from self._try(problem, steps, due)
        self.tried = int(made[0])
        misses = problem.misses(self.tried)
        gain = problem.take_results(made)
        improved = region.best != best and region.archive.feasible(region.best)
        self._infeasible_steps = (
            0 if due or improved or problem.relaxed else self._infeasible_steps + 1
        )
        self._relaxed_steps = self._relaxed_steps + 1 if problem.relaxed else 0
        if self._relaxed_steps >= _MOST_RELAXED and not problem.equal.any():
            yield from self._backtrack()
        return gain, misses

    def _backtrack(self) -> Steps[None]:
        """Bisect the way back to the best feasible trial, and go on from the boundary."""
        region, archive = self.region, self.region.archive
        outside, inside, self._relaxed_steps = region.centre, region.best, 0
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

    def _needs_restoration(self) -> bool:
        return self.expects_best and not self.region.archive.feasible(self.region.centre)

    def _restore_feasibility(self, problem: LocalProblem) -> Steps[None]:
        """End with a feasible trial."""
        if len(made := (yield from corrections(problem, self.region.centre, feasible=True))):
            self.region.learn(made)


def resizing(ratio: float, length: float, ill_poised: bool = False) -> float:
    """The factor of the region's size after a step with this ratio of actual to predicted gain."""
    if ratio > GOOD:
        return min(max(2 * length, _AFTER_GOOD), _MOST_GROWTH)
    if ratio >= POOR:
        return min(max(length, _AFTER_FAIR), 1.0)
    if ratio == -math.inf:
        return _AFTER_LOSS
    return 1.0 if ill_poised else min(max(2 * length, _AFTER_POOR), _AFTER_FAIR)


# A constraint is suspect if its model has erred by this share of a step's change, and spoilt the
# step, in this share of the latest steps.
_MISS, _OFTEN, _LEAST_STEPS = 0.15, 0.4, 10
_EVEN = 0.15  # Along a smooth function, no second difference is below this share of the highest.
_SHORT = 0.1  # In the cube. Over a longer way a smooth function too may bend in one place only.
# So many lines must have shown a kink. One that has not counts against, but less, since a line may
# stay on one piece.
_LEAST_EVIDENCE, _COUNTER_EVIDENCE = 2, 0.25


class KinkDetector:
    """Tells a constraint that is the maximum of many from one that is merely hard to model.

    It samples the line of a step that a suspect constraint has made poor.
    """

    def __init__(self, n: int) -> None:
        self._misses: deque[Bools] = deque(maxlen=max(n, _LEAST_STEPS))
        self._evidence = 0.0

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
        problem.take_results(made := (yield region.cube.centred(line)))
        bends = np.diff(archive.values[[start, *made, end]][:, suspects], 2, axis=0)
        highest = bends.max(axis=0)
        sharp = (np.abs(bends.min(axis=0)) < _EVEN * highest) & (
            highest > _MISS / 10 * problem.units[suspects] * np.linalg.norm(region.offsets(line[1]))
        )
        self._evidence = max(self._evidence + (1 if sharp.any() else -_COUNTER_EVIDENCE), 0)
        if not sharp.any():
            self._misses.popleft()
        if self._evidence < _LEAST_EVIDENCE:
            return suspects[:0]
        # Tangents do a smooth constraint little harm, so all that have spoilt a step get them.
        return np.flatnonzero(np.any(self._misses, axis=0))


# Precisions of a gradient. Below the first it is undetermined; below the second a poor step is
# blamed on the points, not on the region's size.
_UNDETERMINED, _UNCERTAIN = 1e-3, 0.6
_PROBE = 0.8  # A probe's length: long, to be clear of noise, yet inside the region.
# In a row: null steps, which predict no reduction, and rounds of probes.
_NULL_STEPS, _PROBE_ROUNDS = 2, 2
_SMALLEST = 1e-11  # A region, in the cube. Below, few digits are left.
_AFTER_NULL_STEP = 0.1  # The factor of its size when the models predict no reduction.
_PATIENCE = 3  # Poor steps in a row, in a region as narrow as the cells allow.
_ROUNDING, _MOST_CHANGE = 0.25, 0.4  # Each step goes half the way to a round model, but gently.
# No direction counts as flatter than these shares of the objective's span, of the Lagrangian's
# slope, and of its highest curvature.
_FLATTEST = 0.06, 0.2, 0.05
_BLOCKING_STIFFNESS = 0.5  # Thin across a blocking constraint, a region loses few probes.


class SqpDescent(ConstrainedDescent):
    _strict = False  # The region has shrunk to a few cells, so no real step can mend a violation.

    def steps(self, should_stop: Callable[[], bool]) -> Steps[None]:
        region = self.region
        kinks = KinkDetector(region.n)
        if len(region.known) <= region.n + 1:
            yield from self._first_stencil()
        patience = _PATIENCE + 2 * region.n if self._discrete else _PATIENCE
        poor_step, null_steps, probed, stuck = False, 0, 0, 0
        while (
            null_steps < _NULL_STEPS
            and stuck < patience
            and region.size > _SMALLEST
            and not should_stop()
        ):
            problem, certainty, directions = self._build_models()
            undetermined, uncertain = (
                int((certainty < _UNDETERMINED).sum()),
                int((certainty < _UNCERTAIN).sum()),
            )
            if (undetermined and probed < _PROBE_ROUNDS) or (
                poor_step and uncertain and not probed
            ):
                count = max(undetermined, min(self._width(), uncertain))
                yield from self._probe(problem, directions.T[:count])
                probed += 1
                continue
            step = problem.solve()
            if region.cube.counts[region.axes].any():
                step = rounded(problem, step, self._random)
            length, predicted = math.sqrt(step @ step), problem.predicted_reduction(step)
            ill_poised, probed = bool(uncertain and not probed), 0
            self._note(problem, math.inf if ill_poised or length > INTERIOR else predicted)
            if self._worthwhile(problem, step):
                speculative = self._speculative_steps(problem, step, directions)
                start = region.centre
                gain, misses = yield from self._step(problem, np.array([step, *speculative]))
                poor_step, null_steps = gain / predicted < POOR, 0
                factor = resizing(gain / predicted, length, ill_poised)
                if not poor_step:
                    misses = np.zeros_like(misses)
                self.kinked = yield from kinks.found(problem, misses, start, self.tried)
                if len(self.kinked):
                    return
            else:
                poor_step, factor = True, 1.0
                if not ill_poised:
                    null_steps, factor = null_steps + 1, _AFTER_NULL_STEP
            stuck = stuck + 1 if poor_step and region.narrow.any() else 0
            self._reshape(problem, factor)
        if self._needs_restoration():
            yield from self._restore_feasibility(self._build_models()[0])

    @property
    def _discrete(self) -> bool:
        return bool(self.region.cube.counts[self.region.axes].all())

    def _build_models(self) -> tuple[LocalProblem, Floats, Floats]:
        """The models, and their gradients' certainty in the directions open to trials."""
        models, precision = interpolate(self.region)
        problem = LocalProblem(self.region, models)
        self._strict = problem.strict = self._strict or (
            self._discrete and bool(self.region.narrow.any())
        )
        normals = problem.fixed_normals()
        return problem, *eigen(precision + 1e6 * normals.T @ normals)

    def _first_stencil(self) -> Steps[None]:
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
        if own and self.region.blocking.any():
            whole += (
                _BLOCKING_STIFFNESS * (constraints.gradients.T * weights) @ constraints.gradients
            )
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
        problem.take_results(made)
        counts = np.isfinite(region.archive.values[made]).sum(axis=1)
        if 1 < len(directions) < 2 * (counts < np.isfinite(problem.heights).sum()).sum():
            region.resize(_AFTER_LOSS)

    def _speculative_steps(
        self, problem: LocalProblem, step: Floats, directions: Floats
    ) -> list[Floats]:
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

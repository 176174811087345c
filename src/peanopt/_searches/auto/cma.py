"""CMA-ES as a part of the default search. It follows the trend of a rugged or noisy function.

As in Hansen, "A global surrogate assisted CMA-ES", only so many points of a generation are tried
as it takes to confirm a quadratic's ranking of them all. Populations grow from run to run, as in
Auger and Hansen, "A restart CMA evolution strategy with increasing population size".
"""

import math
from collections.abc import Callable

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._models.cma import Distribution, Trend, fit_trend, kendall_tau, memory
from peanopt._searches.auto.multistart import Multistart
from peanopt._searches.auto.starts import Start
from peanopt._searches.portfolio import Context, RoutinePart
from peanopt._searches.routine import Routine, Steps

_CONFIRMED = 0.85  # Kendall's τ between a trend and the latest trials.
_EXACT, _FAIR = 1e-3, 0.1  # Misfits of a trend: on a quadratic, and on any smooth basin.
# The paper's numbers. A generation opens with one trial in so many. τ is taken of the last trials:
# a fifth more than the generation has made, but within these bounds and a share of its size.
_FIRST_TRIED, _CHECKED, _FEWEST_CHECKED, _MOST_CHECKED, _CHECKED_SHARE = 50, 1.2, 15, 60, 0.75
# The tutorial's stops: 10 + 30·N/λ generations with no gain, and no digits left in x or in f.
_PATIENCE, _PATIENCE_PER_AXIS, _MOST_ELONGATION, _FINEST, _FLAT = 10, 30, 1e6, 1e-9, 1e-13
_FINEST_IN_CELLS = 0.1  # With less reach, every point falls in the same cell.
_LATEST = 10  # At least so many trials show a generation's spread.
_SMALL = 0.03  # The reach of a distribution that has chosen its basin.
_LEAST_SPREAD = 0.1  # A generation's spread, as a share of its gap to the best trial.


class CmaRun:
    """One run, from a wide distribution until it has settled. It keeps the best trial's choices.

    Attributes:
        best: Its best trial.
        recent: Its latest trials.
        smooth: Whether it ended in a smooth basin, where a descent does better.
    """

    def __init__(
        self, context: Context, distribution: Distribution, width: Callable[[], int]
    ) -> None:
        self._archive, self._cube = archive, cube = context.archive, context.cube
        self._normal, self._random, self._width = distribution, context.random, width
        self._axes = np.flatnonzero(~cube.unordered)
        self._base = archive.points[archive.best].copy()
        self._memory = max(memory(len(self._axes)), distribution.size)
        self._trend: Trend | None = None
        self._lowest: Floats | None = None  # The trend's minimizer, in the cube.
        self.recent = np.empty(0, np.int64)
        self.best = -1
        self.smooth = False

    def steps(self, minima: Callable[[], Ints]) -> Steps[None]:
        normal = self._normal
        finest = max(self._cube.cells[self._axes].min() * _FINEST_IN_CELLS, _FINEST)
        stale, patience = 0, _PATIENCE + _PATIENCE_PER_AXIS * len(self._axes) / normal.size
        exact = 0
        while (
            normal.reach > finest
            and stale < patience
            and normal.scales[-1] < _MOST_ELONGATION * normal.scales[0]
        ):
            drawn = normal.draw(self._random)
            if self._lowest is not None:
                drawn[0] = self._lowest
            points = np.tile(self._base, (normal.size, 1))
            points[:, self._axes] = drawn = np.clip(drawn, 0.0, 1.0)
            before = self.best
            normal.update(drawn[(yield from self._rank(self._cube.centred(points)))])
            stale = stale + 1 if self.best == before else 0
            misfit = self._trend.misfit if self._trend else 1.0
            exact = exact + 1 if misfit < _EXACT else 0
            self.smooth = exact > 1 or (misfit < _FAIR and self._holds_one_of(minima()))
            if self.smooth or self._stagnated():
                return

    def _holds_one_of(self, minima: Ints) -> bool:
        """Whether the distribution has closed in on a known minimum."""
        archive = self._archive
        if self._normal.reach > _SMALL or not len(minima):
            return False
        z = self._normal.whitened(archive.points[minima][:, self._axes])
        near = minima[np.square(z).sum(axis=1) < len(self._axes) + 1]
        return bool(len(near)) and archive.better(archive.best_of(near), self.best)

    def _stagnated(self) -> bool:
        """Whether the latest values are all alike, or too much alike to come near the best."""
        archive, latest = self._archive, self.recent[-max(self._normal.size, _LATEST) :]
        if len(latest) < _LATEST or (archive.level[latest] != archive.level[archive.best]).any():
            return False
        own, values = archive.score[self.best], np.sort(archive.score[latest])
        behind = values[len(values) // 2] - own < _LEAST_SPREAD * (
            own - archive.score[archive.best]
        )
        return bool(behind or values[-1] - own <= _FLAT * abs(own))

    def _rank(self, points: Floats) -> Steps[Ints]:
        """The places of the points, from best to worst."""
        archive, size = self._archive, len(points)
        numbers = np.full(size, -1)
        count = 1 + size // _FIRST_TRIED
        predictions = self._predict(points) if self._width() < size else None  # Else all are tried.
        while True:
            left = np.flatnonzero(numbers < 0)
            if predictions is not None:
                left = left[np.argsort(predictions[left], kind="stable")][
                    : max(count, self._width())
                ]
            numbers[left] = made = yield points[left]
            worst_first = made[archive.ranked(made)[::-1]]
            self.recent = np.concatenate([self.recent, worst_first])[-self._memory :]
            if self.best < 0 or archive.better(worst_first[-1], self.best):
                self.best = int(worst_first[-1])
            done = int((numbers >= 0).sum())
            wanted = int(min(_CHECKED * done, _CHECKED_SHARE * size))
            checked = self.recent[-min(max(wanted, _FEWEST_CHECKED), _MOST_CHECKED) :]
            predictions = self._predict(np.vstack([points, archive.points[checked]]))
            if done == size:
                return archive.ranked(numbers)
            if (
                predictions is not None
                and kendall_tau(predictions[size:], archive.score[checked]) >= _CONFIRMED
            ):
                return np.argsort(predictions[:size], kind="stable")
            count = math.ceil(done / 2)

    def _predict(self, points: Floats) -> Floats | None:
        """The trend's values at `points`; `None` while trials fail or violate constraints."""
        archive, normal, axes = self._archive, self._normal, self._axes
        self._trend = self._lowest = None
        feasible = archive.are_feasible(self.recent)
        if len(feasible) and feasible[-_FEWEST_CHECKED:].all():
            known = self.recent[feasible]
            z = normal.whitened(archive.points[known][:, axes])
            self._trend = fit_trend(z, archive.score[known], normal.whitened(points[:, axes]))
        if self._trend is None:
            return None
        if self._trend.lowest is not None:
            self._lowest = normal.mean + normal.sigma * self._trend.lowest @ normal.root
        return self._trend.predictions


_FIRST_AGE = 30  # Trials for each variable. In fewer it cannot catch up with a descent.
_SHARE, _CONSTRAINED_SHARE = 0.7, 0.2  # At most. Among constraints it has no trend to follow.
# Its weight scales that share. It is 1 after a best trial, and falls after each run that ends in a
# smooth basin, where a descent does better.
_FIRST_WEIGHT, _PER_SMOOTH_RUN, _LEAST_WEIGHT = 0.5, 0.25, 0.02
_SIGMA = 0.2  # The tutorial's advice for a box: nearly all of it lies within 3σ.
_MARGIN = 0.2  # A random mean keeps σ away from the faces.
_FIRST_SIZE = 2  # Times the tutorial's population, since descents serve for the easy functions.
_LARGEST_SIZE = 1000
_HANDOVER_DISTANCE = 3  # In standard deviations: `nearest_better` for the next descent.


class CmaRestarts(RoutinePart):
    def __init__(self, context: Context, runs: Multistart) -> None:
        self._context, self._runs = context, runs
        self._usable = context.uses("CMA-ES") and not context.cube.unordered.all()
        self._weight = _FIRST_WEIGHT
        self.routine = Routine(self._steps(), context.archive)

    def share(self) -> float:
        archive = self._context.archive
        if not (self._usable and self._context.age > _FIRST_AGE and archive.results):
            return 0.0
        return self._weight * (_CONSTRAINED_SHARE if archive.constrained else _SHARE)

    def tell(self, numbers: Ints) -> None:
        super().tell(numbers)
        if self._context.archive.best in numbers:
            self._runs.claim(None)
            self._weight = 1.0

    def _steps(self) -> Steps[None]:
        """Runs start by turns from the best trial and from anywhere."""
        context = self._context
        archive, ordered = context.archive, ~context.cube.unordered
        n = int(ordered.sum())
        size, from_best = _FIRST_SIZE * (4 + int(3 * math.log(n))), True  # The tutorial's eq. 48.
        while True:
            best = archive.points[archive.best, ordered]
            mean = best if from_best else context.random.uniform(_MARGIN, 1 - _MARGIN, n)
            distribution = Distribution(mean, _SIGMA, max(size, self.width))
            run = CmaRun(context, distribution, lambda: self.width)
            yield from run.steps(lambda: self._runs.minima)
            size, from_best = min(2 * size, _LARGEST_SIZE), not from_best
            if run.smooth:
                self._weight = max(self._weight * _PER_SMOOTH_RUN, _LEAST_WEIGHT)
            if archive.level[run.best]:
                nearest_better = _HANDOVER_DISTANCE * distribution.reach
                self._runs.launch(Start(run.best, nearest_better, run.recent))

"""Noisy trials: the best one by estimate, and `target` and `patience` by estimate."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.ranking import MARGIN
from peanopt._core.space import Space
from peanopt._core.threads import one_thread
from peanopt._models.samples import Samples, distinct
from peanopt._store.store import Store
from peanopt._store.table import FEASIBLE, INFEASIBLE

if TYPE_CHECKING:
    from peanopt._models.tracker import Tracker

_MOST_MODELS = 8  # A constraint that is violated less often than these is judged by its means.
_FEWEST_REPEATS, _FEWEST_TRIALS = 2, 4  # Or so many for each variable and one more, to tell noise.
_LAG = 200  # A running estimate takes in new trials once they are one in so many.


class Estimate(NamedTuple):
    """What the trials say once their noise is averaged out.

    Attributes:
        best: The number of the first feasible trial at the best point.
        values: The objective at each trial, by number, with the user's sign; NaN if it has none.
        feasible: The numbers of the feasible trials whose constraints are also met by estimate.
        sound: The trials are enough to tell noise from the function's own changes.
        doubt: If a constraint of `best` is not met with a margin: its column and its estimate.
    """

    best: int
    values: Floats
    stderr: float
    feasible: Ints
    sound: bool
    doubt: tuple[int, float] | None

    @property
    def fun(self) -> float:
        return float(self.values[self.best])

    @property
    def success(self) -> bool:
        return self.doubt is None or self.doubt[1] <= 0


class Estimator:
    """Gives estimates as trials come in. Its first is the same for any order of the trials.

    They are posterior means, which the choice of the least does not bias as it does a measurement:
    a lucky value is drawn towards its neighbours and repeats (Dawid, "Selection paradoxes of
    Bayesian inference"). So the posterior's standard deviation is the error of the chosen one too.
    """

    def __init__(self, store: Store) -> None:
        from peanopt._models.tracker import Tracker  # Most runs never need SciPy's optimizers.

        self.store, layout = store, store.definition.layout
        self._space = Space(layout.bounds)
        unordered = self._space.cube.unordered
        self._objective = Tracker(unordered, store.definition.deviation)
        self._constraints: dict[int, Tracker] = defaultdict(lambda: Tracker(unordered, math.nan))
        self._count = self.updates = 0
        self._latest: Estimate | None = None

    def running(self) -> Estimate | None:
        """The estimate, perhaps without the very last trials; `None` if no trial is feasible."""
        finished = self.store.finished
        if self._latest is None or finished - self._count > finished // _LAG:
            with np.errstate(all="ignore"), one_thread():
                self._count, self._latest = finished, self._estimate()
            self.updates += 1
        return self._latest

    def expected(self, number: int, column: int) -> tuple[float, float, float]:
        """A column of the values at a trial's point: its estimate, that one's error, and the noise.

        What the trials cannot tell is NaN.
        """
        store, sign = self.store, 1.0 if column else self.store.sign
        points = self._space.locate(store.x[: store.size])
        samples = Samples.of(points, sign * store.values[: store.size, column])
        tracker = self._constraints[column - 1] if column else self._objective
        if column and samples.freedom and not samples.scatter:  # Repeats show it to be exact.
            return float(store.values[number, column]), 0.0, 0.0
        with np.errstate(all="ignore"), one_thread():
            means, errors = _smoothed(tracker, samples, points[[number]], True)
            noise = samples.scatter if samples.freedom else math.nan
            noise = tracker.update(samples).parameters.noise if samples.informative else noise
        return (
            sign * float(means[0]),
            float(errors[0]),
            tracker.noise if tracker.noise > 0 else noise,
        )

    def _estimate(self) -> Estimate | None:
        store = self.store
        status = store.facts["status"][: store.size]
        if not (status == FEASIBLE).any():
            return None
        numbers = np.flatnonzero((status == FEASIBLE) | (status == INFEASIBLE))
        numbers = numbers[np.lexsort((store.values[numbers, 0], *store.x[numbers].T))]
        points, rows = self._space.locate(store.x[numbers]), store.values[numbers]
        samples = Samples.of(points, store.sign * rows[:, 0])
        costs, errors = _smoothed(self._objective, samples, points)
        means, spreads = self._limits(points, rows[:, 1:])
        # A point that is too high to be in the model has no error, and is the last resort.
        eligible = np.flatnonzero(status[numbers] == FEASIBLE)
        worst = np.where(spreads > 0, means / spreads, -math.inf).max(axis=1, initial=-math.inf)
        worst[(means > 0).any(axis=1) & (worst <= 0)] = math.inf
        keys = numbers, costs, np.isnan(errors), np.maximum(worst, -MARGIN)
        best = eligible[np.lexsort([key[eligible] for key in keys])[0]]
        doubt = None
        if worst[best] > -MARGIN:
            column = int(np.argmax(means[best] + MARGIN * spreads[best]))
            column = int(np.argmax(means[best])) if means[best].max() > 0 else column
            doubt = column, float(means[best, column])
        values = np.full(store.size, math.nan)
        values[numbers] = np.where(np.isnan(rows[:, 0]), math.nan, store.sign * costs)
        sound = (
            store.definition.deviation > 0
            or samples.freedom >= _FEWEST_REPEATS
            or len(samples) >= _FEWEST_TRIALS * (points.shape[1] + 1)
        )
        feasible = numbers[eligible[worst[eligible] <= max(worst[best], -MARGIN)]]
        return Estimate(int(numbers[best]), values, float(errors[best]), feasible, sound, doubt)

    def _limits(self, points: Floats, measured: Floats) -> tuple[Floats, Floats]:
        """The constraints' estimates at each trial, and their standard errors."""
        means, spreads = measured.copy(), np.zeros(measured.shape)
        violations, models = (measured > 0).sum(axis=0), 0
        for column in np.argsort(-violations, kind="stable")[: np.count_nonzero(violations)]:
            samples = Samples.of(points, measured[:, column])
            if samples.scatter or not samples.freedom:  # Otherwise repeats show it to be exact.
                models += 1
                tracker = self._constraints[int(column)] if models <= _MOST_MODELS else None
                means[:, column], spreads[:, column] = _smoothed(tracker, samples, points, True)
        return means, np.nan_to_num(spreads)


def _smoothed(
    tracker: "Tracker | None", samples: Samples, points: Floats, everywhere: bool = False
) -> tuple[Floats, Floats]:
    """Estimates at `points`, and standard errors: at the model's own, unless `everywhere`."""
    if tracker is None or not samples.informative:
        # Values that all tie show no scatter, be they of one point or of several.
        tied = len(samples) > _FEWEST_REPEATS and samples.means.min() == samples.means.max()
        scatter = samples.scatter if samples.freedom or tied else math.nan
        scatter = tracker.noise if tracker is not None and tracker.noise > 0 else scatter
        return _spread_over(points, samples, samples.means, scatter / np.sqrt(samples.counts))
    response, means, errors = tracker.estimates(samples)
    means, errors = _spread_over(points, response.samples, means, errors)
    if (others := np.isnan(means)).any():
        means[others], spreads = response.predict(points[others])
        errors[others] = spreads if everywhere else math.nan
    return means, errors


def _spread_over(
    points: Floats, samples: Samples, means: Floats, errors: Floats
) -> tuple[Floats, Floats]:
    """`means` and `errors`, which go with the samples, at each of `points`; NaN at any other."""
    places = distinct(np.vstack([samples.points, points]))[1][len(samples) :].clip(0, len(samples))
    return np.append(means, math.nan)[places], np.append(errors, math.nan)[places]


class Stopping:
    def __init__(self, store: Store) -> None:
        self.store, self._estimator = store, Estimator(store)

    def on_target(self, target: float) -> bool:
        """Whether the estimate is better than `target` by its standard error."""
        if not self._reaches(self._estimator.running(), target):
            return False
        if self._estimator.updates > 1:  # The result comes from a fresh fit, which must agree.
            self._estimator = Estimator(self.store)
        return self._reaches(self._estimator.running(), target)

    def last_gain(self) -> int:
        """The first trial that is as good as the best, within that one's standard error."""
        if (estimate := self._estimator.running()) is None:
            return self.store.best
        numbers = estimate.feasible
        lags = self.store.sign * (estimate.values[numbers] / 2 - estimate.fun / 2)
        return int(numbers[lags <= np.nan_to_num(estimate.stderr) / 2].min())

    def _reaches(self, estimate: Estimate | None, target: float) -> bool:
        if estimate is None or not estimate.sound or estimate.doubt is not None:
            return False
        return self.store.sign * (estimate.fun - target) + estimate.stderr <= 0

"""The default search's global trials, which cover the box and lead to every basin in the end."""

import math
from collections.abc import Callable

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._models.gaussian_process import (
    Covariance,
    GaussianProcess,
    log_expected_improvement,
    squared_distances,
)
from peanopt._searches.archive import Archive
from peanopt._searches.auto.starts import Starts
from peanopt._searches.index import IndexSearch, Rule
from peanopt._searches.index.method import DENSITY
from peanopt._searches.portfolio import Context, Part
from peanopt._searches.protocol import UNASKED
from peanopt._searches.subsearch import Subsearch

_MOST = 160  # Trials in the model. With more, a choice would take over a few milliseconds.
_APART = 0.02  # Of trials closer than this it takes only the best, or a descent's would rule it.
_CAP = 3  # Values are cut off at so many times the median rise, since only low ones matter.
# The gain sought, in standard deviations. Smaller ones are left to descents. It grows with each
# point proposed while the best trial stays put, or the model would keep to the basin that it knows.
_LEAST_GAIN, _MOST_GAIN, _GAIN_GROWTH = 0.05, 1.0, 1.5
_RIPPLES = 1e-3  # As a share of the variance. The model takes them for noise, and passes them by.
_USUAL_LENGTH = 0.2  # Of the cube's diagonal: the mean of a length's log-normal prior.
_LENGTH_FACTORS, _LENGTH_SPREAD = (0.7, 1.4), 0.4  # Changes to try: to all lengths, and to each.
# The search for the best candidate: how many of each kind come first, the chance that the best
# trial is a parent, how many are kept and their children, and the sizes of the two rounds' moves.
_CANDIDATES, _BEST_PARENT, _KEPT, _CHILDREN, _WIDE, _FINE = 200, 0.1, 4, 25, 0.2, 0.05


class ExpectedImprovement:
    """Expected improvement on a Gaussian process, which makes the most of the first few trials."""

    def __init__(self, archive: Archive, random: np.random.Generator) -> None:
        self._archive, self._random = archive, random
        n = archive.points.shape[1]
        self._usual = self._lengths = np.full(n, _USUAL_LENGTH * math.sqrt(n))
        self._gain, self._place = _LEAST_GAIN, np.full(n, np.inf)  # Where the best trial was.

    def propose(self) -> Floats | None:
        """The most promising point, in a row, or `None` if the trials so far say nothing."""
        points, values = self._data()
        count, n = points.shape
        if count < n + 2 or not np.ptp(values) > 0:
            return None
        values = (values - values.mean()) / values.std()
        process, random = self._refit(points, values), self._random
        scale, goal = math.sqrt(process.likeliest_scale[0]), values.min() - self._next_gain()

        def top(candidates: Floats) -> Floats:
            candidates = np.clip(candidates, 0.0, 1.0)
            mean, spread = process.predict(candidates)
            gains = log_expected_improvement(mean, scale * spread, goal)
            return candidates[np.argsort(-gains, kind="stable")[:_KEPT]]

        # Half the candidates are good trials with some variables changed, and half lie anywhere.
        parents = points[np.minimum(random.geometric(_BEST_PARENT, _CANDIDATES), count) - 1]
        changed = random.random(parents.shape) < np.maximum(random.random((len(parents), 1)), 1 / n)
        near = parents + changed * _WIDE * random.standard_normal(parents.shape)
        best = top(np.vstack([near, random.random(parents.shape)]))
        around = np.repeat(best, _CHILDREN, axis=0)
        return top(np.vstack([best, around + _FINE * random.standard_normal(around.shape)]))[:1]

    def _next_gain(self) -> float:
        best = self._archive.points[self._archive.best]
        if np.abs(best - self._place).max() > _APART:
            self._gain, self._place = _LEAST_GAIN, best.copy()
        self._gain = min(_GAIN_GROWTH * self._gain, _MOST_GAIN)
        return self._gain

    def _refit(self, points: Floats, values: Floats) -> GaussianProcess:
        """Take one step of a random search for the likeliest lengths."""
        random, lengths = self._random, self._lengths
        tries = [lengths, lengths * random.choice(_LENGTH_FACTORS)]
        tries += list(lengths * np.exp(_LENGTH_SPREAD * random.standard_normal((2, len(lengths)))))
        choices = np.zeros(len(lengths), np.bool_)
        fits = [
            GaussianProcess(Covariance(one, choices), points, values, _RIPPLES) for one in tries
        ]
        priors = np.square(np.log(np.array(tries) / self._usual)).sum(axis=1)
        chosen = fits[int(np.argmin(priors + [fit.likeliest_scale[1] for fit in fits]))]
        self._lengths = chosen.covariance.lengths
        return chosen

    def _data(self) -> tuple[Floats, Floats]:
        """Well-spaced trials, best first. High, failed and pending ones are levelled."""
        archive = self._archive
        order = archive.ranked(np.arange(archive.size))
        points = archive.points[order]
        squares = squared_distances(points, points)
        order = order[~np.tril(squares < _APART**2, -1).any(axis=1)][:_MOST]
        good = archive.level[order] == archive.level[order[0]]
        rises = archive.rises(order, order[0])
        middle = np.median(rises[good])
        if not middle > 0:
            return archive.points[order], 1.0 - (good & (rises == 0))
        rises = np.where(good, rises / middle, np.inf)
        return archive.points[order], np.log1p(np.minimum(rises, min(rises[good].max(), _CAP)))


# No one r suits every function. Every seventh point halves the longest interval, whatever r says.
_CYCLE = [(Rule.GLOBAL, r) for r in (2.5, 5.0, 12.0)] * 2 + [(Rule.LONGEST, 0.0)]
_FINEST = 1 / 6  # Of the longest interval. Finer work is left to descents.
_RESERVE = 0.001  # As in `Index`.
# The Gaussian process chooses up to so many trials a variable, in all, and at once. Its cost grows
# as their cube, and later the index method does as well.
_EARLY, _EARLY_IN_ALL, _AT_ONCE = 30, 400, 16


class Explorer(Part):
    """A Gaussian process while trials are few, then the index method."""

    def __init__(self, context: Context, starts: Starts, curve: int) -> None:
        archive, cube, n = context.archive, context.cube, context.cube.dimension
        self._archive, self._starts = archive, starts
        self._enter: Callable[[Floats], Ints] = lambda points: archive.enter(cube.centred(points))
        self._index = IndexSearch(
            n, _CYCLE, density=DENSITY, reserve=_RESERVE, finest=_FINEST, curve=curve
        )
        self._subsearch = Subsearch(self._index, self._archive, self._enter)
        self._improvement = ExpectedImprovement(context.archive, context.random)
        self._early = min(_EARLY * n, _EARLY_IN_ALL) if context.uses("gaussian process") else 0

    def share(self) -> float:
        return 1.0

    def take(self, n: int) -> None:
        archive = self._archive
        for _ in range(min(n, _AT_ONCE, self._early - archive.size) if archive.results else 0):
            with np.errstate(all="ignore"):
                point = self._improvement.propose()
            if point is None:
                break
            self._enter(point)
            n -= 1
        if n:
            self._subsearch.ask(n)

    def tell(self, numbers: Ints) -> None:
        tickets = self._subsearch.inner_tickets(numbers)
        # The index search skips `UNASKED`, but counts it towards its next review of the cliffs.
        self._index.tell(tickets, self._archive.seen(numbers))
        if tickets.min() == UNASKED:
            self.learn(numbers[tickets == UNASKED])
        self._starts.offer(numbers)

    def learn(self, numbers: Ints) -> None:
        """Take note of trials that the index search did not ask for."""
        self._index.add(self._archive.points[numbers], self._archive.seen(numbers))

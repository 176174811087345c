"""The default search for exact functions of unordered choices."""

from functools import partial

import numpy as np
from scipy.spatial import KDTree

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Observations, Shape
from peanopt._searches.bayesian.base import BayesianSearch
from peanopt._searches.bayesian.maximize import polish
from peanopt._searches.portfolio import Scheduler
from peanopt._searches.protocol import Search
from peanopt._searches.subsearch import Subsearch

_DESIGN = 3  # Trials beyond one for each variable, before the model chooses.
# The model has the first trials to itself: some, and more for each option, up to a limit for each
# variable. So a short list beside many real variables does not hold up the descents.
_MODEL_ONLY, _MODEL_ONLY_PER_OPTION, _MODEL_ONLY_PER_VARIABLE = 20, 3, 10
# It chooses so many trials for each variable, and in all. A longer run must have cheap trials.
_CHOSEN_PER_VARIABLE, _MOST_CHOSEN = 30, 300
_AT_ONCE = 16
_SHARES = (0.3, 0.7)  # The model's least and greatest share of the trials after the first ones.
_MEMORY = 0.9  # What a gain still counts after each further trial.
_LEAST_GAIN = 0.02  # In standard deviations. Beside descents, the model looks for no smaller ones.
_APART = 0.02  # A descent's trials this near to a better one would only distort the model.
_SAME = 1e-7
_MODEL, _PARTNER = range(2)


class ChoiceSearch(BayesianSearch):
    """Expected improvement, which shares the trials with `partner` by what each has gained of late.

    The partner is the search for ordered variables. It is told all trials, finds the last digits
    of a minimum, and in the end takes over.
    """

    def __init__(self, shape: Shape, seed: int, rank: int, partner: Search) -> None:
        super().__init__(shape, seed, rank)
        cube = shape.cube
        self._partner = Subsearch(
            partner, self._archive, lambda points: self.expect(cube.canonical(points))
        )
        options = int(cube.counts[cube.unordered].sum())
        self._model_only = min(
            _MODEL_ONLY + _MODEL_ONLY_PER_OPTION * options,
            _MODEL_ONLY_PER_VARIABLE * cube.dimension,
        )
        self._left = min(_CHOSEN_PER_VARIABLE * cube.dimension, _MOST_CHOSEN)
        self._scheduler, self._gains = Scheduler([1.0, 1.0]), np.zeros(2)
        self._partners: list[int] = []  # The partner's trials that have results.

    @property
    def uses_blas(self) -> bool:
        return self._left > 0 or self._partner.uses_blas

    def ask(self, n: int) -> tuple[Ints, Floats]:
        archive = self._archive
        first, end = archive.size, archive.size + n
        self._design(self._cube.dimension + _DESIGN, end)
        if not archive.results:
            self._scatter(end - archive.size)
        share = self._share()
        self._scheduler.allot(end - archive.size, [share, 1 - share])
        if count := min(
            end - archive.size, self._scheduler.allowance(_MODEL), self._left, _AT_ONCE
        ):
            self._scheduler.charge(_MODEL, count)
            self._left -= count
            with np.errstate(all="ignore"):
                self._improve(count, _LEAST_GAIN if share < 1 else 0.0)
        if archive.size < end:
            self._partner.ask(end - archive.size)
        return archive.since(first)

    def tell(self, tickets: Ints, seen: Observations) -> None:
        archive, before = self._archive, self._archive.best
        super().tell(tickets, seen)
        theirs = self._partner.tell_own(tickets, seen)
        self._partner.add_later(tickets[~theirs])
        self._gains *= _MEMORY ** len(tickets)
        if archive.best != before >= 0 and archive.level[before] == archive.level[archive.best]:
            gain = float(archive.rises(np.array([before]), archive.best)[0]) * (1 - _MEMORY)
            self._gains[_PARTNER if archive.best in tickets[theirs] else _MODEL] += gain
        if self._left:
            self._partners += tickets[theirs].tolist()

    def add(self, points: Floats, seen: Observations) -> None:
        self._partner.add_later(self._archive.add(points, seen))

    def hint(self, points: Floats, seen: Observations) -> None:
        super().hint(points, seen)
        self._partner.hint(points, seen)

    def take_over(self) -> None:
        self._partner.take_over()

    def close(self) -> None:
        self._partner.close()

    def _share(self) -> float:
        """The model's share of the next trials."""
        if self._archive.size < self._model_only or self._cube.unordered.all():
            return 1.0
        total = self._gains.sum()
        return float(np.clip(self._gains[_MODEL] / total if total > 0 else 0.5, *_SHARES))

    def _improve(self, n: int, least_gain: float) -> None:
        """Enter at most `n` new points with the highest expected improvement."""
        if (surrogate := self._surrogate(np.setdiff1d(self._finished(), self._crowded()))) is None:
            if self._archive.size < self._model_only:
                self._scatter(n)
            return
        for _ in range(n):
            believed = surrogate.assuming(self._under_way())
            score = partial(believed.log_improvement, incumbent=believed.incumbent() - least_gain)
            peaks = self._best_points(score, believed)
            for point in (polish(score, self._cube, peaks[0]), *peaks):
                if np.abs(self._points - point).max(axis=1).min() > _SAME:
                    self.expect(point[None])
                    break

    def _crowded(self) -> Ints:
        """The partner's trials that lie close to a better one."""
        archive, numbers = self._archive, np.array(self._partners, np.int64)
        numbers = numbers[archive.ranked(numbers)]
        if not len(numbers):
            return numbers
        if len(numbers) > 2 * _MOST_CHOSEN:  # Batches are large, and pairs would be too many.
            return numbers[_MOST_CHOSEN:]
        pairs = KDTree(archive.points[numbers]).query_pairs(_APART, output_type="ndarray")
        return numbers[pairs[:, 1]]

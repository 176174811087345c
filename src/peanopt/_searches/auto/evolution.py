"""Runs of CMA-ES, which follows the trend of a rugged or noisy function.

As in Hansen, "A global surrogate assisted CMA-ES", only so many points of a generation are tried
as it takes to confirm a quadratic's ranking of them all.
"""

import math
from collections.abc import Callable

import numpy as np

from peanopt._base.arrays import Floats, Ints
from peanopt._base.cube import Cube
from peanopt._searches.archive import Archive
from peanopt._searches.auto.cloud import Cloud
from peanopt._searches.auto.trend import Trend, agreement, fit_trend, memory
from peanopt._searches.routine import Steps

_CONFIRMED = 0.85  # Kendall's τ between a trend and the latest trials.
_EXACT, _FAIR = 1e-3, 0.1  # Misfits of a trend.
_SMALL = 0.03  # The reach of a cloud that has chosen its basin.
_HOPELESS = 0.1  # A generation's spread, as a share of what it lacks to be the best.


class Evolution:
    """One run, from a wide cloud until it has settled. It keeps the best trial's choices.

    Attributes:
        best: Its best trial.
        recent: Its latest trials.
        smooth: Whether it ended in a smooth basin, where a descent does better.
    """

    def __init__(
        self,
        archive: Archive,
        cube: Cube,
        cloud: Cloud,
        random: np.random.Generator,
        width: Callable[[], int],
    ) -> None:
        self._archive, self._cube, self.cloud = archive, cube, cloud
        self._random, self._width = random, width
        self._axes = np.flatnonzero(~cube.unordered)
        self._base = archive.points[archive.best].copy()
        self._memory = max(memory(len(self._axes)), cloud.size)
        self._trend: Trend | None = None
        self._lowest: Floats | None = None  # The trend's minimizer, in the cube.
        self.recent = np.empty(0, np.int64)
        self.best = -1
        self.smooth = False

    def steps(self, minima: Callable[[], Ints]) -> Steps[None]:
        cloud = self.cloud
        finest = max(self._cube.cells[self._axes].min() / 10, 1e-9)
        stale, patience = 0, 10 + 30 * len(self._axes) / cloud.size
        exact = 0
        while (
            cloud.reach > finest and stale < patience and cloud.scales[-1] < 1e6 * cloud.scales[0]
        ):
            drawn = cloud.draw(self._random)
            if self._lowest is not None:
                drawn[0] = self._lowest
            points = np.tile(self._base, (cloud.size, 1))
            points[:, self._axes] = drawn = np.clip(drawn, 0.0, 1.0)
            before = self.best
            cloud.update(drawn[(yield from self._rank(self._cube.centred(points)))])
            stale = stale + 1 if self.best == before else 0
            misfit = self._trend.misfit if self._trend else 1.0
            exact = exact + 1 if misfit < _EXACT else 0
            self.smooth = exact > 1 or (misfit < _FAIR and self._holds_one_of(minima()))
            if self.smooth or self._spent():
                return

    def _holds_one_of(self, minima: Ints) -> bool:
        """Whether the cloud has closed in on a known minimum."""
        archive = self._archive
        if self.cloud.reach > _SMALL or not len(minima):
            return False
        z = self.cloud.whitened(archive.points[minima][:, self._axes])
        near = minima[np.square(z).sum(axis=1) < len(self._axes) + 1]
        return bool(len(near)) and archive.better(archive.best_of(near), self.best)

    def _spent(self) -> bool:
        """Whether the latest values are all alike, or too much alike to come near the best."""
        archive, latest = self._archive, self.recent[-max(self.cloud.size, 10) :]
        if len(latest) < 10 or (archive.index[latest] != archive.index[archive.best]).any():
            return False
        own, values = archive.z[self.best], np.sort(archive.z[latest])
        hopeless = values[len(values) // 2] - own < _HOPELESS * (own - archive.z[archive.best])
        return bool(hopeless or values[-1] - own <= 1e-13 * abs(own))

    def _rank(self, points: Floats) -> Steps[Ints]:
        """The places of the points, from best to worst."""
        archive, size = self._archive, len(points)
        numbers = np.full(size, -1)
        guesses, count = self._guess(points), 1 + size // 50
        while True:
            left = np.flatnonzero(numbers < 0)
            if guesses is not None:
                left = left[np.argsort(guesses[left], kind="stable")][: max(count, self._width())]
            numbers[left] = made = yield points[left]
            worst_first = made[archive.ranked(made)[::-1]]
            self.recent = np.concatenate([self.recent, worst_first])[-self._memory :]
            if self.best < 0 or archive.better(worst_first[-1], self.best):
                self.best = int(worst_first[-1])
            done = int((numbers >= 0).sum())
            checked = self.recent[-min(max(15, min(int(1.2 * done), 3 * size // 4)), 60) :]
            guesses = self._guess(np.vstack([points, archive.points[checked]]))
            if done == size:
                return archive.ranked(numbers)
            if guesses is not None and agreement(guesses[size:], archive.z[checked]) >= _CONFIRMED:
                return np.argsort(guesses[:size], kind="stable")
            count = math.ceil(done / 2)

    def _guess(self, points: Floats) -> Floats | None:
        """The trend's values at `points`; `None` while trials fail or violate constraints."""
        archive, cloud, axes = self._archive, self.cloud, self._axes
        self._trend = self._lowest = None
        feasible = archive.index[self.recent] == archive.values.shape[1]
        if len(feasible) and feasible[-15:].all():
            known = self.recent[feasible]
            z = cloud.whitened(archive.points[known][:, axes])
            self._trend = fit_trend(z, archive.z[known], cloud.whitened(points[:, axes]))
        if self._trend is None:
            return None
        if self._trend.lowest is not None:
            self._lowest = cloud.mean + cloud.sigma * self._trend.lowest @ cloud.root
        return self._trend.guesses

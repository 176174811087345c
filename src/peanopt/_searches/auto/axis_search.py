"""Global line searches along every axis, for a function that is a sum of one term for each.

Such a function needs trials in proportion to N, however many minima it has.
"""

import math

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._models.line import next_global, next_local
from peanopt._searches.auto.multistart import Multistart
from peanopt._searches.portfolio import Context, RoutinePart
from peanopt._searches.routine import Routine, Steps

_FIRST_AGE, _FIRST_TRIALS = 3, 40  # The first descent has by then solved a plain quadratic.
_ADDITIVE = 1e-3  # The most interaction, as a share of the lesser effect, of separate terms.
_SHARE = 0.85
_PATIENCE = 25  # Its share halves after so many rounds with no gain, and it ends after four times.
# While no line has shown a second valley, it halves after so many: another is likelier elsewhere.
_SHORT_PATIENCE, _MOST_HALVINGS = 4, 3
_HANDOVER = 8  # After so many of them, a descent may add the last digits.
_FINEST = 1e-11  # In the cube.
_LEAST_GAIN = 1e-14  # As a share of the value or of an axis's rises. Less is rounding.
_SIGNIFICANT = 1e6  # Gains of so many times that would add up, if the function were separable.
# With nothing to refine, a line looks for a gain of this share of its median rise. That keeps it
# from the side of its best point.
_WIDE_GAIN = 0.01


class AxisSearch(RoutinePart):
    """A round tries a point on each axis through its best trial, and then all gains combined.

    Attributes:
        paused: Whether another rank makes these searches.
    """

    def __init__(self, context: Context, runs: Multistart, paused: bool) -> None:
        self.paused = paused
        self._context, self._archive, self._runs = context, context.archive, runs
        self._axes = np.flatnonzero(context.cube.counts == 0)
        self._usable = len(self._axes) > 1 and context.uses("axis search")
        self._usable &= not (context.shape.noisy or context.shape.linear or context.cube.conditions)
        self._idle = 0  # Rounds since the last gain.
        self._searching = self._multimodal = False
        self.routine = Routine(self._steps(), context.archive)

    def share(self) -> float:
        archive = self._archive
        if self.paused or not self._usable or self.routine.finished or archive.constrained:
            return 0.0
        if (leader := self._runs.leader) is not None and leader.scale < 1 and not self._searching:
            return 0.0  # Across a very wide box, the highest powers would hide every interaction.
        if archive.results < _FIRST_TRIALS or self._context.age < _FIRST_AGE:
            return 0.0
        if not archive.level[archive.best]:  # Every trial has failed.
            return 0.0
        halvings = self._idle // (_PATIENCE if self._multimodal else _SHORT_PATIENCE)
        return _SHARE * 0.5 ** min(halvings, _MOST_HALVINGS)

    def tell(self, numbers: Ints) -> None:
        super().tell(numbers)
        if self._searching and self._archive.best in numbers:
            self._runs.claim(None)

    def _steps(self) -> Steps[None]:
        base = self._archive.best
        if (yield from self._is_separable(base)):
            self._searching = True
            base = yield from self._search(base)
            self._searching = False
            if base == self._archive.best:
                self._runs.release()

    def _is_separable(self, base: int) -> Steps[bool]:
        """Whether moves of two halves of the axes add up, for two ways to halve them."""
        random, axes, here = self._context.random, self._axes, self._archive.points[base]
        far = here.copy()
        far[axes] = (here[axes] + random.random(len(axes))) / 2
        whole = far[None]
        for _ in range(2):
            half = np.isin(np.arange(len(here)), random.permutation(axes)[: len(axes) // 2])
            points = np.vstack([whole, np.where(half, far, here), np.where(half, here, far)])
            rises = self._archive.comparable_rises((yield points), base)
            if len(whole):
                total, whole = rises[0], whole[:0]
            if not abs(rises[-2:].sum() - total) < _ADDITIVE * np.abs(rises[-2:]).min():
                return False
        return True

    def _search(self, base: int) -> Steps[int]:
        archive, axes = self._archive, self._axes
        # For each axis: the places tried, and their rises above the base.
        lines = [(archive.points[base, [axis]], np.zeros(1)) for axis in axes]
        while self._idle < 4 * _PATIENCE:
            here = archive.points[base].copy()
            least = _LEAST_GAIN * abs(archive.score[base])
            places = [_next(x, y, least) for x, y in lines]
            moving = [i for i, place in enumerate(places) if place is not None]
            if not moving:
                break
            points = np.tile(here, (len(moving), 1))
            points[np.arange(len(moving)), axes[moving]] = [places[i] for i in moving]
            numbers = yield points
            rises, combined = self._archive.comparable_rises(numbers, base), here.copy()
            for i, point, rise in zip(moving, points, rises, strict=True):
                (x, y), place = lines[i], point[axes[i]]
                at = int(x.searchsorted(place))
                known = rise if rise < math.inf else y.max()
                lines[i] = _inserted(x, at, place), _inserted(y, at, known)
                if rise < 0:
                    combined[axes[i]] = place
            self._multimodal = self._multimodal or any(_has_ridge(y, least) for _, y in lines)
            if (rises < 0).sum() > 1:
                numbers = np.append(numbers, (yield combined[None]))
                expected, found = (
                    rises[rises < 0].sum(),
                    self._archive.comparable_rises(numbers[-1:], base)[0],
                )
                if (
                    not abs(found - expected) < _ADDITIVE * -expected
                    and -expected > _SIGNIFICANT * least
                ):
                    return archive.best_of(numbers)  # The terms interact after all.
            before, base = base, archive.best_of(np.append(base, numbers))
            self._idle = (
                0
                if -self._archive.comparable_rises(np.array([base]), before)[0] > least
                else self._idle + 1
            )
            if self._idle == _HANDOVER and base == archive.best:
                self._runs.release()
            for i, (x, y) in enumerate(lines):
                y = y - y[x.searchsorted(archive.points[base, axes[i]])]
                lines[i] = x[y >= 0], y[y >= 0]  # A gain that did not add up is forgotten.
        return base


def _has_ridge(y: Floats, least: float) -> bool:
    """Whether one of a line's values is above some on each side of it, by more than `least`."""
    sides = np.maximum(np.minimum.accumulate(y), np.minimum.accumulate(y[::-1])[::-1])
    return bool((y - sides > least).any())


def _inserted(values: Floats, at: int, value: float) -> Floats:
    return np.concatenate([values[:at], [value], values[at:]])  # A fifth of np.insert's time.


def _next(x: Floats, y: Floats, least: float) -> float | None:
    if x[0] > 0 or x[-1] < 1:
        return 0.0 if x[0] > 0 else 1.0
    unit = float(np.sort(y)[len(y) // 2]) or float(y.max()) or 1.0
    place = next_local(x, y / unit, least / unit, _FINEST)
    return next_global(x, y / unit, _WIDE_GAIN, _FINEST) if place is None else place

"""Local runs that start beside a known minimum.

Constraints cut one valley of the objective into pieces, so the best piece tends to lie near good
ones, and is too small for scattered trials to hit. Wales and Doye, "Global optimization by
basin-hopping", use the same funnel shape.
"""

from collections.abc import Callable

import numpy as np

from peanopt._base.arrays import Floats, Ints
from peanopt._models.rbf import Rbf
from peanopt._searches.archive import Archive
from peanopt._searches.auto.constrained_run import ConstrainedRun
from peanopt._searches.auto.context import Context
from peanopt._searches.auto.starts import Start
from peanopt._searches.routine import Steps

_OF_BEST = 0.55  # The chance that a hop is from the best minimum, or else so from the rest.
_SHORTEST, _LONGEST = 0.06, 0.5  # Of a hop along an axis, in the cube.
_SURELY = 2  # A constraint is taken to be violated if it is predicted to be by so many errors.
_CANDIDATES = 200
_CROSSED = 0.3  # The share of candidates that take variables from another good trial instead.
_CLEAR = 0.4  # A landing is this share of the hop's length away from every recent trial.
_RECENT, _MODELLED, _APART = 3000, 100, 0.05  # Trials to avoid; in the model; and their spacing.
_SHARE_OF_HOP = 0.3  # The first radius: too short to see the minimum that it left.


class HoppingRun(ConstrainedRun):
    """Of many hops it takes the one where models of the feasible trials promise most."""

    def __init__(self, context: Context, minima: Ints, width: Callable[[], int]) -> None:
        ranked = _spaced(context.archive, np.append(minima, context.archive.best))
        origin = int(ranked[min(context.random.geometric(_OF_BEST), len(ranked)) - 1])
        super().__init__(context, Start(origin, 1.0, minima[:0]), minima, width)

    def _steps(self, known: Ints) -> Steps[None]:
        archive, random = self._archive, self._context.random
        recent = np.arange(max(archive.size - _RECENT, 0), archive.size)
        length = _SHORTEST * (_LONGEST / _SHORTEST) ** random.random()
        numbers = yield self._cube.centred(self._promising(length, recent)[None])
        self.merged = not archive.level[numbers[0]]
        if not self.merged:
            self.at = int(numbers[0])
            self.size = self._radius = min(_SHARE_OF_HOP * length, self._radius)
            yield from super()._steps(numbers)

    def _promising(self, length: float, recent: Ints) -> Floats:
        """The lowest of many hops, among those that are clear of trials and may be feasible."""
        archive = self._archive
        good = _spaced(archive, np.append(recent, archive.best))
        origin, points = archive.points[self.at], self._candidates(length, good)
        rises = archive.rises(good, archive.best)
        rises = np.log1p(rises / (np.median(rises) + 1e-300))  # So no cliff bends the model.
        values = np.column_stack([rises, archive.values[good, 1:]])
        model = Rbf(archive.points[good] - origin, values, self._cube.unordered)
        guesses = model.predict(points - origin)[0]
        broken = (guesses > _SURELY * model.errors)[:, 1:].sum(axis=1)
        crowding = _crowding(points, archive.points[recent], _CLEAR * length)
        return np.asarray(points[np.lexsort((guesses[:, 0], broken, crowding))[0]])

    def _candidates(self, length: float, good: Ints) -> Floats:
        cube, random, points = self._cube, self._context.random, self._archive.points
        origin, shape = points[self.at], (_CANDIDATES, cube.dimension)
        # Some variables stay, since what is good in a minimum often lies in a few of them.
        moved = random.random(shape) < random.random((_CANDIDATES, 1))
        moved[np.arange(_CANDIDATES), random.integers(cube.dimension, size=_CANDIDATES)] = True
        ends = origin + np.maximum(length, cube.cells) * random.uniform(-1, 1, shape)
        crossed = random.random((_CANDIDATES, 1)) < _CROSSED
        ends = np.where(crossed, points[random.choice(good, _CANDIDATES)], ends)
        return cube.at(cube.cell_of(np.where(moved, np.clip(ends, 0.0, 1.0), origin)))


def _crowding(points: Floats, tried: Floats, clearance: float) -> Floats:
    """For each point, by how much the square of its way to the nearest trial falls short."""
    squares = (np.square(tried).sum(axis=1) - 2 * points @ tried.T).min(axis=1)
    return np.maximum(clearance**2 - squares - np.square(points).sum(axis=1), 0)


def _spaced(archive: Archive, numbers: Ints) -> Ints:
    """The best feasible ones, none of them close to a better one."""
    numbers = numbers[archive.level[numbers] == archive.level[archive.best]]
    numbers, kept = numbers[archive.ranked(numbers)], list[int]()
    while len(numbers) and len(kept) < _MODELLED:
        kept.append(numbers[0])
        offsets = archive.points[numbers] - archive.points[numbers[0]]
        numbers = numbers[np.einsum("ij,ij->i", offsets, offsets) > _APART**2]
    return np.array(kept, np.int64)

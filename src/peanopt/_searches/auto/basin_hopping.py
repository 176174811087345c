"""Local runs that start from what is known of the feasible pieces.

Constraints cut one valley of the objective into pieces, so the best piece tends to lie near good
ones, and is too small for scattered trials to hit. Wales and Doye, "Global optimization by
basin-hopping", use the same funnel shape. When hops stop gaining, the funnel may be the wrong one.
Then more runs start at a crossover of two feasible trials, far from the known minima.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._models.rbf import Rbf
from peanopt._searches.archive import Archive
from peanopt._searches.auto.local_run import ConstrainedRun
from peanopt._searches.auto.starts import Start
from peanopt._searches.portfolio import Context
from peanopt._searches.routine import Steps

_OF_BEST = 0.65  # The chance that a hop is from the best minimum, or else so from the rest.
_SHORTEST, _LONGEST = 0.08, 0.5  # Of a hop along an axis, in the cube. Shorter ones fall back.
_CLEAR = 0.4  # A hop lands this share of its length away from every recent trial.
# The chance of a crossover nears this limit, and is half of it after so many runs with no gain.
_MOST_CROSSED, _PATIENCE = 0.8, 4
_MUTATED = 0.3  # The share of crossovers with one variable at random, which no parent may have.
# A crossover keeps from known places by a share, in this range, of the most that any candidate
# does: Regis and Shoemaker, "Constrained global optimization of expensive black box functions using
# radial basis functions".
_APART_FROM_KNOWN = 0.2, 0.6
_HOPS, _CROSSOVERS = 200, 600  # Candidates.
_CERTAIN_VIOLATION = (
    2  # A constraint is taken to be violated if it is predicted to be by so many errors.
)
_RECENT, _MODELLED = 3000, 100  # Trials: to choose from, and in a model.
# Their spacing: for a hop, and for a crossover as a share of the cube's diagonal.
_APART, _WIDELY_APART = 0.05, 0.07
_SHARE_OF_HOP = 0.3  # The first radius: too short to see the minimum that it left.


class Hop(NamedTuple):
    point: Floats
    length: float


class Hops:
    """Of many candidates it takes the one where models of the feasible trials are lowest."""

    def __init__(self, context: Context) -> None:
        self._archive, self._cube, self._random = context.archive, context.cube, context.random
        self._crossed = np.empty((0, context.cube.dimension))
        self._best, self._idle = -1, 0  # The best place, and the hops since it was found.

    def choose(self, minima: Ints) -> Hop:
        archive, points = self._archive, self._archive.points
        if self._best < 0 or math.dist(points[self._best], points[archive.best]) > _APART:
            self._best, self._idle = archive.best, 0
        self._idle += 1
        recent = np.append(np.arange(max(archive.size - _RECENT, 0), archive.size), archive.best)
        if self._random.random() < _MOST_CROSSED * self._idle / (self._idle + _PATIENCE):
            return self._crossover(minima[-_RECENT:], recent)
        return self._hop(minima, recent)

    def _hop(self, minima: Ints, recent: Ints) -> Hop:
        archive, cube, random = self._archive, self._cube, self._random
        ranked = _spaced(archive, np.append(minima, archive.best), _APART)
        origin = archive.points[ranked[min(random.geometric(_OF_BEST), len(ranked)) - 1]]
        length = _SHORTEST * (_LONGEST / _SHORTEST) ** random.random()
        # Some variables stay, since what is good in a minimum often lies in a few of them.
        moved = random.random((_HOPS, cube.dimension)) < random.random((_HOPS, 1))
        moved[np.arange(_HOPS), random.integers(cube.dimension, size=_HOPS)] = True
        ends = origin + moved * np.maximum(length, cube.cells) * random.uniform(-1, 1, moved.shape)
        points = cube.at(cube.cell_of(np.clip(ends, 0.0, 1.0)))
        crowding = _CLEAR * length - _distances(points, archive.points[recent])
        place = self._best_candidate(points, crowding, _spaced(archive, recent, _APART), origin)
        return Hop(points[place], length)

    def _crossover(self, minima: Ints, recent: Ints) -> Hop:
        archive, cube, random = self._archive, self._cube, self._random
        good = _spaced(archive, recent, _WIDELY_APART * math.sqrt(cube.dimension))
        parents = archive.points[random.choice(good, (2, _CROSSOVERS))]
        points = np.where(random.random(parents.shape[1:]) < 0.5, *parents)
        count = int(_MUTATED * _CROSSOVERS)
        points[np.arange(count), random.integers(cube.dimension, size=count)] = random.random(count)
        points = cube.at(cube.cell_of(points))
        known = np.vstack([archive.points[np.append(good, minima)], self._crossed])
        distances = _distances(points, known)
        crowding = random.uniform(*_APART_FROM_KNOWN) * distances.max() - distances
        place = self._best_candidate(points, crowding, good, archive.points[archive.best])
        self._crossed = np.vstack([self._crossed[-_RECENT:], points[place]])
        return Hop(points[place], max(float(distances[place]), _SHORTEST))

    def _best_candidate(self, points: Floats, crowding: Floats, good: Ints, origin: Floats) -> int:
        """The place of the lowest point, among those that are not crowded and may be feasible."""
        archive = self._archive
        rises = archive.rises(good, archive.best)
        rises = np.log1p(rises / (np.median(rises) + 1e-300))  # So no cliff bends the model.
        values = np.column_stack([rises, archive.values[good, 1:]])
        model = Rbf(archive.points[good] - origin, values, self._cube.unordered)
        predictions = model.predict(points - origin)[0]
        violated = (predictions > _CERTAIN_VIOLATION * model.errors)[:, 1:].sum(axis=1)
        return int(np.lexsort((predictions[:, 0], violated, np.maximum(crowding, 0)))[0])


class HoppingRun(ConstrainedRun):
    """A run whose first trial is a hop."""

    def __init__(
        self, context: Context, hops: Hops, minima: Ints, width: Callable[[], int]
    ) -> None:
        self._hops, self._minima = hops, minima
        super().__init__(context, Start(context.archive.best, 1.0, minima[:0]), minima[:0], width)

    def _steps(self, known: Ints) -> Steps[None]:
        point, length = self._hops.choose(self._minima)
        numbers = yield self._cube.centred(point[None])
        self.merged = not self._archive.level[numbers[0]]
        if not self.merged:
            self.at = int(numbers[0])
            self._watched = self._nearest(self._minima)
            self.size = self._radius = min(_SHARE_OF_HOP * length, self._radius)
            yield from super()._steps(numbers)


def _distances(points: Floats, tried: Floats) -> Floats:
    """From each point to the nearest one tried."""
    squares = (np.square(tried).sum(axis=1) - 2 * points @ tried.T).min(axis=1)
    return np.sqrt(np.maximum(squares + np.square(points).sum(axis=1), 0))


def _spaced(archive: Archive, numbers: Ints, apart: float) -> Ints:
    """The best feasible ones, none of them close to a better one."""
    numbers = numbers[archive.level[numbers] == archive.level[archive.best]]
    numbers, kept = numbers[archive.ranked(numbers)], list[int]()
    while len(numbers) and len(kept) < _MODELLED:
        kept.append(numbers[0])
        offsets = archive.points[numbers] - archive.points[numbers[0]]
        numbers = numbers[np.einsum("ij,ij->i", offsets, offsets) > apart**2]
    return np.array(kept, np.int64)

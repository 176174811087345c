"""Where descents start, and the scale of their first steps.

A start is a trial that is better than many of its nearest neighbours. A user's start also sets the
scale in a box that is wide only for want of better bounds.
"""

from typing import Any, NamedTuple

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.cube import Cube
from peanopt._core.space import SpaceCube
from peanopt._searches.archive import Archive
from peanopt._searches.linear import LinearCube

_NEIGHBOURS = 24  # A trial that beats so many is as good a start as any.
_FEW = 3  # Most trials have a better one among so few, and need no closer look.
_MOST_QUEUED = 200  # More starts than get their turn before the next review.
_GROWTH = 12  # Starts are ranked anew when the trials have grown by one part in so many.
# The same when approximate. Then it ranks only so many of the best new trials, and a share more.
_APPROXIMATE_GROWTH, _APPROXIMATE_COUNT, _APPROXIMATE_SHARE = 4, 1200, 0.05
# From so many scattered trials on, such a start must beat twice as many neighbours. By then the
# weaker ones seldom pay for their stencils, and the explorer has better use for the trials.
_COVERED = 2000
_RERANKED, _NEW_PER_RERANKED = 100, 4  # Old trials that a review ranks again: a few, to stay cheap.
_SMALL = 100_000  # Up to so many pairs, all distances cost less than loading and building a tree.
# With more variables than this, finding neighbours means looking at much of the pool. Then only the
# best trials are ranked, within so many pairs for each new trial.
_TREE_IS_FAST, _PAIRS = 7, 5000
# The points in a leaf of the tree, and the share by which a neighbour may be further than the true
# one: SciPy's defaults, and when approximate those that save a third and misplace few of them.
_EXACT, _APPROXIMATE = (10, 0.0), (32, 0.5)
_TREE_IS_USED = 12  # With more variables, a k-d tree is slower than all distances.


class Start(NamedTuple):
    number: int
    nearest_better: float  # The distance to the nearest better trial.
    neighbours: Ints
    scales: Floats | None = None  # For each axis, the longest first step.


class Starts:
    """Ranks the scattered trials whenever they have grown by a twelfth.

    Attributes:
        approximate: Whether to rank them roughly, since trials are cheap.
    """

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        # Only scattered trials and minima count: a descent's own trials would crowd out the rest.
        self._scattered = np.empty(0, np.int64)
        self._new: list[Ints] = []
        self._count = 0  # Of the new ones.
        self._runners_up = np.empty(0, np.int64)  # Old trials that are ranked again.
        self._preferred: list[Start] = []
        self._queue: list[Start] = []
        self._used: set[int] = set()
        self.approximate = False

    def offer(self, numbers: Ints) -> None:
        self._new.append(numbers.copy())
        self._count += len(numbers)

    def prefer(self, starts: list[Start]) -> None:
        """Have these taken first, in this order."""
        self._preferred = starts[::-1]

    def use(self, number: int) -> None:
        """Note that a descent starts or ends at a trial."""
        self._used.add(number)

    def take(self) -> Start | None:
        growth = _APPROXIMATE_GROWTH if self.approximate else _GROWTH
        if self._count > max(len(self._scattered) // growth, 2):
            self._rerank()
        while self._preferred or self._queue:
            start = (self._preferred or self._queue).pop()
            if start.number not in self._used:
                return start
        return None

    def around(self, number: int) -> Start:
        """A start at any trial."""
        pool = np.concatenate([self._scattered, *self._new, [number]])
        points = self._archive.points
        distances = np.sqrt(np.square(points[pool] - points[number]).sum(axis=1))
        order = np.argsort(distances, kind="stable")[: _NEIGHBOURS + 1]
        nearest_better = distances[order[-1]] if len(order) > _NEIGHBOURS else 1.0
        return Start(number, float(nearest_better), pool[order])

    def _rerank(self) -> None:
        archive = self._archive
        new, self._new, self._count = np.concatenate(self._new), [], 0
        self._scattered = pool = np.concatenate([self._scattered, new])
        finder = _NearestNeighbours(
            archive.points[pool], *(_APPROXIMATE if self.approximate else _EXACT)
        )
        if self.approximate:
            new = new[
                archive.ranked(new)[: _APPROXIMATE_COUNT + int(_APPROXIMATE_SHARE * len(new))]
            ]
        numbers = np.concatenate([self._runners_up, new[archive.level[new] > 0]])
        numbers = np.array([one for one in numbers.tolist() if one not in self._used], np.int64)
        if archive.points.shape[1] > _TREE_IS_FAST and len(pool) > _PAIRS:
            numbers = numbers[archive.ranked(numbers)[: _PAIRS * len(new) // len(pool)]]
        for k in _FEW, _NEIGHBOURS:
            distances, places = finder.nearest(archive.points[numbers], min(k + 1, len(pool)))
            beaten = self._beaten(numbers, pool[places])
            keep = beaten >= _FEW
            numbers, beaten = numbers[keep], beaten[keep]
            distances, others = distances[keep], pool[places[keep]]
        nearest_betters = distances[
            np.arange(len(numbers)), np.minimum(beaten + 1, distances.shape[1] - 1)
        ]
        order = np.lexsort((-archive.score[numbers], archive.level[numbers], beaten))
        least = (archive.points.shape[1] + 2) * (
            2 if self.approximate and len(pool) > _COVERED else 1
        )
        order = order[beaten[order] >= min(least, _NEIGHBOURS)]
        self._queue = [
            Start(int(numbers[i]), float(nearest_betters[i]), others[i])
            for i in order[-_MOST_QUEUED:]
        ]
        self._runners_up = numbers[
            np.argsort(-beaten, kind="stable")[: _RERANKED + len(new) // _NEW_PER_RERANKED]
        ]

    def _beaten(self, numbers: Ints, others: Ints) -> Ints:
        """How many in each row of `others`, its own trial apart, come before a better one."""
        better = self._archive.precedes(others, numbers[:, None])
        return np.where(better.any(axis=1), better.argmax(axis=1), better.shape[1]) - 1


class _NearestNeighbours:
    def __init__(self, points: Floats, leaf: int, slack: float) -> None:
        self._points, self._leaf, self._slack = points, leaf, slack
        self._tree: Any = None

    def nearest(self, to: Floats, k: int) -> tuple[Floats, Ints]:
        """For each row of `to`, the distances and places of the `k` nearest points."""
        points = self._points
        if len(to) * len(points) > _SMALL and points.shape[1] <= _TREE_IS_USED:
            from scipy.spatial import KDTree

            if self._tree is None:
                self._tree = KDTree(points, self._leaf, balanced_tree=False, compact_nodes=False)
            distances, places = self._tree.query(to, k, self._slack)
            return distances.reshape(len(to), k), places.reshape(len(to), k)
        distances, places = np.empty((len(to), k)), np.empty((len(to), k), np.int64)
        norms, rows = np.square(points).sum(axis=1), max(10 * _SMALL // len(points), 1)
        for first in range(0, len(to), rows):
            part = slice(first, first + rows)
            near = np.argpartition(norms - 2 * to[part] @ points.T, k - 1, axis=1)[:, :k]
            exact = np.sqrt(np.square(points[near] - to[part, None]).sum(axis=2))
            order = np.lexsort((near, exact))
            distances[part] = np.take_along_axis(exact, order, axis=1)
            places[part] = np.take_along_axis(near, order, axis=1)
        return distances, places


_VERY_WIDE = 2e-3  # A start this small beside its range was not drawn from the range.
_FIRST_STEP = 0.5  # As a share of the start's size, so that it keeps its sign.
_FINEST = 1e-10  # In the cube. Shorter steps would be mostly rounding.


def start_scales(cube: Cube, point: Floats) -> Floats | None:
    """For each axis the longest first step from `point`; `None` if the box sets them all.

    A variable that starts at or near 0 takes its size from the others, or else from its unit.
    """
    cube = cube.linear.cube if isinstance(cube, LinearCube) else cube
    if not isinstance(cube, SpaceCube) or cube.zeros is None or cube.units is None:
        return None
    sizes = np.abs(point - cube.zeros)
    largest = np.fmax.reduce(sizes, initial=0.0)
    sizes = np.maximum(sizes, np.minimum(cube.units, largest if largest > _FINEST else np.inf))
    if not (wide := sizes < _VERY_WIDE).any():
        return None
    return np.where(wide, np.maximum(_FIRST_STEP * sizes, _FINEST), np.inf)

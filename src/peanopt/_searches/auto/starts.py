"""Where to start descents: at trials that are better than many of their nearest neighbours."""

from typing import Any, NamedTuple

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._searches.archive import Archive

_NEIGHBOURS = 24  # A trial that beats so many is as good a start as any.
_FEW = 3  # Most trials have a better one among so few, and need no closer look.
_MOST_QUEUED = 200  # More starts than get their turn before the next review.
_REVIEW = 12  # Starts are ranked anew when the trials have grown by one part in so many.
# The same when thrifty. Then it ranks only so many of the best new trials, and a share more.
_THRIFTY_REVIEW, _THRIFTY_FEW, _THRIFTY_SHARE = 4, 1200, 0.05
# From so many scattered trials on, a thrifty start must beat twice as many neighbours. By then the
# weaker ones seldom pay for their stencils, and the explorer has better use for the trials.
_COVERED = 2000
_HOPEFUL, _NEW_PER_HOPEFUL = 100, 4  # Old trials that a review ranks again: a few, to stay cheap.
_SMALL = 100_000  # Up to so many pairs, all distances cost less than loading and building a tree.
# With more variables than this, finding neighbours means looking at much of the pool. Then only the
# best trials are ranked, within so many pairs for each new trial.
_TREE_PAYS, _PAIRS = 7, 5000
# The points in a leaf of the tree, and the share by which a neighbour may be further than the true
# one: SciPy's defaults, and when thrifty those that save a third and misplace few near neighbours.
_EXACT, _ROUGH = (10, 0.0), (32, 0.5)
_TREE_WORKS = 12  # With more variables, a k-d tree is slower than all distances.


class Start(NamedTuple):
    number: int
    room: float  # The distance to the nearest better trial.
    neighbours: Ints
    scales: Floats | None = None  # For each axis, the longest first step.


class Starts:
    """Ranks the scattered trials whenever they have grown by a twelfth.

    Attributes:
        thrifty: Whether trials are cheap, so that ranking them must be cheaper still.
    """

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        # Only scattered trials and minima count: a descent's own trials would crowd out the rest.
        self._scattered = np.empty(0, np.int64)
        self._new: list[Ints] = []
        self._count = 0  # Of the new ones.
        self._hopeful = np.empty(0, np.int64)  # Old trials that are ranked again.
        self._preferred: list[Start] = []
        self._queue: list[Start] = []
        self._used: set[int] = set()
        self.thrifty = False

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
        growth = _THRIFTY_REVIEW if self.thrifty else _REVIEW
        if self._count > max(len(self._scattered) // growth, 2):
            self._review()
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
        room = distances[order[-1]] if len(order) > _NEIGHBOURS else 1.0
        return Start(number, float(room), pool[order])

    def _review(self) -> None:
        archive = self._archive
        new, self._new, self._count = np.concatenate(self._new), [], 0
        self._scattered = pool = np.concatenate([self._scattered, new])
        finder = _Finder(archive.points[pool], *(_ROUGH if self.thrifty else _EXACT))
        if self.thrifty:
            new = new[archive.ranked(new)[: _THRIFTY_FEW + int(_THRIFTY_SHARE * len(new))]]
        numbers = np.concatenate([self._hopeful, new[archive.level[new] > 0]])
        numbers = np.array([one for one in numbers.tolist() if one not in self._used], np.int64)
        if archive.points.shape[1] > _TREE_PAYS and len(pool) > _PAIRS:
            numbers = numbers[archive.ranked(numbers)[: _PAIRS * len(new) // len(pool)]]
        for k in _FEW, _NEIGHBOURS:
            distances, places = finder.nearest(archive.points[numbers], min(k + 1, len(pool)))
            beaten = self._beaten(numbers, pool[places])
            keep = beaten >= _FEW
            numbers, beaten = numbers[keep], beaten[keep]
            distances, others = distances[keep], pool[places[keep]]
        rooms = distances[np.arange(len(numbers)), np.minimum(beaten + 1, distances.shape[1] - 1)]
        order = np.lexsort((-archive.score[numbers], archive.level[numbers], beaten))
        least = (archive.points.shape[1] + 2) * (2 if self.thrifty and len(pool) > _COVERED else 1)
        order = order[beaten[order] >= min(least, _NEIGHBOURS)]
        self._queue = [
            Start(int(numbers[i]), float(rooms[i]), others[i]) for i in order[-_MOST_QUEUED:]
        ]
        self._hopeful = numbers[
            np.argsort(-beaten, kind="stable")[: _HOPEFUL + len(new) // _NEW_PER_HOPEFUL]
        ]

    def _beaten(self, numbers: Ints, others: Ints) -> Ints:
        """How many in each row of `others`, its own trial apart, come before a better one."""
        better = self._archive.precedes(others, numbers[:, None])
        return np.where(better.any(axis=1), better.argmax(axis=1), better.shape[1]) - 1


class _Finder:
    def __init__(self, points: Floats, leaf: int, slack: float) -> None:
        self._points, self._leaf, self._slack = points, leaf, slack
        self._tree: Any = None

    def nearest(self, to: Floats, k: int) -> tuple[Floats, Ints]:
        """For each row of `to`, the distances and places of the `k` nearest points."""
        points = self._points
        if len(to) * len(points) > _SMALL and points.shape[1] <= _TREE_WORKS:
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

"""What the default search knows: its trials, their costs, and the front."""

import math

import numpy as np

from peanopt._core.arrays import Floats, Ints, resized
from peanopt._core.cube import Cube
from peanopt._core.front import Front
from peanopt._core.jit import lean
from peanopt._core.observations import Observations
from peanopt._searches.archive import Archive

_BITS = 36  # Of a cost that are kept.
FIRST_RADIUS = 0.2  # Of a step from a new trial: a few reach across the box.
_RECENT = 100  # Trials that lend their spread to a front that has none yet.


class Record:
    """Attributes that are arrays have a row for each point of the archive."""

    def __init__(self, cube: Cube) -> None:
        self.cube = cube
        self.archive = Archive(cube.dimension, total=True)
        self.front = Front(0)
        self.costs = np.empty((0, 0))
        self.told = np.empty(0, np.bool_)
        self.radii = np.empty(0)  # How far a step from the point may move each variable.
        self.misses = np.empty(0)  # Steps from the point that gained little, since its last gain.
        self.hopes: dict[int, Floats] = {}  # The predicted costs of pending points.
        self.spans = np.empty(0)  # The unit in which each objective is compared with the others.
        self._units = np.empty(0)
        self._known: set[bytes] = set()

    def is_new(self, point: Floats) -> bool:
        return point.tobytes() not in self._known

    def enter(self, points: Floats) -> Ints:
        numbers = self.archive.enter(points)
        if len(self.told) < (room := len(self.archive.points)):
            for name in "costs", "told", "radii", "misses":
                setattr(self, name, resized(getattr(self, name), room))
        self.costs[numbers], self.radii[numbers] = math.nan, FIRST_RADIUS
        self._known.update(map(np.ndarray.tobytes, points))
        return numbers

    def store(self, numbers: Ints, seen: Observations) -> Floats:
        """Keep results. Returns how far each is ahead of the front, if it were feasible."""
        archive, costs = self.archive, seen.objectives
        assert costs is not None
        archive.store(numbers, seen)
        self.told[numbers] = True
        for number in numbers.tolist():
            self.hopes.pop(number, None)
        if (count := costs.shape[1]) > self.costs.shape[1]:
            self.costs, self.front = np.full((len(self.told), count), math.nan), Front(count)
            self._units, self.spans = np.zeros(count), np.ones(count)
        if not count:
            return np.full(len(numbers), math.nan)
        self.costs[numbers] = costs = self._unitless(costs)
        leads = lead(costs / self.spans, self.front.costs / self.spans)
        feasible = archive.level[numbers] == archive.values.shape[1]
        if feasible.any():
            self.front.offer(numbers[feasible], costs[feasible])
            self._measure()
        return leads

    def rivals(self) -> Floats:
        """What a new point must get ahead of, in spans: the front, and hopes for pending points."""
        return np.vstack([self.front.costs, *self.hopes.values()]) / self.spans

    def _unitless(self, costs: Floats) -> Floats:
        """Costs that a change of units alters by a power of two, which then alters no trial.

        Each is divided by the mantissa of its objective's first value, and loses the last bits,
        in which the rounding of the user's own arithmetic shows.
        """
        for k in np.flatnonzero(self._units == 0):
            for first in costs[np.abs(costs[:, k]) > 0, k][:1]:
                self._units[k] = 8 * abs(math.frexp(first)[0])  # So no difference overflows.
        mantissas, exponents = np.frexp(costs / np.where(self._units > 0, self._units, 1.0))
        return np.ldexp(np.round(mantissas * 2.0**_BITS), exponents - _BITS)

    def _measure(self) -> None:
        """Spans are the front's own. One that is still a point borrows from recent trials."""
        spans = np.ptp(self.front.costs, axis=0)
        if self.front.size < 2 * len(spans) + 2 or not spans.all():
            size = self.archive.size
            recent = self.costs[max(size - _RECENT, 0) : size]
            recent = np.vstack([recent[~np.isnan(recent[:, 0])], self.front.costs])
            offsets = np.abs(recent - self.front.costs[0])
            spans = np.maximum(spans, np.median(offsets, axis=0))
            spans = np.where(spans > 0, spans, offsets.max(axis=0))
        self.spans = np.where(spans > 0, spans, 1.0)


def lead(costs: Floats, rivals: Floats) -> Floats:
    """By how much each row could worsen in every objective, and no rival would yet dominate it.

    This is Balling's maximin fitness, turned round. It is large both for a point that is ahead of
    the front and for one in a wide gap of it.
    """
    leads = np.empty(len(costs))
    _lead(np.ascontiguousarray(costs), np.ascontiguousarray(rivals), leads)
    return leads


@lean
def _lead(costs: Floats, rivals: Floats, leads: Floats) -> None:
    for i in range(len(costs)):
        least = math.inf
        for j in range(len(rivals)):
            most = rivals[j, 0] - costs[i, 0]
            for k in range(1, costs.shape[1]):
                most = max(most, rivals[j, k] - costs[i, k])
            least = min(least, most)
        leads[i] = -math.inf if math.isnan(costs[i].sum()) else least

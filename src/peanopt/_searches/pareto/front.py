"""The trials and the front of the default search, and the choice of a parent on that front."""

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


class FrontArchive:
    """Attributes that are arrays have a row for each point of the archive."""

    def __init__(self, cube: Cube) -> None:
        self.cube = cube
        self.archive = Archive(cube.dimension, total=True)
        self.front = Front(0)
        self.costs = np.empty((0, 0))
        self.told = np.empty(0, np.bool_)
        self.radii = np.empty(0)  # How far a step from the point may move each variable.
        self.misses = np.empty(0)  # Steps from the point that gained little, since its last gain.
        self.predictions: dict[int, Floats] = {}  # The predicted costs of pending points.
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
            self.predictions.pop(number, None)
        if (count := costs.shape[1]) > self.costs.shape[1]:
            self.costs, self.front = np.full((len(self.told), count), math.nan), Front(count)
            self._units, self.spans = np.zeros(count), np.ones(count)
        if not count:
            return np.full(len(numbers), math.nan)
        self.costs[numbers] = costs = self._unitless(costs)
        fitnesses = maximin(costs / self.spans, self.front.costs / self.spans)
        feasible = archive.are_feasible(numbers)
        if feasible.any():
            self.front.offer(numbers[feasible], costs[feasible])
            self._measure()
        return fitnesses

    def competitors(self) -> Floats:
        """What a new point must beat, in spans: the front, and pending points' predictions."""
        return np.vstack([self.front.costs, *self.predictions.values()]) / self.spans

    def _unitless(self, costs: Floats) -> Floats:
        """Costs that a change of units alters by a power of two, which then alters no trial.

        Each is divided by the mantissa of its objective's first value, and loses the last bits,
        in which the rounding of the user's own arithmetic shows.
        """
        for k in np.flatnonzero(self._units == 0):
            if len(nonzero := costs[np.abs(costs[:, k]) > 0, k]):
                self._units[k] = 8 * abs(math.frexp(nonzero[0])[0])  # So no difference overflows.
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


def maximin(costs: Floats, competitors: Floats) -> Floats:
    """By how much each row could worsen in every objective, before a competitor dominates it.

    This is Balling's maximin fitness, turned round. It is large both for a point that is ahead of
    the front and for one in a wide gap of it.
    """
    fitnesses = np.empty(len(costs))
    _maximin(np.ascontiguousarray(costs), np.ascontiguousarray(competitors), fitnesses)
    return fitnesses


@lean
def _maximin(costs: Floats, competitors: Floats, fitnesses: Floats) -> None:
    for i in range(len(costs)):
        least = math.inf
        for j in range(len(competitors)):
            most = competitors[j, 0] - costs[i, 0]
            for k in range(1, costs.shape[1]):
                most = max(most, competitors[j, k] - costs[i, k])
            least = min(least, most)
        fitnesses[i] = -math.inf if math.isnan(costs[i].sum()) else least


_CONTENDERS = 24
_BY_VOLUME, _FINALISTS = 0.5, 4  # The share of choices by hypervolume, and among how many.
_LEAST_FACTOR = 0.3  # Chance scales a member's priority by this to 1, so that no gap takes all.
_MATES_PER_OBJECTIVE, _FAR_MATES = 4, 2
_PER_MISS = 0.6  # What is left of a member's priority after a step from it has gained little.
_BEYOND = 0.2  # The gap that is taken to lie beyond an end of the front, in spans.


def choose_parent(
    record: FrontArchive, members: Ints, random: np.random.Generator
) -> tuple[int, Ints]:
    """A member that has room around it and has seldom failed; and others to cross it with."""
    costs = record.costs[members] / record.spans
    count = costs.shape[1]
    discounts = _PER_MISS ** np.minimum(record.misses[members], 1000)
    # Not all gaps are worth the same. With more objectives, their worth is slow to compute.
    if count <= 3 and random.random() < _BY_VOLUME:
        import moocore  # type: ignore[import-untyped, unused-ignore]

        volumes = moocore.hv_contributions(costs, ref=costs.max(axis=0) + _BEYOND / 2)
        parent = random.choice(np.argsort(-volumes * discounts, kind="stable")[:_FINALISTS])
    else:
        places = np.union1d(costs.argmin(axis=0), random.integers(len(members), size=_CONTENDERS))
        priority = (
            _widest_gaps(costs, places)
            * discounts[places]
            * random.uniform(_LEAST_FACTOR, 1, len(places))
        )
        parent = places[priority.argmax()]
    nearest = np.argsort(np.abs(costs - costs[parent]).max(axis=1), kind="stable")
    nearest = nearest[: _MATES_PER_OBJECTIVE * count]
    return int(members[parent]), np.append(members[nearest], random.choice(members, _FAR_MATES))


def _widest_gaps(costs: Floats, places: Ints) -> Floats:
    """From each place, the longest of the ways to the nearest member better in some objective."""
    rises = costs.T[:, None, :] - costs.T[:, places, None]
    ways = np.where(rises < 0, np.abs(rises).max(axis=0), math.inf).min(axis=2)
    return np.where(ways < math.inf, ways, _BEYOND).max(axis=0)

"""Where on the front the next step starts."""

import math

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._searches.pareto.record import Record

_CONTENDERS = 24
_BY_VOLUME, _FINALISTS = 0.5, 4  # The share of choices by hypervolume, and among how many.
_LEAST_LUCK = 0.3  # Chance scales a member's appeal by this to 1, so that no gap takes all.
_MATES_PER_OBJECTIVE, _FAR_MATES = 4, 2
_PER_MISS = 0.6  # What is left of a member's appeal after a step from it has gained little.
_BEYOND = 0.2  # The gap that is taken to lie beyond an end of the front, in spans.


def choose_parent(record: Record, members: Ints, random: np.random.Generator) -> tuple[int, Ints]:
    """A member that has room around it and has seldom failed; and others to cross it with."""
    costs = record.costs[members] / record.spans
    count = costs.shape[1]
    trust = _PER_MISS ** np.minimum(record.misses[members], 1000)
    # Not all gaps are worth the same. With more objectives, their worth is slow to compute.
    if count <= 3 and random.random() < _BY_VOLUME:
        import moocore  # type: ignore[import-untyped, unused-ignore]

        volumes = moocore.hv_contributions(costs, ref=costs.max(axis=0) + _BEYOND / 2)
        parent = random.choice(np.argsort(-volumes * trust, kind="stable")[:_FINALISTS])
    else:
        places = np.union1d(costs.argmin(axis=0), random.integers(len(members), size=_CONTENDERS))
        appeal = (
            _widest_gaps(costs, places)
            * trust[places]
            * random.uniform(_LEAST_LUCK, 1, len(places))
        )
        parent = places[appeal.argmax()]
    nearest = np.argsort(np.abs(costs - costs[parent]).max(axis=1), kind="stable")
    nearest = nearest[: _MATES_PER_OBJECTIVE * count]
    return int(members[parent]), np.append(members[nearest], random.choice(members, _FAR_MATES))


def _widest_gaps(costs: Floats, places: Ints) -> Floats:
    """From each place, the longest of the ways to the nearest member better in some objective."""
    rises = costs.T[:, None, :] - costs.T[:, places, None]
    ways = np.where(rises < 0, np.abs(rises).max(axis=0), math.inf).min(axis=2)
    return np.where(ways < math.inf, ways, _BEYOND).max(axis=0)

"""The exact hypervolume, in pieces so short that Ctrl-C is heard between them."""

import math

import numpy as np

from peanopt._base.arrays import Floats

_MOST_STEPS = 10**7  # Of one native call, by its worst case. They take well under a second.
_MOST_NATIVE = 31  # Objectives that moocore takes.
_QUICK = 4  # With so few objectives it takes 10,000 points in 0.1 s, and slabs take 8 s.


def dominated_volume(costs: Floats, reference: Floats) -> float:
    """The volume between the rows of `costs` and the `reference` above them."""
    return _volume(costs[(costs < reference).all(axis=1)], reference)


def _volume(costs: Floats, reference: Floats) -> float:
    """While, Bradstreet and Barone, "A fast way of calculating exact hypervolumes".

    In the order of the last objective, each point adds a slab. Its base is what the point dominates
    in the other objectives, less what the points before it already do.
    """
    import moocore  # type: ignore[import-untyped, unused-ignore]

    count, objectives = costs.shape
    if not count:
        return 0.0
    if objectives <= _MOST_NATIVE and (
        objectives <= _QUICK or math.comb(count + objectives - 3, objectives - 2) <= _MOST_STEPS
    ):
        return float(moocore.hypervolume(costs, ref=reference))
    costs = costs[np.argsort(costs[:, -1], kind="stable")]
    bases, corner = costs[:, :-1], reference[:-1]
    slabs = []
    for i, base in enumerate(bases):
        area = np.prod(corner - base)
        if i:
            area -= _volume(moocore.filter_dominated(np.maximum(bases[:i], base)), corner)
        slabs.append(area * (reference[-1] - costs[i, -1]))
    return math.fsum(slabs)

"""The Pareto front, kept up to date one trial at a time, and its hypervolume."""

import math

import numpy as np

from peanopt._core.arrays import Floats, Ints, resized, roomy
from peanopt._core.jit import lean

_AT_ONCE = 1000  # Trials for one compiled call, during which Ctrl-C is not heard.


class Front:
    """Equal trials do not beat each other, so all of them stay."""

    def __init__(self, objectives: int) -> None:
        self.size = 0
        self._numbers = np.empty(0, np.int64)
        self._costs = np.empty((0, objectives))
        self._earliest = np.empty(0, np.int64)  # The least number among each member's equals.

    @property
    def numbers(self) -> Ints:
        return self._numbers[: self.size]

    @property
    def costs(self) -> Floats:
        return self._costs[: self.size]

    @property
    def distinct(self) -> Ints:
        """The members, without those that repeat the costs of one with a lower number."""
        return self.numbers[self.numbers == self._earliest[: self.size]]

    @property
    def last_gain(self) -> int:
        """The highest number that brought something new, whatever the order of the offers."""
        return int(self._earliest[: self.size].max(initial=-1))

    def offer(self, numbers: Ints, costs: Floats) -> None:
        """Take trials, whose costs are finite and to be minimized."""
        if (needed := self.size + len(numbers)) > len(self._numbers):
            for name in "_numbers", "_costs", "_earliest":
                setattr(self, name, resized(getattr(self, name), roomy(needed)))
        costs = np.ascontiguousarray(costs)
        for start in range(0, len(numbers), _AT_ONCE):
            new = numbers[start : start + _AT_ONCE], costs[start : start + _AT_ONCE]
            self.size = _offer(self._numbers, self._costs, self._earliest, self.size, *new)


@lean
def _offer(members: Ints, held: Floats, earliest: Ints, size: int, new: Ints, costs: Floats) -> int:
    for i in range(len(new)):
        first, beaten = new[i], False
        for j in range(size - 1, -1, -1):  # Backwards, so that the last can fill a hole.
            lower = higher = False
            for k in range(costs.shape[1]):
                lower |= costs[i, k] < held[j, k]
                higher |= costs[i, k] > held[j, k]
            if lower and higher:
                continue
            if higher:
                beaten = True
                break
            if lower:
                size -= 1
                members[j], earliest[j] = members[size], earliest[size]
                for k in range(costs.shape[1]):
                    held[j, k] = held[size, k]
            else:
                first = earliest[j] = min(earliest[j], new[i])
        if not beaten:
            members[size], earliest[size] = new[i], first
            for k in range(costs.shape[1]):
                held[size, k] = costs[i, k]
            size += 1
    return size


_MOST_STEPS = 10**7  # Of one native call, by its worst case. They take well under a second.
_MOST_NATIVE = 31  # Objectives that moocore takes.
_QUICK = 4  # With so few objectives it takes 10,000 points in 0.1 s, and slabs take 8 s.


def dominated_volume(costs: Floats, reference: Floats) -> float:
    """The volume between the rows of `costs` and the `reference` above them.

    It is exact, and computed in pieces so short that Ctrl-C is heard between them.
    """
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

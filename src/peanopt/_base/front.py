"""The trials that no other beats in every objective, kept up to date one trial at a time."""

import numpy as np

from peanopt._base.arrays import Floats, Ints, resized, roomy
from peanopt._base.jit import lean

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

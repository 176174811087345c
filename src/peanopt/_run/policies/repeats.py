"""Finding the trial that was made at a point, by a hash table over the store's own rows."""

import math

import numpy as np
from numpy.typing import NDArray

from peanopt._core.arrays import Floats, Ints
from peanopt._core.jit import inlined, lean
from peanopt._searches.protocol import UNASKED

DIVERGED = -1
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplicative hashing.


@lean
def number(
    points: Floats,
    slots: NDArray[np.int32],
    held: Ints,
    count: int,
    size: int,
    x: Floats,
    tickets: Ints,
    numbers: Ints,
    again: bool,
) -> tuple[int, int]:
    """Fill `numbers`: a point gets the next after `count`, unless it has one and not `again`.

    A slot holds a number + 1, or 0, and `held` gets each new number's ticket. The first `size` of
    `points` are there already, so those must come again, or else the count is `DIVERGED`.
    Returns the new count, and how many points were known or `UNASKED`.
    """
    mask, unusual = len(slots) - 1, 0
    for i in range(len(x)):
        if math.isnan(x[i, 0]):  # An abandoned trial.
            numbers[i], count = count, count + 1
            continue
        mixed = np.uint64(0)
        for value in x[i]:
            bits = np.float64(value + 0.0).view(np.uint64)  # −0.0 + 0.0 is 0.0.
            mixed = (mixed ^ bits) * _GOLDEN
            mixed ^= mixed >> np.uint64(32)
        slot = np.int64((mixed * _GOLDEN) >> np.uint64(32)) & mask
        while slots[slot] != 0 and not _same(points[slots[slot] - 1], x[i]):
            slot = (slot + 1) & mask
        unusual += slots[slot] != 0 or tickets[i] == UNASKED
        if slots[slot] == 0 or again:
            if count < size and not (math.isnan(points[count, 0]) or _same(points[count], x[i])):
                return DIVERGED, 0
            for variable in range(x.shape[1]):
                points[count, variable] = x[i, variable]
            held[count] = tickets[i]
            count += 1
            slots[slot] = count
        numbers[i] = slots[slot] - 1
    return count, unusual


@inlined
def _same(a: Floats, b: Floats) -> bool:
    i = 0
    while i < len(a) and a[i] == b[i]:
        i += 1
    return i == len(a)

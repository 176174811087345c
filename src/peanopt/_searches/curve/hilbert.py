"""The evolvent: a Hilbert curve through the cells of a grid with 2**density cells a side.

The bit transform is that of Skilling, "Programming the Hilbert curve". It works on integers, so
both directions are exact.
"""

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.jit import inlined, lean
from peanopt._searches.curve.keys import WORD, Key

# The centre of a finer cell is not a float64.
MAX_DENSITY = 52


@lean
def cell_at(key: Key, density: int, cell: Ints) -> None:
    """Fill `cell` with the grid coordinates of the cell at position `key`."""
    n = len(cell)
    cell[:] = 0
    # Deal the bits of the key's Gray code to the coordinates in turn, highest first.
    position, previous = n * density, np.int64(0)
    for _ in range(density):
        for axis in range(n):
            position -= 1
            bit = (np.int64(key[position // WORD]) >> (position % WORD)) & 1
            cell[axis] = (cell[axis] << 1) | (bit ^ previous)
            previous = bit
    # Each level reflects or exchanges the axes of all finer levels.
    first = cell[0]
    for level in range(1, density):
        finer = (1 << level) - 1
        for axis in range(n - 1, 0, -1):
            first, cell[axis] = _turn(first, cell[axis], level)
        first ^= finer & -((first >> level) & 1)
    cell[0] = first


@lean
def key_of(cell: Ints, density: int, key: Key) -> None:
    """Fill `key` with the position of a cell. `cell` is used up."""
    n = len(cell)
    first = cell[0]
    for level in range(density - 1, 0, -1):
        first ^= ((1 << level) - 1) & -((first >> level) & 1)
        for axis in range(1, n):
            first, cell[axis] = _turn(first, cell[axis], level)
    cell[0] = first
    key[:] = 0
    position, bit = n * density, np.int64(0)
    for level in range(density - 1, -1, -1):
        for axis in range(n):
            position -= 1
            bit ^= (cell[axis] >> level) & 1
            key[position // WORD] |= bit << (position % WORD)


@inlined
def _turn(first: int, other: int, level: int) -> tuple[int, int]:
    """Below `level`, invert `first` if `other` has that bit set, or else exchange the two."""
    finer = (1 << level) - 1
    invert = -((other >> level) & 1)
    exchange = (first ^ other) & finer & ~invert
    return first ^ exchange ^ (finer & invert), other ^ exchange


@lean
def point_at(key: Key, density: int, cell: Ints, point: Floats) -> None:
    """Fill `point` with the centre, in the unit cube, of the cell at `key`. `cell` is scratch."""
    cell_at(key, density, cell)
    side = 1.0 / (1 << density)
    for axis in range(len(cell)):
        point[axis] = (cell[axis] + 0.5) * side


@lean
def preimage(point: Floats, density: int, cell: Ints, key: Key) -> None:
    """Fill `key` with the position of the cell that holds `point`. `cell` is scratch."""
    cells = 1 << density
    for axis in range(len(cell)):
        cell[axis] = min(max(int(point[axis] * cells), 0), cells - 1)
    key_of(cell, density, key)

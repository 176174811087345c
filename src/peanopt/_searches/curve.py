"""The Peano curve, or evolvent, that maps a segment on to the unit cube.

It is a Hilbert curve through the cells of a grid with 2**density cells a side. The bit transform is
that of Skilling, "Programming the Hilbert curve". It works on integers, so both directions are
exact.

A position on it is a key of N·density bits, far more than a float holds. So a key is an array of
32-bit words, lowest first. Sums and differences wrap around, so a key of all ones serves as −1.
Words are widened to int64 for arithmetic, which leaves room for carries.
"""

import math
from collections.abc import Iterator
from itertools import islice, permutations, product
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from peanopt._core.arrays import Floats, Ints
from peanopt._core.jit import inlined, lean

Key: TypeAlias = NDArray[np.uint32]

WORD = 32
_MASK = 2**WORD - 1

# Fractions of a length are multiples of 1/PARTS. A power of two would leave all the low bits of a
# key zero, and with many variables every such key lies on a corner, edge or mid-plane of the box.
# Division by a prime fills them.
PARTS = 1_000_003


def words_for(bits: int) -> int:
    """How many words hold any number up to 2**bits + 1."""
    return (bits + 1) // WORD + 1


@inlined
def compare(a: Key, b: Key) -> int:
    """The sign of a − b."""
    for i in range(len(a) - 1, -1, -1):
        if a[i] != b[i]:
            return 1 if a[i] > b[i] else -1
    return 0


@inlined
def subtract(a: Key, b: Key, out: Key) -> None:
    """out = a − b."""
    borrow = np.int64(0)
    for i in range(len(a)):
        total = np.int64(a[i]) - np.int64(b[i]) + borrow
        out[i] = total & _MASK
        borrow = total >> WORD


@inlined
def advance(start: Key, length: Key, parts: int, out: Key) -> None:
    """out = start + max(1, ⌊length · parts / PARTS⌋), for 0 ≤ parts < PARTS."""
    carry = np.int64(0)
    for i in range(len(out)):
        total = np.int64(length[i]) * parts + carry
        out[i] = total & _MASK
        carry = total >> WORD
    remainder, any_bits = carry, np.int64(0)
    for i in range(len(out) - 1, -1, -1):
        total = (remainder << WORD) | np.int64(out[i])
        quotient = total // PARTS
        remainder = total - quotient * PARTS
        out[i] = quotient
        any_bits |= quotient
    carry = np.int64(any_bits == 0)
    for i in range(len(out)):
        total = np.int64(start[i]) + np.int64(out[i]) + carry
        out[i] = total & _MASK
        carry = total >> WORD


@inlined
def log2(a: Key) -> float:
    """The binary logarithm of a positive key, which may be too large for a float."""
    top = len(a) - 1
    while top > 1 and a[top] == 0:
        top -= 1
    if top == 0:
        return math.log2(float(a[0]))
    return math.log2(float(a[top]) * 2.0**WORD + float(a[top - 1])) + WORD * (top - 1)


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


# For each axis of the cube: which axis of the basic curve lies along it, and whether reversed.
_Symmetry = tuple[tuple[int, ...], tuple[bool, ...]]


def orientations(dimension: int) -> int:
    """How many there are. A line's mirror image is the same line, so it has just one."""
    return math.factorial(dimension) << dimension if dimension > 1 else 1


class Orientation:
    """Orientation `number`, counted from 0. After the last they repeat.

    The first N(N − 1) + 1 are the rotated curves of Strongin, Gergel and Barkalov: the basic curve,
    and its turns by ±90° in each coordinate plane. All other reflections and permutations follow.
    """

    def __init__(self, dimension: int, density: int, number: int) -> None:
        axes, reverse = next(islice(_symmetries(dimension), number % orientations(dimension), None))
        self._axes, self._inverse = np.array(axes), np.argsort(axes)
        self._offset = np.array(reverse, float)
        self._sign = 1 - 2 * self._offset
        self._cells = 2.0**density

    def apply(self, centres: Floats) -> Floats:
        """Where the centres of the basic curve's cells lie in the cube."""
        return self._mirror(centres.take(self._axes, 1))

    def undo(self, points: Floats) -> Floats:
        """The centres of the basic curve's cells that hold points of the cube."""
        # Centres first: mirrored, a point on the face between two cells would change sides.
        cells = np.minimum(np.maximum(np.floor(points * self._cells), 0), self._cells - 1)
        return self._mirror((cells + 0.5) / self._cells).take(self._inverse, 1)

    def _mirror(self, points: Floats) -> Floats:
        return np.asarray(points * self._sign + self._offset)


def _symmetries(dimension: int) -> Iterator[_Symmetry]:
    rotations = set()
    for rotation in _rotations(dimension):
        rotations.add(rotation)
        yield rotation
    for axes in permutations(range(dimension)):
        for reverse in product((False, True), repeat=dimension):
            if (axes, reverse) not in rotations:
                yield axes, reverse


def _rotations(dimension: int) -> Iterator[_Symmetry]:
    yield tuple(range(dimension)), (False,) * dimension
    # In this order even a few curves turn in many different planes.
    for gap, i in product(range(1, dimension), range(dimension)):
        axes, j = list(range(dimension)), (i + gap) % dimension
        axes[i], axes[j] = j, i
        yield tuple(axes), tuple(axis == i for axis in range(dimension))

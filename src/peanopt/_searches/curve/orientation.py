"""The ways in which the curve can lie in the cube.

The first N(N − 1) + 1 are the rotated curves of Strongin, Gergel and Barkalov: the basic curve, and
its turns by ±90° in each coordinate plane. All other reflections and permutations follow.
"""

import math
from collections.abc import Iterator
from itertools import islice, permutations, product

import numpy as np

from peanopt._core.arrays import Floats

# For each axis of the cube: which axis of the basic curve lies along it, and whether reversed.
_Symmetry = tuple[tuple[int, ...], tuple[bool, ...]]


def orientations(dimension: int) -> int:
    """How many there are. A line's mirror image is the same line, so it has just one."""
    return math.factorial(dimension) << dimension if dimension > 1 else 1


class Orientation:
    """Orientation `number`, counted from 0. After the last they repeat."""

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

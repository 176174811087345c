"""Random variation of points: mutation, crossover, and a Latin hypercube."""

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.cube import Cube

_SIZES = 8  # The largest change is so many times the smallest.
_LEAST_CELLS = 0.7  # A change of this deviation reaches another cell half of the time.
_BEHIND = 0.5  # A point on the line to a mate may lie this far on the other side.
# The shares of crosses on a line, and of differential variations.
_ON_LINE, _DIFFERENTIAL = 0.6, 0.4
_MUTATION_RADIUS = 0.6  # Wide enough to leave any basin.


def mutated(points: Floats, radius: float, cube: Cube, random: np.random.Generator) -> Floats:
    """Each point with a few of its variables changed, by up to about `radius` or by a cell."""
    count, n = points.shape
    changed = random.random((count, n)) < n ** -random.random((count, 1)) - 1 / n
    changed[np.arange(count), random.integers(n, size=count)] = True
    sizes = radius * _SIZES ** -random.random((count, 1))
    moved = points + np.maximum(sizes, _LEAST_CELLS * cube.cells) * random.standard_normal(
        (count, n)
    )
    if cube.unordered.any():
        moved = np.where(cube.unordered, random.random((count, n)), moved)
    return np.where(changed, moved, points)


def crossed(point: Floats, mates: Floats, cube: Cube, random: np.random.Generator) -> Floats:
    """For each mate, a point on the line to it, or else one with some of its variables."""
    count = len(mates)
    between = point + random.uniform(-_BEHIND, 1, (count, 1)) * (mates - point) * ~cube.unordered
    swapped = np.where(random.random(mates.shape) < random.random((count, 1)) ** 2, mates, point)
    return np.where(random.random((count, 1)) < _ON_LINE, between, swapped)


def offspring(families: Floats, cube: Cube, random: np.random.Generator) -> Floats:
    """From each three points: the first mutated, or moved along the line through the others."""
    first, second, third = families
    way = (second - third) * ~cube.unordered
    longest = np.abs(way).max(axis=1, keepdims=True)
    differential = first + way * (random.random(longest.shape) / (longest + 1e-12))
    use_difference = (longest > 0) & (random.random(longest.shape) < _DIFFERENTIAL)
    return inside(
        np.where(use_difference, differential, mutated(first, _MUTATION_RADIUS, cube, random)), cube
    )


def inside(points: Floats, cube: Cube) -> Floats:
    return cube.centred(np.clip(points, 0.0, 1.0))


def latin_hypercube(count: int, n: int, random: np.random.Generator) -> Floats:
    """A Latin hypercube."""
    slices = random.permuted(np.tile(np.arange(count), (n, 1)), axis=1).T
    return np.ascontiguousarray((slices + random.random((count, n))) / count)

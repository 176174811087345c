"""Trials that are spread out, from a search that clusters them."""

from dataclasses import replace

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.cube import Cube
from peanopt._models.samples import Samples

_POOL = 5000  # Of more trials, so many are drawn before any is chosen.
_OTHER_CHOICE = 0.5  # The distance between two unordered choices.
_GROUP = 0.6  # A group's radius, as a share of the usual distance to the nearest trial.
_LEAST_GROUP = 0.03  # The least radius, to which groups shrink if they would be too few.


def distances(points: Floats, point: Floats, unordered: Bools) -> Floats:
    gaps = points - point
    gaps[:, unordered] = _OTHER_CHOICE * (gaps[:, unordered] != 0)
    return np.sqrt(np.einsum("ij,ij->i", gaps, gaps))


def farthest_points(
    points: Floats, rows: Ints, first: int, cube: Cube, most: int
) -> tuple[Ints, Floats]:
    """Of `rows`, each time the trial farthest from those before, with its distance from them.

    The choice ignores the values, or pure noise would look low wherever the search stayed.
    """
    if len(rows) > _POOL:
        rows = np.random.default_rng(0).choice(rows, _POOL, replace=False)
    pool, chosen, gaps = points[rows], [first], [np.inf]
    nearest = np.where(rows == first, -1.0, np.inf)
    while len(chosen) < most and len(rows):
        nearest = np.minimum(nearest, distances(pool, points[chosen[-1]], cube.unordered))
        if nearest[place := int(nearest.argmax())] < 0:
            break
        chosen.append(int(rows[place]))
        gaps.append(nearest[place])
        nearest[place] = -1.0
    return np.array(chosen), np.array(gaps)


def pooled(samples: Samples, count: int, cube: Cube) -> Samples:
    """The first `count` samples, each averaged with the later ones to which it is nearest.

    Else a cluster at the best point would set a model's scale, and the rest would be outliers.
    """
    points, centres = samples.points, samples.points[:count]
    nearest = np.argmin([distances(points, one, cube.unordered) for one in centres], axis=0)
    weights = (nearest == np.arange(count)[:, None]) * samples.counts
    shares = weights / (counts := weights.sum(axis=1))[:, None]
    # Offsets are averaged, so that a choice keeps its exact place.
    pooled_points = centres + shares @ (points - centres[nearest])
    return replace(samples, points=pooled_points, means=shares @ samples.means, counts=counts)


def covered(points: Floats, cube: Cube) -> tuple[Floats, Floats]:
    """The box of the points, with each face at the cube's if that is within its own width."""
    low, high = points.min(axis=0), points.max(axis=0)
    width = high - low + cube.cells / 2 + 1e-9
    return np.where(low <= width, 0.0, low), np.where(1 - high <= width, 1.0, high)


def grouped(points: Floats, gaps: Floats, cube: Cube, wanted: int) -> Ints:
    """For points in the order of `farthest_points`, groups to leave out together.

    Else a close neighbour would predict each value. Groups lie about as far apart as a point of the
    box lies from its nearest trial, so the test is as hard as the model's real task.
    """
    box = np.random.default_rng(0).uniform(*covered(points, cube), (64, cube.dimension))
    usual = np.median([distances(points, one, cube.unordered).min() for one in cube.canonical(box)])
    radius = min(_GROUP * usual, max(gaps[min(wanted, len(gaps) - 1)], _LEAST_GROUP))
    centres = points[gaps > radius]
    return np.argmin([distances(points, one, cube.unordered) for one in centres], axis=0)

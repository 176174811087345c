"""Finding the best point of a model, among reals, ordered values and choices."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import minimize

from peanopt._core.arrays import Floats
from peanopt._core.cube import Cube

Score: TypeAlias = Callable[[Floats], Floats]

_POPULATION, _LEADERS = 40, 6
_CROSSOVER = 0.6  # The chance that a member takes a leader's option.
_LONGEST = 0.4  # The standard deviation of a random step, at most.
_MOST_OPTIONS = 120  # Of the points that differ from one in a choice, so many are scored.
_POLISHING = 15  # Evaluations of the score's gradient.
_STEP = 1e-5  # Of its difference quotients. The score's rounding errors are far above a float's.


def around(
    cube: Cube, parents: Floats, random: np.random.Generator, least: float = 0.003
) -> Floats:
    """Each of `parents`, with some variables changed, by steps of many sizes."""
    count, n = parents.shape
    changed = random.random((count, n)) < np.maximum(random.random((count, 1)), 1 / n)
    sizes = np.maximum(least * (_LONGEST / least) ** random.random((count, 1)), 0.7 * cube.cells)
    moved = parents + changed * sizes * random.standard_normal((count, n))
    switched = cube.unordered & (random.random((count, n)) < 1 / (1 + cube.unordered.sum()))
    moved = np.where(switched, random.random((count, n)), np.where(cube.unordered, parents, moved))
    return cube.canonical(moved.clip(0.0, 1.0))


def neighbours(cube: Cube, point: Floats, random: np.random.Generator) -> Floats:
    """`Cube.neighbours`, or a sample of them."""
    points = cube.neighbours(point)
    if len(points) > _MOST_OPTIONS:
        points = random.choice(points, _MOST_OPTIONS, replace=False)
    return cube.canonical(points)


def evolve(
    score: Score, cube: Cube, seeds: Floats, random: np.random.Generator, generations: int
) -> Floats:
    """Good points, best first, by differential evolution from the best seeds.

    The scheme is "current to p-best" of Zhang and Sanderson, "JADE". A child replaces only its
    parent, so the points stay on several peaks.
    """
    points, scores = _best(seeds, score(seeds))
    count = len(points)
    for generation in range(generations):
        leaders = points[random.integers(min(_LEADERS, count), size=count)]
        first, second = points[random.integers(count, size=(2, count))]
        moved = points + random.uniform(0.2, 0.9, (count, 1)) * (leaders - points + first - second)
        crossed = np.where(random.random(points.shape) < _CROSSOVER, leaders, points)
        children = cube.canonical(np.where(cube.unordered, crossed, moved).clip(0.0, 1.0))
        children[::3] = around(cube, points[::3], random)
        if generation % 3 == 1:
            children = np.vstack([children, neighbours(cube, points[0], random)])
        found = score(children)
        won = np.flatnonzero(found[:count] > scores)
        points[won], scores[won] = children[won], found[won]
        points, scores = _best(
            np.vstack([points, children[count:]]), np.append(scores, found[count:])
        )
        count = len(points)
    return points


def polish(score: Score, cube: Cube, point: Floats) -> Floats:
    """A point at least as good as `point`, by quasi-Newton steps in its real variables."""
    axes = np.flatnonzero((cube.counts == 0) & cube.active(point))
    if not len(axes):
        return point
    steps = np.zeros((2 * len(axes) + 1, len(point)))
    steps[1:, axes] = _STEP * np.vstack([np.eye(len(axes)), -np.eye(len(axes))])
    best, least = point, np.inf

    def cost(x: Floats) -> tuple[float, Floats]:
        nonlocal best, least
        moved = point.copy()
        moved[axes] = x
        costs = -score(moved + steps)
        if costs[0] < least:
            best, least = moved, costs[0]
        ahead, behind = costs[1:].reshape(2, -1)
        return costs[0], np.nan_to_num((ahead - behind) / (2 * _STEP))

    options: Any = {"maxfun": _POLISHING, "ftol": 1e-12, "gtol": 1e-10, "maxls": 8}
    minimize(cost, point[axes], jac=True, bounds=[(0, 1)] * len(axes), options=options)
    allowed = cube.centred(best)  # Linear constraints may move it.
    return (
        allowed if (allowed == best).all() or score(allowed[None]) > score(point[None]) else point
    )


def _best(points: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """The best, with no two of the same score, which would be copies."""
    order = np.unique(-scores, return_index=True)[1][:_POPULATION]
    return points[order], scores[order]

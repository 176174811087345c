"""The first trials, before a model can say anything."""

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.cube import Cube

FEW_OPTIONS = 8  # Of a choice with no more, every option is tried before the model has its say.
_TRIES = 12
_RECENT = 64


def lacks_options(cube: Cube, points: Floats) -> bool:
    """Whether a short list has an option that is in none of `points`."""
    axes = np.flatnonzero(cube.unordered & (cube.counts <= FEW_OPTIONS))
    conditional = {condition.child for condition in cube.conditions}
    return any(len(np.unique(points[:, i])) < cube.counts[i] for i in set(axes) - conditional)


def extend(cube: Cube, points: Floats, n: int, random: np.random.Generator) -> Floats:
    """`n` more points, each far from those before it, and with the options that are least used."""
    made = points[-_RECENT:]
    cells = cube.cell_of(points).astype(np.int64)
    uses = {
        int(i): np.bincount(cells[:, i], minlength=cube.counts[i])
        for i in np.flatnonzero(cube.unordered)
    }
    new = np.empty((n, cube.dimension))
    for row in new:
        tries = random.random((_TRIES, cube.dimension))
        for i, used in uses.items():
            tries[:, i] = (random.choice(np.flatnonzero(used == used.min()), _TRIES) + 0.5) / len(
                used
            )
        tries = cube.canonical(tries)
        # The criterion of Joseph, Gul and Ba, "Maximum projection designs for computer
        # experiments": points lie apart along every axis, and do not flee to the corners.
        apart = np.abs(tries[:, None] - made)
        apart = np.where(cube.unordered, apart > 0, apart) + 1 / (2 + len(made))
        row[:] = tries[np.argmin(np.logaddexp.reduce(-2 * np.log(apart).sum(axis=2), axis=1))]
        made = np.vstack([made[1 - _RECENT :], row])
        for i, used in uses.items():
            used[int(row[i] * len(used))] += 1
    return new

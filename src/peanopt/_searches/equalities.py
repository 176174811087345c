"""Which constraints are the two sides of an equality."""

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Columns

_DEEPEST = 0.4  # Of the room between two sides. At a half, rounding would leave no point between.
_DRIFT = 1e-6  # Mirrored sides have a constant sum, to within this share of their own changes.


def mirrored(constraints: Floats, columns: Columns) -> tuple[Ints, Floats]:
    """Pairs of columns, in rows, that bound one function from both sides, and the room between.

    `constraints` has a row for each of some trials. Beside the declared equalities these are any
    two columns that a user wrote as h − ε and −h − ε, wherever they stand.
    """
    typed = columns.equalities[columns.equalities + 1 < constraints.shape[1]]
    first = np.isfinite(constraints).argmax(axis=0)
    heights = constraints[first, np.arange(constraints.shape[1])]
    rises = np.nan_to_num(constraints / 2 - heights / 2, posinf=0.0, neginf=0.0)
    # Any irregular weights give mirrored columns keys of one size, which sorting brings together.
    keys = np.sin(np.arange(1, len(rises) + 1)) @ rises
    keys[typed] = keys[typed + 1] = 0
    order = np.argsort(np.abs(keys), kind="stable")
    order = order[keys[order] != 0]
    a, b = order[:-1], order[1:]
    drift = np.abs(rises[:, a] + rises[:, b]).max(axis=0, initial=0.0)
    alike = drift <= _DRIFT * np.abs(rises[:, a]).max(axis=0, initial=0.0)
    pairs = np.column_stack([np.append(typed, a[alike]), np.append(typed + 1, b[alike])])
    rooms = -heights[pairs].sum(axis=1)
    return pairs[rooms >= 0], rooms[rooms >= 0]


def deepest(pairs: Ints, rooms: Floats, count: int) -> Floats:
    """How far inside each of `count` constraints a step may aim: a pair must leave it some room."""
    depths = np.full(count, np.inf)
    np.minimum.at(depths, pairs, _DEEPEST * rooms[:, None])
    return depths

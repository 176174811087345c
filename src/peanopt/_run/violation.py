"""By how much a point misses its constraints: SciPy's `maxcv`."""

import math

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._store.store import Store
from peanopt._store.table import FAILED, FEASIBLE


def largest(constraints: Floats, equalities: Ints) -> float:
    """Over the known values in these rows. `equalities` are as in `Columns`.

    An equality is missed by |h|, and so its tolerance is not taken off.
    """
    misses = np.abs(constraints[:, equalities + 1] / 2 - constraints[:, equalities] / 2)
    return float(np.fmax.reduce(np.append(constraints, misses), initial=0.0)) + 0.0


def of_trials(store: Store, numbers: Ints | list[int]) -> float:
    """NaN if one of them failed."""
    definition, statuses = store.definition, set(store.facts["status"][numbers].tolist())
    if FAILED in statuses:
        return math.nan
    if statuses == {FEASIBLE} and not (definition.n_equalities or any(definition.patterns)):
        return 0.0  # A callback asks after each iteration.
    constraints = store.values[numbers, 1:]
    return largest(constraints, definition.equality_columns(store.widths, constraints.shape[1]))

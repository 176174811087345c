"""One trial's row of values: the objective, then the constraints in their order."""

import math

from peanopt._base.arrays import Floats
from peanopt._base.jit import lean


@lean
def index_and_value(row: Floats) -> tuple[int, float]:
    """The papers' ν and z: the first violated constraint, counted from 1, and its value.

    A feasible trial has the index after the last constraint, and its objective. A failed trial has
    index 0. The row must be clean.
    """
    for index in range(1, len(row)):
        if row[index] > 0:
            return index, row[index]
    return (0, 0.0) if math.isnan(row[0]) else (len(row), row[0])


@lean
def clean(row: Floats) -> None:
    """Make NaN of what is not finite, and of all that follows a constraint that failed."""
    violated = failed = False
    for index in range(1, len(row)):
        if failed or not math.isfinite(row[index]):
            failed = not violated
            row[index] = math.nan
        violated = violated or row[index] > 0
    if failed or not math.isfinite(row[0]):
        row[0] = math.nan

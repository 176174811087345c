"""One trial's row of values: the objective, then the constraints in their order."""

import math

from peanopt._base.arrays import Floats
from peanopt._base.jit import lean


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

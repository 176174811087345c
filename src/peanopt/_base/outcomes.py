"""What an evaluation hands to the table of trials."""

from dataclasses import dataclass
from typing import Any

from peanopt._base.arrays import Floats


@dataclass(slots=True)
class Outcomes:
    """What one evaluation found at one point or several."""

    values: Floats  # A row each, as the functions returned them.
    started: float
    duration: float  # Of each trial.
    widths: tuple[int, ...] = ()  # How many values each constraint that was reached returned.
    errors: dict[int, str] | None = None  # By row of `values`.
    infos: dict[int, Any] | None = None
    worker: int = 0
    # If there are several, a row each. `values` then has the first, or NaN if any is not finite.
    objectives: Floats | None = None

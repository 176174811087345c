"""One objective from several."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from peanopt._core.conversion import numbers
from peanopt._evaluation.returns import Outcome


@dataclass(frozen=True)
class Joined:
    """Objectives from several programs or functions, in order."""

    steps: tuple[Callable[..., Any], ...]

    def __call__(self, *arguments: Any) -> Outcome:
        values: list[float] = []
        constraints: list[float] = []
        info: dict[str, Any] = {}
        for step in self.steps:
            found = step(*arguments)
            found = found if isinstance(found, Outcome) else Outcome(found)
            constraints += numbers("the objective", found.constraints).ravel().tolist()
            info |= found.info
            if any(value > 0 for value in constraints):
                return Outcome(None, constraints, info)
            values += numbers("the objective", found.value).ravel().tolist()
            if not all(map(math.isfinite, values)):
                return Outcome(math.nan, constraints, info)
        return Outcome(values, constraints, info)

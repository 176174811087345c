"""What a command's last line must hold, and the outcome that it makes."""

import math
from dataclasses import dataclass
from typing import Any

from peanopt._core.errors import InputError
from peanopt._evaluation.returns import Outcome, Undeclared
from peanopt._formats.outputs.printed import Printed, Unreadable


@dataclass(frozen=True)
class Expected:
    count: int | None  # How many objectives it prints. A constraint prints any number of values.
    n_constraints: int | None = 0  # `None` if another command may print some of them.
    undeclared: bool = False  # The constraints in its JSON show how many there are.
    inherited: bool = False  # Earlier trials showed it.

    def result(self, printed: Printed, label: str) -> Any:
        values, constraints, count = printed.values, printed.constraints, self.count
        if count is None:
            if not (found := values + (constraints or [])):
                raise Unreadable("printed no value")
            return found
        wanted = len(constraints or ()) if self.undeclared else self.n_constraints
        if constraints is None:
            constraints = []
            if wanted != 0 and len(values) > count:
                values, constraints = values[:count], values[count:]
            if len(values) > count or (wanted is not None and len(constraints) > wanted):
                raise Unreadable(
                    f"printed {len(printed.values)} numbers in its last line, not "
                    f"{count + (wanted or 0)}. For several objectives set count in [objective], "
                    "and for constraints n_constraints in [run]"
                )
        elif len(values) > count:
            raise InputError(
                f"{label} printed {len(values)} objectives, not {count}: "
                f"set count = {len(values)} in [objective]"
            )
        elif wanted is not None and len(constraints) > wanted:
            fix = f"set n_constraints = {len(constraints)} in [run]"
            if self.inherited:
                fix = (
                    "it must always print as many as in the trials of the journal or prior. "
                    "If the program has changed, use a new journal and no prior"
                )
            raise InputError(f"{label} printed {len(constraints)} constraints, not {wanted}: {fix}")
        violated = any(value > 0 for value in constraints)
        if len(values) < count:
            if not violated and values and all(map(math.isfinite, values)):
                raise Unreadable(f"printed {len(values)} of its {count} objectives")
            values = [math.nan] * count
        if len(constraints) < (wanted or 0) and not violated and all(map(math.isfinite, values)):
            raise Unreadable(f"printed {len(constraints)} of its {wanted} constraints")
        # A failure that comes with no constraints says nothing of their number.
        telling = self.undeclared and (constraints or all(map(math.isfinite, values)))
        kind = Undeclared if telling else Outcome
        return kind(values[0] if count == 1 else values, constraints, printed.info)

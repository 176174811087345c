"""The limits that stop a run."""

import math
from time import monotonic

from peanopt._base import checks
from peanopt._base.front_table import FrontTable
from peanopt._base.table import FEASIBLE, Table
from peanopt._run.result import Reason
from peanopt._run.several import meets, read_target


class Limits:
    """The clock of `maxtime` starts when this is made."""

    def __init__(
        self,
        maxfev: object,
        maxtime: object,
        target: object,
        patience: object,
        several: bool = False,
    ) -> None:
        self.maxfev = math.inf if maxfev is None else checks.whole("maxfev", maxfev, 1)
        self.maxtime = math.inf if maxtime is None else checks.number("maxtime", maxtime, above=0)
        self.target = None if target is None else read_target(target, several)
        self.patience = None if patience is None else checks.whole("patience", patience, 1)
        self.begun = monotonic()
        self.deadline = self.begun + self.maxtime
        # Count patience in the order of asking, which the timing of workers does not change.
        self.by_row = False
        self.halted: Reason | None = None
        self._why = ""
        self.wording: dict[Reason, str] = {}  # Sentences that replace the usual ones.

    def halt(self, reason: Reason, why: str) -> None:
        """Stop the run for a reason of another kind, which the sentence `why` explains."""
        self._why, self.halted = why, reason

    def reached(self, table: Table) -> Reason | None:
        """The limit that the run has met, if any."""
        if self.halted is not None:
            return self.halted
        if self.target is None or table.best < 0:
            pass
        elif isinstance(self.target, tuple):
            if isinstance(table, FrontTable) and meets(table, self.target):
                return Reason.TARGET
        else:
            gap = table.sign * (float(table.values[table.best, 0]) - self.target)
            if gap <= 0 and table.facts[table.best]["status"] == FEASIBLE:
                return Reason.TARGET
        if table.finished - table.prior >= self.maxfev:
            return Reason.MAXFEV
        if self.patience is not None and table.best >= 0:
            gained = table.best if self.by_row else table.facts[table.best]["order"]
            if table.finished - max(gained + 1, table.prior) >= self.patience:
                return Reason.PATIENCE
        return Reason.MAXTIME if monotonic() >= self.deadline else None

    def out_of_time(self) -> bool:
        return monotonic() >= self.deadline

    def explain(self, reason: Reason) -> str:
        """A sentence on why the run stopped."""
        if reason in self.wording:
            return self.wording[reason]
        match reason:
            case Reason.MAXFEV:
                return f"Spent the budget of {self.maxfev} trials."
            case Reason.MAXTIME:
                return f"Reached the time limit of {self.maxtime:g} s."
            case Reason.TARGET:
                shown = self.target if isinstance(self.target, tuple) else f"{self.target:g}"
                return f"Reached the target {shown}."
            case Reason.PATIENCE:
                return f"No gain in the last {self.patience} trials."
            case Reason.CONVERGED:
                return "The method's own stopping rule was met."
            case Reason.EXHAUSTED:
                return "The method found no further point to try."
            case Reason.CALLBACK:
                return "The callback stopped the run."
            case Reason.INTERRUPTED:
                return "The run was interrupted."
            case Reason.FAILURES | Reason.JOURNAL:
                return self._why
            case Reason.RUNNING:
                return "The run has not stopped."

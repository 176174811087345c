"""A run's finished trials, and the result that they make."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from peanopt._base.arrays import Floats, Ints
from peanopt._base.front_table import FrontTable
from peanopt._base.outcomes import Outcomes
from peanopt._base.table import FAILED, FEASIBLE, Table
from peanopt._evaluation.constraints import column_label, longest_widths
from peanopt._journal.definition import Definition
from peanopt._journal.history import DETAILS, History
from peanopt._run.result import Reason, Result, first_trials


class Ledger:
    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        variables, maximize = len(definition.layout.kinds), definition.maximize
        self.table: Table = (
            FrontTable(variables, maximize)
            if definition.several
            else Table(variables, -1.0 if maximize[0] else 1.0)
        )
        self.widths: tuple[int, ...] = ()
        self.iterations = 0
        # Each is called with the rows of trials that have just been stored, and their outcomes.
        self.listeners: list[Callable[[Ints, Outcomes], None]] = []

    def check(self, outcomes: Outcomes) -> None:
        """Refuse what `store` would, before a row is entered for it."""
        if isinstance(self.table, FrontTable):
            self.table.check(outcomes)

    def store(self, rows: Ints, outcomes: Outcomes) -> None:
        """Keep the results of pending rows."""
        if outcomes.widths and outcomes.widths != self.widths:
            self.widths = longest_widths(self.definition.constraints, self.widths, outcomes.widths)
        if self.table.finish(rows, outcomes):
            for i in np.flatnonzero(self.table.facts["status"][rows] == FAILED):
                self.table.errors.setdefault(int(rows[i]), self._not_finite(outcomes, int(i)))
        if self.listeners:
            for listener in self.listeners:
                listener(rows, outcomes)

    def adopt(self, history: History) -> Ints:
        """Keep trials from outside in new rows. Prior ones must come before all others."""
        rows = self.table.enter(history.x, again=True)
        self.table.finish(rows, Outcomes(history.values, 0.0, 0.0, objectives=history.objectives))
        self.table.prior += int(history.details["prior"].sum())
        self.annotate(rows, history)
        return rows

    def history(self, rows: Ints) -> History:
        """Finished rows, as `adopt` takes them."""
        table, size = self.table, self.table.size
        details = np.zeros(size, DETAILS)
        details["prior"][: table.prior] = True
        for name in "started", "duration", "worker":
            details[name] = table.facts[name][:size]
        several = table.objectives[:size] if isinstance(table, FrontTable) and table.count else None
        columns = table.x[:size], table.values[:size], details, table.errors, table.infos, several
        return History(self.definition, self.widths, *columns).only(rows)

    def annotate(self, rows: Ints, history: History) -> None:
        """Give finished rows all that `history` holds of them beside their points and values."""
        table = self.table
        self.widths = longest_widths(self.definition.constraints, self.widths, history.widths)
        for name in "started", "duration", "worker":
            table.facts[name][rows] = history.details[name]
        table.errors.update((int(rows[i]), text) for i, text in history.errors.items())
        table.infos.update((int(rows[i]), info) for i, info in history.infos.items())

    def result(
        self, reason: Reason, why: str, otherwise: tuple[Floats, str] | None = None
    ) -> Result:
        """`why` explains the reason. With no trial, `otherwise` is the point and the trouble."""
        table, best, fun = self.table, self.table.best, math.nan
        if best >= 0:
            x, fun, trouble = table.x[best], float(table.values[best, 0]), self._trouble(reason)
        else:
            x, trouble = otherwise or (
                np.full(table.x.shape[1], math.nan),
                "No trial has finished.",
            )
        definition, front = self.definition, None
        found: tuple[Any, Any] = definition.layout.present(x), fun
        if isinstance(table, FrontTable):
            definition, front = definition.with_objectives(table.count), table.front_rows()
            points, layout = table.x[front], definition.layout
            found = (
                list(map(layout.present, points)) if layout.names else points,
                table.objectives[front],
            )
        return Result(
            x=found[0],
            fun=found[1],
            success=best >= 0 and bool(table.facts[best]["status"] == FEASIBLE),
            message=f"{trouble} {why}".lstrip(),
            reason=reason,
            nfev=table.finished - table.prior,
            nit=self.iterations,
            _copy_trials=partial(
                first_trials, table, table.finished, definition, self.widths, front
            ),
        )

    def _not_finite(self, outcomes: Outcomes, place: int) -> str:
        """The cause of a failure that nothing else explains."""
        values, several = outcomes.values[place], outcomes.objectives
        culprits = np.flatnonzero(~np.isfinite(values[1:]))
        if not len(culprits) or (
            culprits[0] >= sum(self.widths)
            and np.isnan(values[1 + culprits[0] :]).all()
            and not np.isfinite(values[0])
        ):
            shown = values[0] if several is None else several[place].tolist()
            return f"the objective returned {shown}"
        label = column_label(self.definition.constraints, self.widths, int(culprits[0]))
        return f"{label} returned {values[1 + culprits[0]]}"

    def _trouble(self, reason: Reason) -> str:
        """Why the best trial is no solution, or nothing if it is one."""
        table, best = self.table, self.table.best
        status, index = table.facts[best]["status"], table.facts[best]["index"]
        if status == FEASIBLE:
            return ""
        if status == FAILED:
            first = f" The first failure: {table.errors.get(best)}."
            return "Every trial failed." + first * (reason is not Reason.FAILURES)
        label = column_label(self.definition.constraints, self.widths, index - 1)
        miss = table.values[best, index]
        if table.errors:  # A trial may have met the constraint, and failed after it.
            return (
                f"No trial was feasible. {len(table.errors)} failed, the first because "
                f"{next(iter(table.errors.values()))}. In the others {label} was never met, "
                f"and missed by at least {miss:g}."
            )
        where = " together with those before it" if index > 1 else ""
        return (
            f"No trial was feasible: {label} was never met{where}, and missed by at least {miss:g}."
        )

"""One run's state, shared by `minimize` and `Optimizer`."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from peanopt._base import checks
from peanopt._base.arrays import Floats, Ints
from peanopt._base.space import Space
from peanopt._base.table import FAILED, FEASIBLE, Outcomes, Table
from peanopt._evaluation.constraints import Constraint, column_label, longest_widths
from peanopt._evaluation.functions import Functions
from peanopt._run.broker import Broker
from peanopt._run.limits import Limits
from peanopt._run.result import Reason, Result, first_trials
from peanopt._run.screen import Screen
from peanopt._searches.methods import read_method


class Study:
    """Hands out trials within the budget, keeps their results, and says where the run stands."""

    def __init__(
        self,
        space: Space,
        functions: Functions,
        limits: Limits,
        *,
        method: object,
        screen: tuple[Constraint, ...],
        maximize: object,
        x0: Any,
    ) -> None:
        sign = -1.0 if checks.flag("maximize", maximize) else 1.0
        starts = np.empty((0, space.variables)) if x0 is None else space.read("x0", x0)
        chosen = read_method(method)
        self.space, self.limits = space, limits
        self.table = Table(space.variables, sign)
        self.iterations = 0
        self._constraints = functions.constraints
        self._widths: tuple[int, ...] = ()
        self._screen = None
        if screen:
            self._screen = Screen(replace(functions, objective=None, constraints=screen))
        self._broker = Broker(space, self.table, chosen, self._screen, starts)
        self._untold: list[Ints] = []

    def ask(self, n: int) -> tuple[Ints, Floats]:
        """The rows and points of at most `n` new trials."""
        left = self.limits.maxfev - self.table.size
        return self._broker.ask(n if n <= left else max(int(left), 0), self.limits.deadline)

    def record(self, rows: Ints, outcomes: Outcomes) -> None:
        """Keep finished trials. The search learns of them at the next `tell`."""
        self._store(rows, outcomes)
        self._untold.append(rows)

    def tell(self) -> None:
        """Pass the recorded trials to the search, in the order in which it asked for them."""
        untold, self._untold = self._untold, []
        self._broker.tell(untold[0] if len(untold) == 1 else np.sort(np.concatenate(untold)))

    def add(self, x: Floats, outcomes: Outcomes) -> None:
        """Keep a trial that was made elsewhere."""
        passes = None if self._screen is None else self._screen.check(x)
        if passes is not None and passes[0, 0] != 0:
            raise ValueError(f"the screen rejects the point {self.space.layout.present(x[0])}")
        rows = self.table.enter(x, again=True)
        self._store(rows, outcomes)
        self._broker.add(rows, passes)

    def _store(self, rows: Ints, outcomes: Outcomes) -> None:
        if outcomes.widths:
            self._widths = longest_widths(self._constraints, self._widths, outcomes.widths)
        if self.table.finish(rows, outcomes):
            for i in np.flatnonzero(self.table.facts["status"][rows] == FAILED):
                self.table.errors.setdefault(int(rows[i]), self._not_finite(outcomes.values[i]))

    def _not_finite(self, values: Floats) -> str:
        """The cause of a failure that nothing else explains."""
        culprits = np.flatnonzero(~np.isfinite(values[1:]))
        if not len(culprits) or (
            culprits[0] >= sum(self._widths)
            and np.isnan(values[1 + culprits[0] :]).all()
            and not np.isfinite(values[0])
        ):
            return f"the objective returned {values[0]}"
        label = column_label(self._constraints, self._widths, int(culprits[0]))
        return f"{label} returned {values[1 + culprits[0]]}"

    def ending(self) -> Reason:
        """Why the run is over, given that `ask` has no trials and none is pending."""
        return self.limits.reached(self.table) or Reason(self._broker.ending)

    def result(self, reason: Reason) -> Result:
        table, best = self.table, self.table.best
        x, fun, trouble = (
            np.full(self.space.variables, math.nan),
            math.nan,
            "No trial has finished.",
        )
        if best >= 0:
            x, fun, trouble = table.x[best], float(table.values[best, 0]), self._trouble()
        elif self._screen is not None and self._screen.nearest_miss is not None and not table.size:
            x, trouble = self._screen.nearest_miss, self._screen.explain()
        return Result(
            x=self.space.layout.present(x),
            fun=fun,
            success=not trouble,
            message=f"{trouble} {self.limits.explain(reason)}".lstrip(),
            reason=reason,
            nfev=table.finished,
            nit=self.iterations,
            _copy_trials=partial(first_trials, table, table.finished),
        )

    def _trouble(self) -> str:
        """Why the best trial is no solution, or nothing if it is one."""
        table, best = self.table, self.table.best
        status, index = table.facts[best]["status"], table.facts[best]["index"]
        if status == FEASIBLE:
            return ""
        if status == FAILED:
            return f"Every trial failed. The first failure: {table.errors.get(best)}."
        label = column_label(self._constraints, self._widths, index - 1)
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

"""One run's state, shared by `minimize` and `Optimizer`."""

from dataclasses import replace
from typing import Any

import numpy as np

from peanopt._base.arrays import Bools, Floats, Ints
from peanopt._base.outcomes import Outcomes
from peanopt._base.space import Space
from peanopt._evaluation.constraints import Constraint
from peanopt._evaluation.functions import Functions
from peanopt._journal.definition import Definition
from peanopt._journal.history import History
from peanopt._run.broker import Broker
from peanopt._run.ledger import Ledger
from peanopt._run.limits import Limits
from peanopt._run.result import Reason, Result
from peanopt._run.screen import Screen
from peanopt._run.several import read_maximize
from peanopt._searches.protocol import Method


class Study:
    """Hands out trials within the budget, keeps their results, and says where the run stands."""

    def __init__(
        self,
        space: Space,
        functions: Functions,
        limits: Limits,
        *,
        method: Method,
        screen: tuple[Constraint, ...],
        maximize: object,
        x0: Any,
    ) -> None:
        self.space, self.limits = space, limits
        self.definition = Definition(
            space.layout,
            read_maximize(maximize, functions.several),
            tuple(constraint.label for constraint in functions.constraints),
            tuple(constraint.digest() for constraint in functions.constraints),
            functions.n_constraints,
            len(screen),
            several=functions.several,
        )
        if isinstance(limits.target, tuple):
            flags = len(self.definition.maximize)
            if flags not in (1, len(limits.target)):
                raise ValueError(
                    f"target has {len(limits.target)} values, but there are {flags} objectives: "
                    "give one for each"
                )
        self.starts = np.empty((0, space.variables)) if x0 is None else space.read("x0", x0)
        self.method = method
        self._screen = None
        if screen:
            self._screen = Screen(replace(functions, objective=None, constraints=screen))
        self._begin()

    def _begin(self) -> None:
        self.ledger = Ledger(self.definition)
        self.table = self.ledger.table
        self._broker = Broker(self.space, self.table, self.method, self._screen, self.starts)
        self._untold: list[Ints] = []
        self._unexpected: list[tuple[Ints, list[bool]]] = []
        self.returned: list[int] = []  # Pending rows that `ask` hands out once more, first.

    def restart(self) -> None:
        """Forget every trial, and start a new search."""
        self.close()
        self._begin()

    def close(self) -> None:
        self._broker.close()

    def ask(self, n: int, deadline: float) -> tuple[Ints, Floats]:
        """The rows and points of at most `n` trials to make."""
        table = self.table
        if self.returned:
            rows, self.returned = np.array(self.returned[:n], np.int64), self.returned[n:]
            return rows, table.x[rows]
        left = self.limits.maxfev + table.prior - table.size
        return self._broker.ask(n if n <= left else max(int(left), 0), deadline)

    def record(self, rows: Ints, outcomes: Outcomes) -> None:
        """Keep finished trials. The search learns of them at the next `tell`."""
        self.ledger.store(rows, outcomes)
        self._untold.append(rows)

    def tell(self) -> bool:
        """Pass the recorded trials, if any, to the search, in the order in which it asked."""
        untold = self._untold
        if not untold:
            return False
        self._untold = []
        self._broker.tell(untold[0] if len(untold) == 1 else np.sort(np.concatenate(untold)))
        return True

    def add(self, x: Floats, outcomes: Outcomes) -> None:
        """Keep trials that were made elsewhere. They count as this run's."""
        passes = self._passes(x)
        self.ledger.check(outcomes)
        rows = self.table.enter(x, again=True)
        self.ledger.store(rows, outcomes)
        self._broker.add(rows, passes)

    def share(self, rank: int, size: int) -> None:
        """Become one of several studies that share their trials, and deal out the first points."""
        self.starts = self.starts[rank::size].copy()
        self._broker.share(self.starts, rank, size)

    def given(self, rows: Ints) -> list[bool]:
        """Which of these pending rows are first points, and not the search's choice."""
        return self._broker.given(rows)

    def expect(self, x: Floats, given: list[bool]) -> Ints:
        """Rows for trials that are under way elsewhere. The search hears of them at `catch_up`."""
        rows = self.table.enter(x, again=True)
        self._unexpected.append((rows, given))
        return rows

    def abandon(self, rows: Ints) -> None:
        """These rows will get no result. The search is told that they failed."""
        self._broker.abandon(rows)
        self._untold.append(rows)

    def catch_up(self) -> None:
        """`tell`, for a study that expects trials."""
        if unexpected := self._unexpected:
            self._unexpected = []
            rows = np.concatenate([rows for rows, _ in unexpected])
            given = [flag for _, flags in unexpected for flag in flags]
            self._broker.expect(rows, given, self._passes(self.table.x[rows]))
        self.tell()

    @property
    def over(self) -> bool:
        return self._broker.over

    def adopt(self, history: History) -> None:
        """Keep earlier trials, with their own times, causes and info."""
        if len(history):
            passes = self._passes(history.x)
            self._broker.add(self.ledger.adopt(history), passes)

    def passing(self, x: Floats) -> Bools:
        """Which points pass the screen."""
        if self._screen is None or not len(x):
            return np.ones(len(x), np.bool_)
        return np.asarray(self._screen.check(x)[:, 0] == 0)

    def _passes(self, x: Floats) -> Floats | None:
        if self._screen is None:
            return None
        passes = self._screen.check(x)
        for point in x[passes[:, 0] != 0][:1]:
            raise ValueError(f"the screen rejects the point {self.space.layout.present(point)}")
        return passes

    def ending(self) -> Reason:
        """Why the run is over, given that `ask` has no trials and none is pending."""
        return self.limits.reached(self.table) or Reason(self._broker.ending)

    def result(self, reason: Reason) -> Result:
        screen, otherwise = self._screen, None
        if screen is not None and screen.nearest_miss is not None and not self.table.size:
            otherwise = screen.nearest_miss, screen.explain()
        return self.ledger.result(reason, self.limits.explain(reason), otherwise)

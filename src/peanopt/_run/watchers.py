"""What looks at trials as they finish: the log, and the check that any trial works at all."""

import logging
from collections import deque

from peanopt._base.arrays import Ints
from peanopt._base.front_table import FrontTable
from peanopt._base.outcomes import Outcomes
from peanopt._base.table import FAILED, FEASIBLE
from peanopt._evaluation.special import outermost
from peanopt._run.result import Reason
from peanopt._run.study import Study

_log = logging.getLogger("peanopt")
# A crash, a timeout or an exception suggests a broken set-up. NaN may only mean a small domain.
_MOST_BROKEN, _MOST_FAILED = 30, 100


class FirstFailures:
    """Stops a run all of whose first trials fail. After one that does not, it leaves.

    "First" is in the order of asking: among workers, failures often overtake the trials that work.
    A vectorized call counts once, and so do all the trials under one outer point of `Nested`: the
    search has had no chance to learn from one of them before it chose the next.
    """

    def __init__(self, study: Study) -> None:
        self._study, self._size = study, study.table.size
        self._unchecked = deque(study.returned)  # Rows of this call.
        self._calls: dict[int, bool] = {}  # By its first row, whether a call broke.
        self._outer = outermost(study.space, study.method)
        self._broken: set[bytes] = set()  # Points of the outermost search.
        self._failed: set[bytes] = set()
        # Failed trials tried again come first, and say nothing against a set-up that has worked.
        worked = study.table.best >= 0 and study.table.facts[study.table.best]["status"] != FAILED
        self._excused = {point.tobytes() for point in study.starts} if worked else set()
        self._count = 0
        self._first = ""

    def __call__(self, rows: Ints, outcomes: Outcomes) -> None:
        table, ledger = self._study.table, self._study.ledger
        status = table.facts["status"]
        if (status[rows] != FAILED).any():
            ledger.listeners = [other for other in ledger.listeners if other is not self]
            return
        self._calls[int(rows[0])] = bool(outcomes.errors)
        self._unchecked.extend(range(self._size, table.size))
        self._size = table.size
        while self._unchecked and status[self._unchecked[0]] == FAILED:
            row = self._unchecked.popleft()
            if table.x[row].tobytes() in self._excused:
                continue
            self._first = self._first or table.errors[row]
            self._count += 1
            if row in self._calls:
                self._failed.add(point := table.x[row, : self._outer].tobytes())
                if self._calls.pop(row):
                    self._broken.add(point)
        if len(self._broken) >= _MOST_BROKEN or len(self._failed) >= _MOST_FAILED:
            why = f"Stopped after {self._count} failures in a row. The first: {self._first}."
            self._study.limits.halt(Reason.FAILURES, why)


def log_trials(study: Study) -> None:
    """Log each failure and each gain at INFO, and the other trials at DEBUG."""
    table, present = study.table, study.space.layout.present

    def log(rows: Ints, outcomes: Outcomes) -> None:
        for row in rows.tolist():
            if row in table.errors:
                _log.info(
                    "Trial %d at %s failed: %s", row, present(table.x[row]), table.errors[row]
                )
            elif isinstance(table, FrontTable) and table.facts[row]["status"] == FEASIBLE:
                level = logging.INFO if row in table.front.numbers else logging.DEBUG
                found = table.objectives[row].tolist()
                _log.log(level, "Trial %d at %s gave %s", row, present(table.x[row]), found)
            elif row == table.best and table.facts[row]["status"] == FEASIBLE:
                _log.info(
                    "Trial %d is the best: %r at %s",
                    row,
                    float(table.values[row, 0]),
                    present(table.x[row]),
                )
            elif _log.isEnabledFor(logging.DEBUG):
                _log.debug("Trial %d at %s gave %s", row, present(table.x[row]), table.values[row])

    if _log.isEnabledFor(logging.INFO):
        study.ledger.listeners.append(log)

"""The one loop that drives every run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from peanopt._base.arrays import Floats, Ints
from peanopt._base.outcomes import Outcomes
from peanopt._base.table import Table
from peanopt._evaluation.evaluator import Evaluator
from peanopt._run.ledger import Ledger
from peanopt._run.limits import Limits
from peanopt._run.result import Reason


class Source(Protocol):
    """What hands out trials and takes their results: a `Study`, or one rank's part in one."""

    table: Table
    ledger: Ledger
    limits: Limits

    def ask(self, n: int, deadline: float) -> tuple[Ints, Floats]: ...

    def record(self, rows: Ints, outcomes: Outcomes) -> None: ...

    def tell(self) -> bool: ...

    def ending(self) -> Reason: ...


@dataclass(frozen=True)
class Pace:
    """How many trials are under way at once, and whether each waits for the others."""

    batch_size: int | None  # `None` follows the evaluator's capacity.
    per_worker: int
    asynchronous: bool

    def width(self, evaluator: Evaluator) -> int:
        return self.batch_size or self.per_worker * evaluator.capacity


def drive(
    study: Source,
    evaluator: Evaluator,
    pace: Pace,
    between: Callable[[Reason | None], Reason | None] | None,
) -> Reason:
    """Make trials until a limit is met or the search has no more. Some may be left running.

    `between` is called after each iteration with the reason to stop, if any, and returns the one
    that holds. It may add trials to the study.
    """
    table, ledger, reached = study.table, study.ledger, study.limits.reached
    deadline, serial = study.limits.deadline, evaluator.serial
    batch_size = pace.width(evaluator) if serial else pace.batch_size
    in_batches = study.limits.by_row = serial or not pace.asynchronous
    pending = 0
    reason = reached(table)
    while reason is None:
        if not (pending and in_batches):
            wanted = (batch_size or pace.width(evaluator)) - pending
            if wanted > 0:
                rows, x = study.ask(wanted, deadline)
                if count := len(rows):
                    pending += count
                    evaluator.submit(rows, x)
                elif not pending:
                    return study.ending()
        for rows, outcomes in evaluator.collect(deadline):
            study.record(rows, outcomes)
            pending -= len(rows)
        reason = reached(table)
        if pending and in_batches:
            # Which trials of a parallel batch finish first is chance, and must decide nothing.
            if reason is not None and not serial:
                reason = reason if study.limits.out_of_time() else None
            if reason is None:
                continue
        if study.tell():
            ledger.iterations += 1
            if between is not None:
                reason = between(reason)
    return reason

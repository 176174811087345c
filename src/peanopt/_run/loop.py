"""The one loop that drives every run."""

from collections.abc import Callable
from typing import Any

from peanopt._evaluation.evaluator import Evaluator
from peanopt._run.result import Reason, Result
from peanopt._run.study import Study


def drive(
    study: Study,
    evaluator: Evaluator,
    batch_size: int,
    callback: Callable[[Result], Any] | None,
) -> Reason:
    """Make trials until a limit is met or the search has no more."""
    table, limits = study.table, study.limits
    pending = 0
    reason = None
    while reason is None:
        if not pending:
            rows, x = study.ask(batch_size)
            pending = len(rows)
            if not pending:
                return study.ending()
            evaluator.submit(rows, x)
        for rows, outcomes in evaluator.collect(limits.deadline):
            study.record(rows, outcomes)
            pending -= len(rows)
        reason = limits.reached(table)
        if pending and reason is None:
            continue
        study.tell()
        study.iterations += 1
        if callback is not None and _stops(callback, study.result(reason or Reason.RUNNING)):
            return reason or Reason.CALLBACK
    return reason


def _stops(callback: Callable[[Result], Any], result: Result) -> bool:
    try:
        return bool(callback(result))
    except StopIteration:
        return True

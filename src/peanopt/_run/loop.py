"""The one loop that drives every run."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from peanopt._core.arrays import Floats, Ints
from peanopt._evaluation.compound import CompoundFunctions
from peanopt._evaluation.evaluator import Evaluator, Inline
from peanopt._evaluation.pipeline import Pipeline
from peanopt._run.limits import Limits
from peanopt._run.options import RunOptions
from peanopt._run.result import Reason
from peanopt._run.study import Study
from peanopt._store.store import Store
from peanopt._store.table import Outcomes

_log = logging.getLogger("peanopt")


class Source(Protocol):
    """What hands out trials and takes their results: a `Study`, or one rank's part in one."""

    store: Store
    limits: Limits

    def ask(self, n: int, deadline: float) -> tuple[Ints, Floats]: ...

    def record(self, numbers: Ints, outcomes: Outcomes) -> None: ...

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

    def wanted(self, evaluator: Evaluator, pending: int) -> int:
        """How many more trials may begin."""
        if isinstance(evaluator, Pipeline):
            return evaluator.room
        return self.width(evaluator) - pending

    def in_batches(self, evaluator: Evaluator) -> bool:
        return evaluator.serial or not self.asynchronous


def worker_budget(options: RunOptions, ranks: int) -> float:
    """A worker's share of `maxfev`, as far as the options tell."""
    return (options.maxfev or math.inf) / (ranks * max(options.workers or 1, 1))


def arrange(
    study: Study, evaluator: Evaluator, options: RunOptions, per_worker: int
) -> tuple[Evaluator, Pace]:
    """The run's evaluator and its pace, given the evaluator that the options ask for."""
    functions, space = study.problem.functions, study.problem.space
    batch_size, asynchronous = options.batch_size, options.asynchronous
    # A given batch size promises the trials of a synchronous run, and so rules out a pipeline.
    free = asynchronous and batch_size is None and options.comm is None
    if free and isinstance(evaluator, Inline) and isinstance(functions, CompoundFunctions):
        nested = len(study.method._plan(space.cube).block_sizes) > 1
        if not nested and functions.kernel and functions.kernel._open().kind != "cpu":
            evaluator = Pipeline(functions, functions.kernel, per_worker, study.limits.maxfev)
    if functions.objective_columns and asynchronous:
        batch_size = None  # A call for each worker.
    elif functions.objective_columns and batch_size and not evaluator.serial:
        _log.warning(
            'With vectorized="padded" and asynchronous=False, a batch is one call, and so keeps '
            "only one worker busy. To use them all, leave out asynchronous= or batch_size="
        )
    return evaluator, Pace(batch_size, per_worker, asynchronous)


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
    store, reached = study.store, study.limits.reached
    deadline, serial = study.limits.deadline, evaluator.serial
    batch_size = pace.width(evaluator) if serial else pace.batch_size
    in_batches = study.limits.by_number = pace.in_batches(evaluator)
    pending = 0
    reason = reached(store)
    while reason is None:
        if not (pending and in_batches):
            wanted = batch_size - pending if batch_size else pace.wanted(evaluator, pending)
            if wanted > 0:
                numbers, x = study.ask(wanted, deadline)
                if count := len(numbers):
                    pending += count
                    evaluator.submit(numbers, x)
                    if isinstance(evaluator, Pipeline) and evaluator.room:
                        continue
                elif not pending:
                    return study.ending()
        for numbers, outcomes in evaluator.collect(deadline):
            study.record(numbers, outcomes)
            pending -= len(numbers)
        reason = reached(store)
        if pending and in_batches:
            # Which trials of a parallel batch finish first is chance, and must decide nothing.
            if reason is not None and not serial:
                reason = reason if study.limits.out_of_time() else None
            if reason is None:
                continue
        if study.tell():
            store.iterations += 1
            if between is not None:
                reason = between(reason)
            elif batch_size == 1 and isinstance(evaluator, Inline) and isinstance(study, Study):
                study.make_singly(evaluator.evaluate)
                reason = reached(store)
    return reason

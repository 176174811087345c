"""A run from start to end: all that is opened for the loop is closed, however the run ends."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from peanopt._core.streams import fill_closed
from peanopt._evaluation.choice import choose_evaluator
from peanopt._evaluation.compound import prepare
from peanopt._evaluation.evaluator import Evaluator
from peanopt._evaluation.functions import Functions
from peanopt._run import resume
from peanopt._run.listeners import FirstFailures, log_trials, watch_lengths
from peanopt._run.loop import Pace, arrange, drive, worker_budget
from peanopt._run.options import RunOptions
from peanopt._run.problem import Problem
from peanopt._run.progress import Progress, watched
from peanopt._run.ranks.journal import SharedJournal
from peanopt._run.ranks.member import Member
from peanopt._run.ranks.membership import Membership, joining
from peanopt._run.result import Interrupted, Reason, Result
from peanopt._run.study import Study

_log = logging.getLogger("peanopt")


_TRIALS_PER_VARIABLE = 1000


def run_problem(problem: Problem, options: RunOptions) -> Result:
    """The one way in which a problem is run."""
    if options.maxfev is None and options.maxtime is None:
        options = replace(options, maxfev=_TRIALS_PER_VARIABLE * problem.space.variables)
    with joining(options.comm) as ranks, problem.functions.in_use() as functions:
        budget = worker_budget(options, 1 if ranks is None else ranks.size)
        functions, per_worker = prepare(functions, problem.space, options.method, budget)
        if ranks is not None:
            options = replace(options, method=options.method._for_rank(ranks.rank, ranks.size))
        study = Study(replace(problem, functions=functions), options)
        evaluator, pace = arrange(study, evaluator_for(functions, options), options, per_worker)
        return _execute(study, evaluator, pace, options, ranks)


def evaluator_for(functions: Functions, options: RunOptions) -> Evaluator:
    return choose_evaluator(
        functions, options.workers, options.executor, options.timeout, options.retries
    )


def _execute(
    study: Study, evaluator: Evaluator, pace: Pace, options: RunOptions, ranks: Membership | None
) -> Result:
    fill_closed()
    reason, member, progress = Reason.INTERRUPTED, None, options.progress
    between = None if options.callback is None else _calling(options.callback, study)
    workers = partial(evaluator_for, options=options)
    try:
        with sigterm_interrupts(), ExitStack() as stack:
            stack.callback(study.close)
            if ranks is not None:
                study.dead_ranks = ranks.dead
                shared = SharedJournal(ranks, study, options, workers)
                stack.callback(lambda: shared.close(reason))
                member = Member(ranks, study, pace, shared)
                progress = progress if ranks.rank == 0 else False
            else:
                batch_size = pace.width(evaluator) if pace.in_batches(evaluator) else None
                if writer := resume.fill_study(study, options, workers, batch_size=batch_size):
                    stack.callback(lambda: resume.close(writer, study, reason))
                    writer.keep_up(partial(study.limits.halt, Reason.JOURNAL))
            stack.callback(study.look)
            study.limits.start_clock()
            study.listeners.append(FirstFailures(study))
            watch_lengths(study)
            log_trials(study)
            if progress or (progress is None and watched()):
                bar = Progress(study, asked_for=bool(progress))
                stack.callback(bar.close)
                study.listeners.append(bar)
            if member is None:
                stack.callback(_dismiss, evaluator, study)
                reason = drive(study, evaluator, pace, between)
            else:
                reason = member.run(evaluator, between)
    except KeyboardInterrupt as interrupt:
        raise Interrupted(study.result(Reason.INTERRUPTED)) from interrupt
    except Exception as error:
        with suppress(AttributeError):  # Some exceptions are frozen.
            error.peanopt_result = study.result(Reason.INTERRUPTED)  # type: ignore[attr-defined]
        raise
    if member is not None:
        member.mirror.agree()
    # The journal may have failed as late as its last commit.
    result = study.result(Reason.JOURNAL if study.limits.halted is Reason.JOURNAL else reason)
    _log.info("%s", result.message)
    return result


def _calling(
    callback: Callable[[Result], Any], study: Study
) -> Callable[[Reason | None], Reason | None]:
    """The user's callback, as a step between iterations."""

    def step(reason: Reason | None) -> Reason | None:
        try:
            stops = bool(callback(study.result(reason or Reason.RUNNING, brief=True)))
        except StopIteration:
            stops = True
        return reason or (Reason.CALLBACK if stops else None)

    return step


def _dismiss(evaluator: Evaluator, study: Study) -> None:
    for numbers, outcomes in evaluator.close():
        study.record(numbers, outcomes)


@contextmanager
def sigterm_interrupts() -> Iterator[None]:
    """Make SIGTERM act like Ctrl-C, unless the program has its own use for it."""
    with ExitStack() as stack:
        stack.enter_context(_interrupts(signal.SIGTERM))
        if sys.platform == "win32":  # There, Ctrl-Break is how another process asks one to stop.
            stack.enter_context(_interrupts(signal.SIGBREAK))
        yield


@contextmanager
def _interrupts(stop: signal.Signals) -> Iterator[None]:
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(stop) != signal.SIG_DFL:
        yield
        return
    pid = os.getpid()

    def interrupt(number: int, frame: object) -> None:
        if os.getpid() != pid:  # A fork that the objective made, which should simply end.
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        raise KeyboardInterrupt(stop.name)

    signal.signal(stop, interrupt)
    try:
        yield
    finally:
        if signal.getsignal(stop) is interrupt:
            signal.signal(stop, signal.SIG_DFL)

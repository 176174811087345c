"""`Optimizer`: a run whose trials the user makes."""

import math
import os
import threading
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field
from time import time
from typing import Any, Self
from uuid import UUID, uuid4

import numpy as np

from peanopt._base import checks
from peanopt._base.outcomes import Outcomes
from peanopt._base.space import Space
from peanopt._base.table import PENDING
from peanopt._evaluation.constraints import read_constraints
from peanopt._evaluation.functions import Functions, describe
from peanopt._evaluation.returns import Outcome, on_host, simulation
from peanopt._journal.options import Journal, read_journal
from peanopt._run.keeper import Keeper
from peanopt._run.limits import Limits
from peanopt._run.load import read_prior
from peanopt._run.result import Reason, Result
from peanopt._run.several import listed, read_maximize
from peanopt._run.study import Study
from peanopt._run.watchers import log_trials
from peanopt._searches.methods import read_method
from peanopt._searches.protocol import Method


@dataclass(frozen=True, eq=False)
class Trial:
    """A point to try.

    Attributes:
        x: The point: an array, or a dict if the variables have names.
        number: Its place in the run, from 0.
    """

    x: Any
    number: int
    _started: float = field(repr=False)
    _run: UUID = field(repr=False)


class Optimizer:
    """Ask for trials, make them anywhere, and tell their results in any order.

    The arguments mean what they do for `minimize`, but there is no limit unless one is given.
    With `n_objectives` above 1, a list for `maximize` or the method `Moalr`, they mean what they
    do for `pareto`, and each value is a sequence.

    Any thread may call any method. With a journal, a result is in the file when `tell` returns,
    and `close`, or the end of a `with` block, frees the file for another run.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        integrality: Any = None,
        method: Method | str = "auto",
        n_objectives: int | None = None,
        n_constraints: int = 0,
        screen: Any = (),
        equality_tol: float = 1e-6,
        maximize: bool | Sequence[bool] = False,
        x0: Any = None,
        prior: Result | Journal | str | os.PathLike[str] | None = None,
        journal: Journal | str | os.PathLike[str] | None = None,
        maxfev: int | None = None,
        maxtime: float | None = None,
        target: float | Sequence[float] | None = None,
        patience: int | None = None,
    ) -> None:
        space = Space(bounds, integrality)
        tolerance = checks.number("equality_tol", equality_tol, at_least=0)
        self._n_constraints = checks.whole("n_constraints", n_constraints, 0)
        method = read_method(method)
        self._several = listed(maximize) or method._needs_several
        if n_objectives is not None:
            count = checks.whole("n_objectives", n_objectives, 1)
            self._several = count > 1
            if self._several:
                flags = read_maximize(maximize, several=True)
                if len(flags) not in (1, count):
                    raise ValueError(f"maximize has {len(flags)} flags, but n_objectives={count}")
                maximize = flags * (count // len(flags))
        self._study = study = Study(
            space,
            Functions(
                None, space.layout.present, n_constraints=self._n_constraints, several=self._several
            ),
            Limits(maxfev, maxtime, target, patience, self._several),
            method=method,
            screen=read_constraints("screen", screen, space.layout, tolerance),
            maximize=maximize,
            x0=x0,
        )
        keeper, known = None, read_prior(prior, study)
        try:
            if journal is not None:
                keeper = Keeper(study, read_journal(journal), known, 1, at_once=True)
            elif known is not None:
                study.adopt(known)
        except BaseException:
            study.close()
            raise
        log_trials(study)
        self._close = weakref.finalize(self, _close, study, keeper, os.getpid())
        self._id = uuid4()
        self._lock = threading.RLock()
        self._dry = False  # The last `ask` found nothing to try and nothing to wait for.

    def ask(self, n: int = 1) -> list[Trial]:
        """At most `n` new trials: fewer if the method waits for results, none after the end."""
        n = checks.whole("n", n, 0)
        study = self._study
        with self._lock:
            self._check_open()
            if n == 0 or study.limits.reached(study.table):
                return []
            rows, x = study.ask(n, study.limits.deadline)
            study.ledger.iterations += len(rows) > 0
            self._dry = study.table.finished == study.table.size
        return [
            Trial(study.space.layout.present(point), row, time(), self._id)
            for row, point in zip(rows.tolist(), x, strict=True)
        ]

    def tell(self, trial: Trial, value: Any, constraints: Any = ()) -> None:
        """Give a trial's result: its value and its constraints' values, or an `Outcome`."""
        self._finish(trial, self._outcomes(value, constraints))

    def fail(self, trial: Trial, cause: object = "no cause was given") -> None:
        """Say that a trial failed. The cause is text or an exception."""
        outcomes = self._outcomes(math.nan, ())
        outcomes.errors = {0: describe(cause) if isinstance(cause, BaseException) else str(cause)}
        self._finish(trial, outcomes)

    def add(self, x: Any, value: Any, constraints: Any = ()) -> None:
        """Give the result at a point that was not asked for. It counts as a trial."""
        point = self._study.space.read("x", x)
        if len(point) != 1:
            raise ValueError(f"add takes one point at a time; got {len(point)}")
        outcomes = self._outcomes(value, constraints)
        with self._lock:
            self._check_open()
            self._study.add(point, outcomes)
            self._dry = False

    def result(self) -> Result:
        """The run so far."""
        study = self._study
        with self._lock:
            reason = study.ending() if self._dry else study.limits.reached(study.table)
            return study.result(reason or Reason.RUNNING)

    def close(self) -> None:
        """End the run, and free its journal. `result` still works."""
        with self._lock:
            self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _check_open(self) -> None:
        if not self._close.alive:
            raise ValueError("this optimizer is closed: make a new one, with the same journal")

    def _outcomes(self, value: Any, constraints: Any) -> Outcomes:
        if np.size(on_host(constraints)) or not isinstance(value, Outcome | tuple):
            value = Outcome(value, constraints)
        values, info, objectives = simulation(value, self._n_constraints, None, self._several)
        infos = {0: info} if info else None
        return Outcomes(values, time(), 0.0, infos=infos, objectives=objectives)

    def _finish(self, trial: Trial, outcomes: Outcomes) -> None:
        if not isinstance(trial, Trial):
            raise TypeError(
                f"expected one trial from the list that ask() returns; got {trial!r}. "
                "For a point of your own, use add()"
            )
        study, table = self._study, self._study.table
        with self._lock:
            self._check_open()
            if trial._run != self._id:
                raise ValueError(f"{trial!r} came from another optimizer: use add() for its result")
            if table.facts[trial.number]["status"] != PENDING:
                raise ValueError(
                    f"trial {trial.number} was already told: each is told once. "
                    "For a repeated measurement, use add()"
                )
            outcomes.started, outcomes.duration = trial._started, time() - trial._started
            study.record(np.array([trial.number]), outcomes)
            study.tell()


def _close(study: Study, keeper: Keeper | None, pid: int) -> None:
    if os.getpid() != pid:  # A fork's copy of the optimizer owns nothing.
        return
    try:
        if keeper is not None:
            keeper.close(study.limits.reached(study.table) or Reason.INTERRUPTED)
    finally:
        study.close()

"""`Optimizer`: a run whose trials the user makes."""

import math
import os
import threading
import weakref
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt._core.conversion import on_host
from peanopt._evaluation.functions import describe
from peanopt._evaluation.returns import Outcome
from peanopt._journal.options import Journal
from peanopt._journal.writer import Writer
from peanopt._run import resume
from peanopt._run.asked import Asked, Trial
from peanopt._run.keywords import KEYWORDS, read_call, read_objectives
from peanopt._run.listeners import log_trials
from peanopt._run.options import RunOptions
from peanopt._run.problem import Problem
from peanopt._run.result import Reason, Result
from peanopt._run.study import Study
from peanopt._searches.methods import read_method
from peanopt._searches.protocol import Method
from peanopt._store.table import Outcomes


class Optimizer:
    """Ask for trials, make them anywhere, and tell their results in any order.

    The arguments mean what they do for `minimize`, but there is no limit unless one is given.
    With `n_objectives` above 1, a list for `maximize` or the method `Moalr`, they mean what they
    do for `pareto`, and each value is a sequence.

    Any thread may call any method. With a journal, a trial is on disk when `ask` returns and its
    result when `tell` does. `close`, or the end of a `with` block, frees the file for another run.
    """

    _unfinished = Reason.INTERRUPTED  # What the journal says if it is closed before any limit.

    def __init__(
        self,
        bounds: Any,
        *,
        integrality: Any = None,
        method: Method | str = "auto",
        n_objectives: int | None = None,
        n_constraints: int = 0,
        n_equalities: int = 0,
        screen: Any = (),
        equality_tol: float = 1e-6,
        maximize: bool | Sequence[bool] = False,
        noise: bool | float = False,
        x0: Any = None,
        prior: Any = None,
        journal: Journal | str | os.PathLike[str] | None = None,
        maxfev: int | None = None,
        maxtime: float | None = None,
        target: float | Sequence[float] | None = None,
        patience: int | None = None,
    ) -> None:
        given = {key: value for key, value in locals().items() if key in KEYWORDS}
        needs_several = not read_method(method)._capabilities.one_objective
        several, given["maximize"] = read_objectives(n_objectives, maximize, needs_several)
        self._open(*read_call(None, bounds, several=several, **given))

    def _open(self, problem: Problem, options: RunOptions) -> None:
        self._study = study = Study(problem, options)
        try:
            self._journal = resume.fill_study(study, options)
        except BaseException:
            study.close()
            raise
        study.limits.start_clock()
        log_trials(study)
        self._close = weakref.finalize(
            self, _close, study, self._journal, self._unfinished, os.getpid()
        )
        self._lock = threading.RLock()
        self._asked = Asked(study)

    @property
    def pending(self) -> list[Trial]:
        """The trials that were asked and not yet told, also before a restart."""
        with self._lock:
            return list(map(self._asked.trial, self._asked.pending))

    def ask(self, n: int = 1, *, fresh: bool = False) -> list[Trial]:
        """At most `n` trials: fewer if the method waits for results, none after the end.

        Trials that were pending at a restart are handed out once more, first, unless `fresh`.
        """
        n, fresh = checks.whole("n", n, 0), checks.flag("fresh", fresh)
        study = self._study
        with self._lock:
            self._check_open()
            if n == 0 or study.limits.reached(study.store):
                return []
            numbers = self._asked.ask(n, fresh)
            try:
                self._save()
            except OSError:
                study.restored = sorted({*study.restored, *numbers})
                raise
            return list(map(self._asked.trial, numbers))

    def tell(self, trial: Trial | int, value: Any, constraints: Any = (), *, x: Any = None) -> None:
        """Give a trial's result: its value and its constraints' values, or an `Outcome`.

        The trial may be given by its number. `x` is the point that was really tried, if another.
        It may lie between the steps. Outside the bounds or the screen, the trial is "excluded".
        """
        outcomes, point = self._outcomes(value, constraints), None
        if x is not None:
            point = self._point(x, anywhere=True)
        self._finish(trial, outcomes, point)

    def fail(self, trial: Trial | int, cause: object = "no cause was given") -> None:
        """Say that a trial failed. The cause is text or an exception."""
        outcomes = self._outcomes(math.nan, ())
        outcomes.errors = {0: describe(cause) if isinstance(cause, BaseException) else str(cause)}
        self._finish(trial, outcomes, None)

    def add(self, x: Any, value: Any, constraints: Any = ()) -> None:
        """Give the result at a point of your own: a new trial, unless one is pending there."""
        point, outcomes = self._point(x), self._outcomes(value, constraints)
        with self._lock:
            self._check_open()
            self._asked.add(outcomes, point)
            self._save()

    def result(self) -> Result:
        """The run so far."""
        study = self._study
        with self._lock:
            reason = study.ending() if self._asked.exhausted else study.limits.reached(study.store)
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

    def _point(self, x: Any, *, anywhere: bool = False) -> Floats:
        problem = self._study.problem
        point = problem.space.read("x", x, anywhere=anywhere)
        if len(point) != 1:
            raise ValueError(f"x takes one point at a time; got {len(point)}")
        if not (anywhere or self._study.screen.passing(point)[0]):
            raise ValueError(
                f"the screen rejects the point {problem.space.layout.present(point[0])}"
            )
        return point

    def _outcomes(self, value: Any, constraints: Any) -> Outcomes:
        given = (
            len(constraints) if isinstance(constraints, Mapping) else np.size(on_host(constraints))
        )
        if given or not isinstance(value, Outcome | tuple):
            value = Outcome(value, constraints)
        return self._study.problem.functions.returns.read(value)

    def _finish(self, trial: Trial | int, outcomes: Outcomes, point: Floats | None) -> None:
        with self._lock:
            self._check_open()
            excluded = point is not None and not self._study.screen.admits(point)[0]
            self._asked.tell(trial, outcomes, point, excluded)
            self._save()

    def _save(self) -> None:
        if self._journal is not None:
            self._journal.save()


def _close(study: Study, journal: Writer | None, unfinished: Reason, pid: int) -> None:
    if os.getpid() != pid:  # A fork's copy of the optimizer owns nothing.
        return
    try:
        if journal is not None:
            resume.close(journal, study, study.limits.reached(study.store) or unfinished)
    finally:
        study.close()

"""`Optimizer`: a run whose trials the user makes."""

import math
import os
import reprlib
import threading
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from time import time
from typing import Any, Self
from uuid import UUID, uuid4

import numpy as np

from peanopt._base import checks
from peanopt._base.arrays import Floats
from peanopt._base.outcomes import Outcomes
from peanopt._base.space import Space
from peanopt._evaluation.constraints import read_constraints
from peanopt._evaluation.conversion import on_host
from peanopt._evaluation.functions import Functions, describe
from peanopt._evaluation.returns import Outcome, Returns
from peanopt._journal.options import Journal, read_journal
from peanopt._journal.writer import Writer
from peanopt._run import resume
from peanopt._run.limits import Limits
from peanopt._run.prior.reading import read_prior
from peanopt._run.problem import Problem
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
        number: Its number in the run and in the journal, from 0.
    """

    x: Any
    number: int
    _run: UUID = field(repr=False)


class Optimizer:
    """Ask for trials, make them anywhere, and tell their results in any order.

    The arguments mean what they do for `minimize`, but there is no limit unless one is given.
    With `n_objectives` above 1, a list for `maximize` or the method `Moalr`, they mean what they
    do for `pareto`, and each value is a sequence.

    Any thread may call any method. With a journal, a trial is on disk when `ask` returns and its
    result when `tell` does. `close`, or the end of a `with` block, frees the file for another run.
    """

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
        prior: Result | Journal | str | os.PathLike[str] | None = None,
        journal: Journal | str | os.PathLike[str] | None = None,
        maxfev: int | None = None,
        maxtime: float | None = None,
        target: float | Sequence[float] | None = None,
        patience: int | None = None,
    ) -> None:
        space = Space(bounds, integrality)
        tolerance = checks.number("equality_tol", equality_tol, at_least=0)
        method = read_method(method)
        several = listed(maximize) or method._needs_several
        if n_objectives is not None:
            count = checks.whole("n_objectives", n_objectives, 1)
            several = count > 1
            if several:
                flags = read_maximize(maximize, several=True)
                if len(flags) not in (1, count):
                    raise ValueError(f"maximize has {len(flags)} flags, but n_objectives={count}")
                maximize = flags * (count // len(flags))
        self._returns = Returns(n_constraints, n_equalities, tolerance, several)
        limits = Limits(maxfev, maxtime, target, patience, several)
        functions = Functions(None, space.layout.present, returns=self._returns)
        screen = read_constraints("screen", screen, space.layout, tolerance)
        problem = Problem(space, functions, screen, maximize, noise)
        self._study = study = Study(problem, method, limits, x0)
        self._journal = None
        try:
            known = read_prior(prior, study, journal)
            if journal is not None:
                self._journal = resume.resume(study, read_journal(journal), known)
            elif known is not None:
                study.adopt(known)
                study.start()
        except BaseException:
            study.close()
            raise
        limits.start_clock()
        log_trials(study)
        self._close = weakref.finalize(self, _close, study, self._journal, os.getpid())
        self._id = uuid4()
        self._lock = threading.RLock()
        self._pending = dict.fromkeys(study.restored)
        self._added: set[int] = set()  # Trials that `add` settled, and that may yet be told.
        self._dry = False  # The last `ask` found nothing to try and nothing to wait for.

    @property
    def pending(self) -> list[Trial]:
        """The trials that were asked and not yet told, also before a restart."""
        with self._lock:
            return list(map(self._trial, self._pending))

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
            deadline = study.limits.deadline
            numbers = study.ask(n, deadline)[0].tolist() if study.restored and not fresh else []
            new = study.ask(n - len(numbers), deadline, fresh=True)[0].tolist()
            numbers += new
            study.store.facts["started"][numbers] = time()
            study.store.iterations += bool(new)
            self._pending.update(dict.fromkeys(new))
            self._dry = not self._pending
            try:
                self._save()
            except OSError:
                study.restored = sorted({*study.restored, *numbers})
                raise
            return list(map(self._trial, numbers))

    def tell(self, trial: Trial | int, value: Any, constraints: Any = (), *, x: Any = None) -> None:
        """Give a trial's result: its value and its constraints' values, or an `Outcome`.

        The trial may be given by its number. `x` is the point that was really tried, if another.
        It may lie between the steps. Outside the bounds or the screen, the trial is "excluded".
        """
        outcomes, point = self._outcomes(value, constraints), None
        if x is not None:
            point = self._point(x, anywhere=True)
            outcomes.excluded = not self._study.problem.admits(point)[0]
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
            numbers = np.array(list(self._pending), np.int64)
            settled = numbers[(self._study.store.x[numbers] == point).all(axis=1)].tolist()[:1]
            self._record(settled[0] if settled else None, outcomes, point)
            self._added.update(settled)
            self._save()

    def result(self) -> Result:
        """The run so far."""
        study = self._study
        with self._lock:
            reason = study.ending() if self._dry else study.limits.reached(study.store)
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

    def _trial(self, number: int) -> Trial:
        store = self._study.store
        return Trial(store.definition.layout.present(store.x[number]), number, self._id)

    def _point(self, x: Any, *, anywhere: bool = False) -> Floats:
        problem = self._study.problem
        point = problem.space.read("x", x, anywhere=anywhere)
        if len(point) != 1:
            raise ValueError(f"x takes one point at a time; got {len(point)}")
        if not (anywhere or problem.passing(point)[0]):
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
        return self._returns.read(value)

    def _finish(self, trial: Trial | int, outcomes: Outcomes, point: Floats | None) -> None:
        with self._lock:
            self._check_open()
            number = self._number(trial)
            point = self._study.store.x[[number]] if point is None else point
            if number not in self._pending and number not in self._added:
                raise ValueError(
                    f"trial {number} was already told: each is told once. "
                    "For a repeated measurement, use add()"
                )
            self._record(number if number in self._pending else None, outcomes, point)
            self._added.discard(number)
            self._save()

    def _number(self, trial: Trial | int) -> int:
        store = self._study.store
        if isinstance(trial, Trial):
            restored = trial.number < store.adopted and _same(trial.x, self._trial(trial.number).x)
            if trial._run != self._id and not restored:
                raise ValueError(f"{trial!r} came from another optimizer: use add() for its result")
            return trial.number
        if isinstance(trial, bool) or not isinstance(trial, Integral):
            raise TypeError(
                "expected one trial from the list that ask() returns, or its number; got "
                f"{trial!r}. For a point of your own, use add()"
            )
        if not 0 <= int(trial) < store.size or np.isnan(store.x[int(trial), 0]):
            raise ValueError(
                f"there is no trial {trial}. Those pending are {reprlib.repr(list(self._pending))}"
            )
        return int(trial)

    def _record(self, number: int | None, outcomes: Outcomes, point: Floats) -> None:
        """Keep the result of a pending trial, or else of a new one."""
        study, store = self._study, self._study.store
        store.check(outcomes)
        outcomes.started = time()
        if number is None:
            number = int(study.enter(point)[0])
        else:
            asked = float(store.facts["started"][number])
            outcomes.started, outcomes.duration = asked, outcomes.started - asked
            study.move(number, point[0])
            del self._pending[number]
            study.restored = [other for other in study.restored if other != number]
        study.record(np.array([number]), outcomes)
        study.tell()
        self._dry = False

    def _save(self) -> None:
        if self._journal is not None:
            self._journal.save()


def _same(one: Any, other: Any) -> bool:
    return one == other if isinstance(one, dict) else np.array_equal(one, other)


def _close(study: Study, journal: Writer | None, pid: int) -> None:
    if os.getpid() != pid:  # A fork's copy of the optimizer owns nothing.
        return
    try:
        if journal is not None:
            resume.close(journal, study, study.limits.reached(study.store) or Reason.INTERRUPTED)
    finally:
        study.close()

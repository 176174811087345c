"""One run's state, shared by `minimize` and `Optimizer`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._journal.events import Event, Kind
from peanopt._journal.writer import Writer
from peanopt._run.conclusion import conclude
from peanopt._run.limits import Limits
from peanopt._run.noise.estimate import Estimator
from peanopt._run.problem import Problem
from peanopt._run.replay import Script, replay
from peanopt._run.result import Reason, Result
from peanopt._run.stale import Stale
from peanopt._searches.protocol import Method
from peanopt._store.store import Store
from peanopt._store.table import EXCLUDED, PENDING, Outcomes, TrialTable, finished, priors_first

_NEAR = 0.01  # Of a variable's range: the rounding of a setting, and no other trial.


class Study:
    """The owner of the store and the budget. It hands out trials, and keeps their results.

    Attributes:
        restored: Pending trials that nobody is making. `ask` hands them out again, first.
        listeners: Each is called with trials that have just been stored, and their outcomes.
        remark: What became of the prior's trials.
    """

    def __init__(self, problem: Problem, method: Method, limits: Limits, x0: Any) -> None:
        self.problem, self.method, self.limits = problem, method, limits
        limits.check_target(len(problem.definition.maximize))
        self.starts = problem.starts(x0)
        self.store = Store(problem.definition)
        self.restored: list[int] = []
        self.listeners: list[Callable[[Ints, Outcomes], None]] = []
        self.remark = ""
        self._stale: Stale | None = None
        self._doubting = False  # The best of a stale prior has yet to be tried again.
        self._outdated = False  # The next `tell` begins a new search.
        self._journal: Writer | None = None
        self._estimator: Estimator | None = None
        self._share = 0, 1
        self._took_over = False
        self._untold: list[Ints] = []
        self._expected: list[Ints] = []
        self._waiting = False  # The search had no point, and has heard nothing since.
        self._search = problem.search(method, self.store, self.starts, self._share)

    def adopt(self, *histories: TrialTable, iterations: int = 0) -> None:
        """Take these trials in place of all that it has. A `start` or a `replay` must follow."""
        store = Store(self.problem.definition)
        store.adopt(*histories)
        store.iterations, self.store = iterations, store
        self._doubting = (stale := Stale.of(store)) is not None
        if stale is not None:
            self._stale = stale
            self.starts = np.vstack([self.problem.space.as_written(stale.points), self.starts])

    def keep_in(self, journal: Writer) -> None:
        self._journal = journal

    def share(self, starts: Floats, rank: int, size: int) -> None:
        """Become one of several studies that share their trials, and deal out the first points."""
        self.starts, self._share = starts[rank::size].copy(), (rank, size)
        self.start()

    def start(self) -> None:
        """Begin a new search, which is told all finished trials."""
        store = self.store
        self._judge_prior()
        self._renew()
        self._search.meet(store.size)
        facts, spec = store.facts[: store.size], store.definition.specification
        pending = np.flatnonzero(facts["status"] == PENDING)
        # People go on with the trials on their sheets, so the search is to keep away from those.
        if len(under_way := pending if spec and spec.measured else pending[:0]):
            self._search.expect(under_way)
        self._event("start", store.size, under_way)
        if len(done := np.flatnonzero(finished(facts) & (facts["status"] != EXCLUDED))):
            self._tell(priors_first(facts, done))
        self.restored = pending.tolist()

    def replay(self, script: Script) -> list[Event] | None:
        """Bring a new search to where the journal's was. Returns its events, if it got there."""
        self._renew()
        if (done := replay(self._search, self.store, script, self.limits.maxfev)) is not None:
            self._untold = [np.array([number]) for number in self._search.untold]
            status = self.store.facts["status"][: self.store.size]
            self.restored = np.flatnonzero(status == PENDING).tolist()
        return done

    def ask(self, n: int, deadline: float, fresh: bool = False) -> tuple[Ints, Floats]:
        """The numbers and points of at most `n` trials to make."""
        store = self.store
        left = self.limits.maxfev + store.prior + store.abandoned - store.size
        if self.restored and not fresh:
            n = int(max(min(n, left + len(self.restored)), 0))
            numbers, self.restored = np.array(self.restored[:n], np.int64), self.restored[n:]
            return numbers, store.x[numbers]
        if left < n or self._waiting:
            n = 0 if self._waiting else max(int(left), 0)
        numbers, x = self._search.ask(n, deadline)
        if n:
            self._waiting = not len(numbers)
            if self._journal is not None:
                self._journal.event("ask", n, numbers)
        return numbers, x

    def record(self, numbers: Ints, outcomes: Outcomes, excluded: bool = False) -> None:
        """Keep finished trials. The search learns of them at the next `tell`."""
        self.store.finish(numbers, outcomes, excluded)
        self._untold.append(numbers)
        self._outdated |= excluded  # The search may be waiting for it.
        if self._journal is not None:
            self._journal.finished(numbers)
        if self._doubting:
            self._judge_prior()
        for listener in self.listeners:
            listener(numbers, outcomes)

    def tell(self) -> bool:
        """Pass the recorded trials, if any, to the search, in the order of their numbers."""
        if self._expected:
            self._search.expect(np.concatenate(self._expected))
            self._expected = []
        untold = self._untold
        if not untold:
            return False
        self._untold = []
        if self._outdated:
            restored = self.restored  # Those handed out stay with whoever makes them.
            self.start()
            self.restored = restored
            return True
        self._tell(untold[0] if len(untold) == 1 else np.sort(np.concatenate(untold)))
        return True

    def make_singly(self, evaluate: Callable[[Floats], Outcomes]) -> None:
        """A short cut through `ask`, `record` and `tell`, while nothing else follows the trials."""
        if not (self.listeners or self._journal or self.restored or self._doubting):
            self._search.make_singly(evaluate, self.limits.reached)

    def enter(self, x: Floats, chosen: list[bool] | None = None) -> Ints:
        """Numbers for trials that are made elsewhere, some perhaps `chosen` by a rank's search."""
        numbers = self.store.enter(x)
        self._search.meet(self.store.size)
        if chosen is not None:
            self._expected += [numbers[chosen]] if any(chosen) else []
            self._event("ask", None, numbers)
        return numbers

    def move(self, number: int, point: Floats) -> None:
        """A pending trial was really made at this point.

        The search takes a result from near by as that of its own point. For one from further away
        it begins anew, but not if that point is known, or it might ask for the same for ever.
        """
        store, space = self.store, self.problem.space
        if np.array_equal(store.x[number], point):
            return
        shift = np.ptp(space.encode(np.array([store.x[number], point])), axis=0)
        far = (shift > np.where(space.cube.unordered, 0.0, _NEAR)).any()
        self._outdated |= bool(far and not (store.x[: store.size] == point).all(axis=1).any())
        store.x[number] = point
        self._event("move", None, np.array([number]))

    def chosen(self, numbers: Ints) -> list[bool]:
        """Which of these pending trials the search itself asked for."""
        return [number not in self._search.unasked for number in numbers.tolist()]

    def give_up(self, numbers: Ints) -> None:
        """These trials may never get a result. The search is told that they failed."""
        self._search.give_up(numbers)
        self._untold.append(numbers)

    def take_over(self) -> None:
        """Have the search go on with what a dead rank was refining."""
        self._search.search.take_over()
        self._took_over, self._waiting = True, False

    @property
    def over(self) -> bool:
        """Whether the search has said that it has nothing more to ask."""
        return self._search.search.ending is not None

    def ending(self) -> Reason:
        """Why the run is over, given that `ask` has no trials and none is pending."""
        otherwise = "stalled" if self._search.gave_up and self.store.size else "exhausted"
        return self.limits.reached(self.store) or Reason(self._search.search.ending or otherwise)

    def result(self, reason: Reason, brief: bool = False) -> Result:
        """A `brief` one costs little enough to make at every iteration."""
        screen, otherwise = self.problem.screen, None
        if screen is not None and screen.nearest_miss is not None and not self.store.size:
            otherwise = screen.nearest_miss, screen.explain(), screen.violation
        interim = self.estimator if brief and self.store.definition.noise else None
        why = self.explain(reason)
        return conclude(self.store, reason, why, otherwise, interim=interim, brief=brief)

    @property
    def estimator(self) -> Estimator:
        """For what a noisy run shows as it goes. The limits have their own, free of its timing."""
        if self._estimator is None or self._estimator.store is not self.store:
            self._estimator = Estimator(self.store)
        return self._estimator

    def explain(self, reason: Reason) -> str:
        stale = "" if self._stale is None else self._stale.remark()
        advice = self.problem.advice(self.method, self.store)
        return " ".join(filter(None, (self.limits.explain(reason), advice, self.remark, stale)))

    def close(self) -> None:
        self._search.search.close()

    def _judge_prior(self) -> None:
        if self._doubting and self._stale and (confirmed := self._stale.confirmed()) is not None:
            self._doubting = False
            if len(confirmed):
                self.store.admit(confirmed)
                self._outdated = True
                if self._journal is not None:
                    self._journal.finished(confirmed)

    def _renew(self) -> None:
        self.close()
        self._untold, self._waiting, self._outdated = [], False, False
        self._search = self.problem.search(self.method, self.store, self.starts, self._share)
        if self._took_over:
            self.take_over()

    def _tell(self, numbers: Ints) -> None:
        if self._journal is not None:
            self._journal.event("tell", None, numbers)
        self._waiting = False
        self._search.tell(numbers)

    def _event(self, kind: Kind, size: int | None, numbers: Ints) -> None:
        if self._journal is not None:
            self._journal.event(kind, size, numbers)

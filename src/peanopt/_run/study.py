"""One run's state, shared by `minimize` and `Optimizer`."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from time import monotonic

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._evaluation.fingerprint.watch import Watch
from peanopt._journal.change import Event, Kind
from peanopt._journal.writer import Writer
from peanopt._run.conclusion import conclude
from peanopt._run.estimate import Estimator
from peanopt._run.limits import Limits
from peanopt._run.options import RunOptions
from peanopt._run.policies.assembly import assemble
from peanopt._run.policies.numbered import Numbered
from peanopt._run.problem import Problem
from peanopt._run.replay import Script, replay
from peanopt._run.result import Reason, Result
from peanopt._run.screen import Screen
from peanopt._store.fingerprint import Fingerprint
from peanopt._store.store import Store
from peanopt._store.table import (
    EXCLUDED,
    INFEASIBLE,
    PENDING,
    Outcomes,
    TrialTable,
    finished,
    priors_first,
)

_MISSED_EQUALITY = (
    "This method seldom meets an equality: leave method= out, raise equality_tol, or solve the "
    "equality for one variable."
)


class Study:
    """The owner of the store and the budget. It hands out trials, and keeps their results.

    Attributes:
        restored: Pending trials that nobody is making. `ask` hands them out again, first.
        listeners: Each is called with trials that have just been stored, and their outcomes.
            One may ask for a `restart`.
        remarks: Each gives a sentence for the result's message, or none.
        prior_remark: How many of the prior's trials were taken.
        hints: Excluded prior trials from which the search may learn.
        watch: It follows the model, to tell its own changes from edits. Only rank 0 has one.
        share: Its MPI rank, and the number of ranks.
        dead_ranks: Those that have died so far.
    """

    def __init__(self, problem: Problem, options: RunOptions) -> None:
        self.problem, self.method, self.limits = problem, options.method, Limits(options)
        self.limits.check_target(len(problem.maximize))
        self.screen = Screen(problem)
        self.starts = self.screen.first_points(options.x0)
        self.store = Store(problem.definition)
        self.journal: Writer | None = None
        self.restored: list[int] = []
        self.listeners: list[Callable[[Ints, Outcomes], None]] = []
        self.remarks: list[Callable[[], str]] = []
        self.prior_remark = ""
        self.hints = np.empty(0, np.int64)
        self.watch: Watch | None = None
        self.share = 0, 1
        self.dead_ranks: Collection[int] = ()
        self._restarts = False
        self._estimator: Estimator | None = None
        self._took_over = False
        self._untold: list[Ints] = []
        self._waiting = False  # The search had no point, and has heard nothing since.
        self.search = self._new_search()

    def adopt(self, *tables: TrialTable, iterations: int = 0) -> None:
        """Take these trials in place of all that it has. A `start` or a `replay` must follow."""
        fingerprint = self.store.definition.fingerprint
        store = Store(replace(self.problem.definition, fingerprint=fingerprint))
        store.adopt(*tables)
        store.iterations, self.store = iterations, store

    def mark(self, fingerprint: Fingerprint | None) -> None:
        """Give the trials this fingerprint. The journal's next commit has it."""
        self.store.definition = replace(self.store.definition, fingerprint=fingerprint)

    def look(self, seconds: float | None = None) -> None:
        """Note what the model has changed by itself, after a trial of this length or at the end."""
        fingerprint = self.store.definition.fingerprint
        if self.watch is None or fingerprint is None:
            return
        if (own := self.watch.own(seconds)) != fingerprint.own:
            self.mark(replace(fingerprint, own=own))

    def start(self) -> None:
        """Begin a new search, which is told all finished trials."""
        store = self.store
        self._renew()
        self.search.meet(store.size)
        facts = store.facts[: store.size]
        pending = np.flatnonzero(facts["status"] == PENDING)
        # People go on with the trials on their sheets, so the search is to keep away from those.
        if len(under_way := pending if self.problem.by_hand else pending[:0]):
            self.search.expect(under_way)
        self.event("start", store.size, under_way)
        if len(done := np.flatnonzero(finished(facts) & (facts["status"] != EXCLUDED))):
            self._tell(priors_first(facts, done))
        self.restored = pending.tolist()

    def restart(self) -> None:
        """Have the next `tell` begin a new search, since the present one is outdated."""
        self._restarts = True

    def replay(self, script: Script) -> list[Event] | None:
        """Bring a new search to where the journal's was. Returns its events, if it got there."""
        self._renew()
        if (done := replay(self.search, self.store, script, self.limits.maxfev)) is not None:
            self._untold = [np.array([number]) for number in self.search.untold]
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
        numbers, x = self.search.ask(n, deadline)
        if n:
            self._waiting = not len(numbers)
            if self.journal is not None:
                self.journal.event("ask", n, numbers)
        return numbers, x

    def record(self, numbers: Ints, outcomes: Outcomes, excluded: bool = False) -> None:
        """Keep finished trials. The search learns of them at the next `tell`."""
        self.store.finish(numbers, outcomes, excluded)
        self._untold.append(numbers)
        if excluded:  # The search may be waiting for it.
            self.restart()
        if self.watch is not None and monotonic() >= self.watch.next_look:
            self.look(outcomes.duration * len(numbers))
        if self.journal is not None:
            self.journal.finished(numbers)
        for listener in self.listeners:
            listener(numbers, outcomes)

    def tell(self) -> bool:
        """Pass the recorded trials, if any, to the search, in the order of their numbers."""
        untold = self._untold
        if not untold:
            return False
        self._untold = []
        if self._restarts:
            restored = self.restored  # Those handed out stay with whoever makes them.
            self.start()
            self.restored = restored
            return True
        self._tell(untold[0] if len(untold) == 1 else np.sort(np.concatenate(untold)))
        return True

    def make_singly(self, evaluate: Callable[[Floats], Outcomes]) -> None:
        """A short cut through `ask`, `record` and `tell`, while nothing else follows the trials."""
        watched = self.watch is not None and self.watch.next_look < math.inf
        if not (self.listeners or self.journal or self.restored or watched):
            self.search.make_singly(evaluate, self.limits.reached)

    def enter(self, x: Floats) -> Ints:
        """Numbers for trials that are made elsewhere."""
        numbers = self.store.enter(x)
        self.search.meet(self.store.size)
        return numbers

    def give_up(self, numbers: Ints) -> None:
        """These trials may never get a result. The search is told that they failed."""
        self.search.give_up(numbers)
        self._untold.append(numbers)

    def take_over(self) -> None:
        """Have the search go on with what a dead rank was refining."""
        self.search.search.take_over()
        self._took_over, self._waiting = True, False

    def ending(self) -> Reason:
        """Why the run is over, given that `ask` has no trials and none is pending."""
        otherwise = "stalled" if self.search.gave_up and self.store.size else "exhausted"
        return self.limits.reached(self.store) or Reason(self.search.search.ending or otherwise)

    def result(self, reason: Reason, brief: bool = False) -> Result:
        """A `brief` one costs little enough to make at every iteration."""
        screen, otherwise = self.screen, None
        if screen.nearest_miss is not None and not self.store.size:
            otherwise = screen.nearest_miss, screen.explain(), screen.violation
        interim = self.estimator if brief and self.store.definition.noise else None
        why = self.explain(reason)
        return conclude(
            self.store,
            reason,
            why,
            otherwise,
            interim=interim,
            brief=brief,
            dead_ranks=self.dead_ranks,
        )

    @property
    def estimator(self) -> Estimator:
        """For what a noisy run shows as it goes. The limits have their own, free of its timing."""
        if self._estimator is None or self._estimator.store is not self.store:
            self._estimator = Estimator(self.store)
        return self._estimator

    def explain(self, reason: Reason) -> str:
        sentences = [self.limits.explain(reason), self._advice(), self.prior_remark]
        return " ".join(filter(None, sentences + [remark() for remark in self.remarks]))

    def event(self, kind: Kind, size: int | None, numbers: Ints) -> None:
        if self.journal is not None:
            self.journal.event(kind, size, numbers)

    def close(self) -> None:
        self.search.search.close()

    def _advice(self) -> str:
        """A sentence for a run that has met no equality because its method does not aim at them."""
        store = self.store
        if self.method._capabilities.keeps_linear:
            return ""
        if store.best >= 0 and store.facts[store.best]["status"] == INFEASIBLE:
            missed = int(store.facts[store.best]["index"]) - 1
            first = store.definition.equality_columns(store.widths, store.values.shape[1] - 1)
        elif not store.size:
            missed, first = self.screen.missed, self.screen.columns.equalities
        else:
            return ""
        return _MISSED_EQUALITY if missed in first or missed in first + 1 else ""

    def _new_search(self) -> Numbered:
        search = assemble(
            self.problem, self.method, self.screen, self.store, self.starts, self.share
        )
        search.hints = self.hints
        return search

    def _renew(self) -> None:
        self.close()
        self._untold, self._waiting, self._restarts = [], False, False
        self.search = self._new_search()
        if self._took_over:
            self.take_over()

    def _tell(self, numbers: Ints) -> None:
        if self.journal is not None:
            self.journal.event("tell", None, numbers)
        self._waiting = False
        self.search.tell(numbers)

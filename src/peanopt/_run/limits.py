"""The limits that stop a run."""

import math
from time import monotonic

from peanopt._run.estimate import Stopping
from peanopt._run.options import RunOptions
from peanopt._run.result import Reason
from peanopt._store.store import Store
from peanopt._store.table import FEASIBLE


class Limits:
    def __init__(self, options: RunOptions) -> None:
        self.maxfev, self.maxtime = options.maxfev or math.inf, options.maxtime or math.inf
        self.target, self.patience = options.target, options.patience
        self.start_clock()
        # Count patience in the order of asking, which the timing of workers does not change.
        self.by_number = False
        self.patient_from = 0  # So many trials had finished when their specification last changed.
        self.halted: Reason | None = None
        self._why = ""
        self._stopping: Stopping | None = None
        self.wording: dict[Reason, str] = {}  # Sentences that replace the usual ones.

    def halt(self, reason: Reason, why: str) -> None:
        """Stop the run for a reason of another kind, which the sentence `why` explains."""
        self._why, self.halted = why, reason

    def start_clock(self) -> None:
        """`maxtime` counts from now, so that going on from a journal takes none of it."""
        self.begun = monotonic()
        self.deadline = self.begun + self.maxtime

    def check_target(self, objectives: int) -> None:
        """Refuse a target for another number of objectives, if that is known to be 2 or more."""
        if isinstance(self.target, tuple) and 1 < objectives != len(self.target):
            raise ValueError(
                f"target has {len(self.target)} values, but there are {objectives} objectives: "
                "give one for each"
            )

    def reached(self, store: Store) -> Reason | None:
        """The limit that the run has met, if any."""
        if self.halted is not None:
            return self.halted
        aims = self.target is not None and store.best >= 0 and not store.lengths.unconfirmed
        if aims and self._on_target(store):
            return Reason.TARGET
        if store.finished - store.prior >= self.maxfev:
            return Reason.MAXFEV
        if self.patience is not None and (best := store.best) >= 0:
            if store.definition.noise:
                best = self._by_estimate(store).last_gain()
            by_number = self.by_number and best >= store.adopted
            gained = best - store.abandoned if by_number else store.facts[best]["order"]
            if store.finished - max(gained + 1, store.prior, self.patient_from) >= self.patience:
                return Reason.PATIENCE
        return Reason.MAXTIME if monotonic() >= self.deadline else None

    def _by_estimate(self, store: Store) -> Stopping:
        if self._stopping is None or self._stopping.store is not store:
            self._stopping = Stopping(store)
        return self._stopping

    def _on_target(self, store: Store) -> bool:
        if store.definition.noise and isinstance(self.target, float):
            return self._by_estimate(store).on_target(self.target)
        if store.front is None:
            gap = store.sign * (store.values[store.best, 0] - self.target)
            return bool(gap <= 0 and store.facts[store.best]["status"] == FEASIBLE)
        self.check_target(store.objectives.shape[1])
        costs = store.front.costs
        return bool(len(costs) and (costs <= store.signs * self.target).all(axis=1).any())

    def out_of_time(self) -> bool:
        return monotonic() >= self.deadline

    def explain(self, reason: Reason) -> str:
        """A sentence on why the run stopped."""
        if reason in self.wording:
            return self.wording[reason]
        match reason:
            case Reason.MAXFEV:
                return f"Spent the budget of {self.maxfev} trials."
            case Reason.MAXTIME:
                return f"Reached the time limit of {self.maxtime:g} s."
            case Reason.TARGET:
                shown = self.target if isinstance(self.target, tuple) else f"{self.target:g}"
                return f"Reached the target {shown}."
            case Reason.PATIENCE:
                return f"No gain in the last {self.patience} trials."
            case Reason.CONVERGED:
                return "The method's own stopping rule was met."
            case Reason.EXHAUSTED:
                return "The method found no further point to try."
            case Reason.STALLED:
                return (
                    "The screen rejected too many points in a row, though some that pass may be "
                    "left. If it is linear, give it to the default method as a LinearConstraint."
                )
            case Reason.CALLBACK:
                return "The callback stopped the run."
            case Reason.INTERRUPTED:
                return "The run was interrupted."
            case Reason.FAILURES | Reason.JOURNAL:
                return self._why
            case Reason.RUNNING:
                return "The run has not stopped."

"""Prior trials that may no longer hold. They are excluded until their best has been made again."""

from dataclasses import replace

import numpy as np

from peanopt._core.arrays import Ints
from peanopt._core.ranking import ranks
from peanopt._run.study import Study
from peanopt._store.definition import Definition
from peanopt._store.store import Store
from peanopt._store.table import EXCLUDED, FAILED, FEASIBLE, Outcomes, TrialTable, finished

_OF_A_FRONT = 3  # Its ends and its middle are made again.
# Of a value and of its spread over the prior. It allows for a table with four digits, since no
# prior trial that beats the repeated one is admitted. A front has no such guard.
_TOLERANCE, _TOLERANCE_OF_A_FRONT = 1e-3, 1e-6
# With noise the prior's best was a lucky one. It may be off by so many standard deviations, or if
# those are unknown by half the prior's range.
_DEVIATIONS = 6
_SAME_POINT = 1e-11  # Rounding for a program moves a point less than this.


def judged(definition: Definition, history: TrialTable) -> Store:
    """A store of just these trials, none of them excluded."""
    facts = history.facts.copy()
    facts["status"] = FEASIBLE
    store = Store(definition)
    store.adopt(replace(history, facts=facts))
    return store


def best_rows(store: Store) -> list[int]:
    if store.front is not None and len(front := store.front.numbers):
        front = front[np.argsort(store.objectives[front, 0], kind="stable")]
        return front[np.unique(np.linspace(0, len(front) - 1, _OF_A_FRONT).astype(int))].tolist()
    return [store.best] if store.best >= 0 and store.facts[store.best]["status"] != FAILED else []


def watch_stale_prior(study: Study) -> bool:
    """Have a study re-evaluate the best of its excluded prior trials. Its search is yet to start.

    Returns whether that was done before, and some are admitted now.
    """
    facts = study.store.facts[: study.store.size]
    if not len(numbers := np.flatnonzero(facts["prior"] & (facts["status"] == EXCLUDED))):
        return False
    stale = _StalePrior(study, numbers)
    study.starts = np.vstack([stale.points, study.starts])
    study.listeners.append(stale)
    study.remarks.append(stale.remark)
    return stale.judge()


class _StalePrior:
    """A listener that admits a study's excluded prior trials, if their best holds."""

    def __init__(self, study: Study, numbers: Ints) -> None:
        self._study, self._store, self._numbers = study, study.store, numbers
        self._old = judged(study.store.definition, study.store.table().only(numbers))
        self._best = best_rows(self._old)
        self.points = study.problem.space.as_written(self._old.x[self._best])  # Those to try again.

    def __call__(self, numbers: Ints, outcomes: Outcomes) -> None:
        self.judge()

    def judge(self) -> bool:
        """Returns whether any trial was admitted."""
        study = self._study
        if (confirmed := self._confirmed()) is None:
            return False
        study.listeners = [other for other in study.listeners if other is not self]
        if not len(confirmed):
            return False
        study.store.admit(confirmed)
        study.restart()
        if study.journal is not None:
            study.journal.finished(confirmed)
        return True

    def _confirmed(self) -> Ints | None:
        """The trials that hold after all; `None` if the points have yet to be tried."""
        if (again := self._repeats()) is None:
            return None
        old, store = self._old, self._store
        if not all(map(self._agrees, self._best, again)):
            return self._numbers[:0]
        if store.front is not None or store.definition.noise:
            return self._numbers
        rows = np.full((old.size + 1, store.values.shape[1]), np.nan)
        rows[:-1, : old.values.shape[1]], rows[-1] = old.values[: old.size], store.values[again[0]]
        rows[:, 0] *= store.sign
        levels, scores = ranks(rows, False)
        beats = (levels > levels[-1]) | ((levels == levels[-1]) & (scores < scores[-1]))
        return self._numbers[~beats[:-1]]

    def remark(self) -> str:
        left = int(np.sum(self._store.facts["status"][self._numbers] == EXCLUDED))
        if (again := self._repeats()) is None:
            return f"{left} may be stale, and are left out until their best is tried again."
        if all(map(self._agrees, self._best, again)):
            but = f" Only {left} that claimed a little more are left out." if left else ""
            return f"The prior's best was tried again, and holds.{but}"
        return f"The prior's best was tried again and gave another result, so {left} are left out."

    def _repeats(self) -> list[int] | None:
        store = self._store
        facts = store.facts[: store.size]
        own = np.flatnonzero(finished(facts) & ~facts["prior"])
        same = (np.isclose(store.x[own], x, _SAME_POINT, 0).all(axis=1) for x in self.points)
        found = [own[one][-1:].tolist() for one in same]
        return [one[0] for one in found] if all(found) else None

    def _agrees(self, row: int, number: int) -> bool:
        old, store = self._old, self._store
        before = np.hstack([old.objectives[: old.size], old.values[: old.size]])
        now = np.hstack([store.objectives[number], store.values[number, : old.values.shape[1]]])
        if len(now) != before.shape[1] or store.facts[number]["status"] == FAILED:
            return False
        several = store.front is not None
        exact = several or store.definition.noise  # No other check guards their limits.
        if exact and old.facts[row]["status"] != store.facts[number]["status"]:
            return False
        spread = np.nan_to_num(np.fmax.reduce(before) - np.fmin.reduce(before))
        share = _TOLERANCE_OF_A_FRONT if several else _TOLERANCE
        if store.definition.noise:  # Only the objective is compared: a limit's noise is unknown.
            allowed = np.nan_to_num(_DEVIATIONS * store.definition.deviation, nan=spread[0] / 2)
            return not abs(now[0] - before[row, 0]) > allowed
        return bool(np.isclose(now, before[row], share, share * spread, equal_nan=True).all())

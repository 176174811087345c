"""Prior trials that may no longer hold. None is in the answer unless it was re-evaluated."""

from dataclasses import replace

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.ranking import ranks
from peanopt._run.repeats import Claims, judged
from peanopt._run.study import Study
from peanopt._store.table import EXCLUDED, FEASIBLE, Outcomes, finished

# It allows for a table with four digits, since no prior trial that beats a repeat is admitted.
_TOLERANCE = 1e-3
_DEVIATIONS = 4  # With noise, so many standard deviations.
_FIRST = 3  # If most of a front's first points give other results, the rest are not tried.


def watch_stale_prior(study: Study) -> bool:
    """Have a study re-evaluate the best of its excluded prior trials. Its search is yet to start.

    Returns whether that was done before, and some are admitted now.
    """
    facts = study.store.facts[: study.store.size]
    numbers = np.flatnonzero(facts["prior"] & (facts["status"] == EXCLUDED))
    if not len(numbers := numbers[study.screen.admits(study.store.x[numbers])]):
        return False
    stale = _StalePrior(study, numbers)
    study.starts = np.vstack([stale.points, study.starts])
    study.listeners.append(stale)
    study.remarks.append(stale.remark)
    stale.note(np.flatnonzero(finished(facts) & ~facts["prior"]))
    return stale.judge()


class _StalePrior:
    """A listener. If the best of the excluded prior trials holds, they guide the search.

    Those that its repeat beats are then admitted, since they cannot be the answer. With noise every
    trial counts towards the answer, so they stay excluded, and the search has them as hints.
    """

    def __init__(self, study: Study, numbers: Ints) -> None:
        self._study, self._store, self._numbers = study, study.store, numbers
        old = judged(study.store.definition, study.store.table().only(numbers))
        self._claims = Claims(old, _TOLERANCE, _TOLERANCE)
        self.points = study.problem.space.as_written(old.x[self._claims.best])  # To re-evaluate.
        self._rows = dict(zip(map(_key, self.points), self._claims.best, strict=True))
        self._repeats: dict[int, int] = {}  # By the row of the prior.
        self._holds: dict[int, bool] = {}

    def __call__(self, numbers: Ints, outcomes: Outcomes) -> None:
        self.note(numbers)
        self.judge()

    def note(self, numbers: Ints) -> None:
        """Take these finished trials of the study's own."""
        for number in numbers.tolist():
            row = self._rows.get(_key(self._store.x[number]))
            if row is not None and row not in self._repeats:
                found = self._claims.difference(row, self._store, [number], _DEVIATIONS)
                self._repeats[row], self._holds[row] = number, found is None

    def judge(self) -> bool:
        """Returns whether any trial was admitted."""
        study, store = self._study, self._store
        if (holds := self._verdict()) is None:
            return False
        study.listeners = [other for other in study.listeners if other is not self]
        study.starts = study.starts[[_key(point) not in self._rows for point in study.starts]]
        study.restart()
        if holds and store.definition.noise:
            study.hints = self._numbers
        if not holds or store.definition.noise or not len(beaten := self._numbers[self._beaten()]):
            return False
        store.admit(beaten)
        if (fingerprint := store.definition.fingerprint) is not None:
            study.mark(replace(fingerprint, earlier=max(fingerprint.earlier, int(beaten[-1]) + 1)))
        if study.journal is not None:
            study.journal.finished(beaten)
        return True

    def remark(self) -> str:
        left = int(np.sum(self._store.facts["status"][self._numbers] == EXCLUDED))
        best = "best" if self._store.front is None else "front"
        if (holds := self._verdict()) is None:
            return f"{left} may be stale, and are left out until their {best} is tried again."
        if not holds:
            return (
                f"The prior's {best} was tried again and gave another result, so {left} are left "
                "out."
            )
        said = f"The prior's {best} was tried again, and holds."
        if self._store.definition.noise:
            return f"{said} Its trials guide the search, but not the estimate."
        if left and self._store.front is None:
            return f"{said} Only {left} that claimed a little more are left out."
        return said

    def _verdict(self) -> bool | None:
        """Whether they hold; `None` while points are yet to be tried."""
        first = list(self._rows.values())[:_FIRST]
        if 2 * sum(not self._holds.get(row, True) for row in first) > len(first):
            return False
        return all(self._holds.values()) if len(self._holds) == len(self._rows) else None

    def _beaten(self) -> Bools:
        """The prior's trials that cannot be the answer, or are the very one that was repeated."""
        old, store, repeats = self._claims.store, self._store, list(self._repeats.values())
        if not repeats:
            return np.ones(old.size, np.bool_)
        if store.front is not None and store.facts[repeats[0]]["status"] == FEASIBLE:
            beaten = old.facts["status"][: old.size] != FEASIBLE
            costs = old.objectives[: old.size] * store.signs
            for repeat in store.objectives[repeats] * store.signs:
                beaten |= (repeat <= costs).all(axis=1) & (repeat < costs).any(axis=1)
            return np.asarray(beaten)
        rows = np.full((old.size + 1, store.values.shape[1]), np.nan)
        rows[:-1, : old.values.shape[1]] = old.values[: old.size]
        rows[-1] = store.values[repeats[0]]
        rows[:, 0] *= store.sign
        levels, scores = ranks(rows, False)
        worse = (levels < levels[-1]) | ((levels == levels[-1]) & (scores > scores[-1]))
        tied = (levels == levels[-1]) & (scores == scores[-1])
        # Among equals the earliest is the answer, and that is the prior's best.
        return np.asarray(worse | (tied & tied[self._claims.best[0]]))[:-1]


def _key(point: Floats) -> bytes:
    return (point + 0.0).tobytes()  # −0.0 + 0.0 is 0.0.

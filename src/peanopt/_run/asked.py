"""The trials that an `Optimizer` has handed out, and the results that settle them."""

import reprlib
from dataclasses import dataclass, field
from time import time
from typing import Any
from uuid import UUID, uuid4

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.reals import as_real
from peanopt._evaluation.functions import mask_secrets
from peanopt._run.study import Study
from peanopt._store.table import Outcomes

_NEAR = 0.01  # Of a variable's range: the rounding of a setting, and no other trial.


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


class Asked:
    """Its caller holds a lock, and saves the journal.

    Attributes:
        pending: The numbers of those with no result, in order.
        exhausted: The last `ask` found nothing to try and nothing to wait for.
    """

    def __init__(self, study: Study) -> None:
        self._study, self._id = study, uuid4()
        self.pending = dict.fromkeys(study.restored)
        self.exhausted = False
        self._added: set[int] = set()  # Trials that `add` settled, and that may yet be told.

    def ask(self, n: int, fresh: bool) -> list[int]:
        study, deadline = self._study, self._study.limits.deadline
        numbers = study.ask(n, deadline)[0].tolist() if study.restored and not fresh else []
        new = study.ask(n - len(numbers), deadline, fresh=True)[0].tolist()
        numbers += new
        study.store.facts["started"][numbers] = time()
        study.store.iterations += bool(new)
        self.pending.update(dict.fromkeys(new))
        self.exhausted = not self.pending
        return numbers

    def trial(self, number: int) -> Trial:
        store = self._study.store
        return Trial(store.definition.layout.present(store.x[number]), number, self._id)

    def tell(
        self, trial: Trial | int, outcomes: Outcomes, point: Floats | None, excluded: bool = False
    ) -> None:
        """With no `point`, it was made as asked."""
        number = self._number(trial)
        point = self._study.store.x[[number]] if point is None else point
        if number not in self.pending and number not in self._added:
            raise ValueError(
                f"trial {number} was already told: each is told once. "
                "For a repeated measurement, use add()"
            )
        self.record(number if number in self.pending else None, outcomes, point, excluded)
        self._added.discard(number)

    def add(self, outcomes: Outcomes, point: Floats) -> None:
        numbers = np.array(list(self.pending), np.int64)
        settled = numbers[(self._study.store.x[numbers] == point).all(axis=1)].tolist()[:1]
        self.record(settled[0] if settled else None, outcomes, point)
        self._added.update(settled)

    def record(
        self, number: int | None, outcomes: Outcomes, point: Floats, excluded: bool = False
    ) -> None:
        self.keep(number, outcomes, point, excluded)
        self._study.tell()

    def keep(self, number: int | None, outcomes: Outcomes, point: Floats, excluded: bool) -> None:
        """Keep the result of a pending trial, or else of a new one. The search is not yet told."""
        study, store = self._study, self._study.store
        store.check(outcomes)
        if not study.problem.by_hand:  # A sheet's notes must stay as they are, to be recognized.
            mask_secrets(outcomes)
        outcomes.started = time()
        if number is None:
            number = int(study.enter(point)[0])
        else:
            asked = float(store.facts["started"][number])
            outcomes.started, outcomes.duration = asked, outcomes.started - asked
            self._move(number, point[0])
            del self.pending[number]
            study.restored = [other for other in study.restored if other != number]
        study.record(np.array([number]), outcomes, excluded)
        self.exhausted = False

    def _move(self, number: int, point: Floats) -> None:
        """A pending trial was really made at this point.

        The search takes a result from near by as that of its own point. For one from further away
        it begins anew, but not if that point is known, or it might ask for the same for ever.
        """
        store, space = self._study.store, self._study.problem.space
        if np.array_equal(store.x[number], point):
            return
        shift = np.ptp(space.encode(np.array([store.x[number], point])), axis=0)
        far = (shift > np.where(space.cube.unordered, 0.0, _NEAR)).any()
        if far and not (store.x[: store.size] == point).all(axis=1).any():
            self._study.restart()
        store.x[number] = point
        self._study.event("move", None, np.array([number]))

    def _number(self, trial: Trial | int) -> int:
        store = self._study.store
        if isinstance(trial, Trial):
            restored = trial.number < store.adopted and _same(trial.x, self.trial(trial.number).x)
            if trial._run != self._id and not restored:
                raise ValueError(f"{trial!r} came from another optimizer: use add() for its result")
            return trial.number
        if (number := as_real(trial)) is None or number % 1:  # A table's row may make it 3.0.
            raise TypeError(
                "expected one trial from the list that ask() returns, or its number; got "
                f"{trial!r}. For a point of your own, use add()"
            )
        if not 0 <= number < store.size or np.isnan(store.x[int(number), 0]):
            raise ValueError(
                f"there is no trial {trial}. Those pending are {reprlib.repr(list(self.pending))}"
            )
        return int(number)


def _same(one: Any, other: Any) -> bool:
    return one == other if isinstance(one, dict) else np.array_equal(one, other)

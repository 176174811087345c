"""Listeners of every run: the log, and the checks that trials work and agree in their form."""

import logging
from collections import deque

from peanopt._core.arrays import Ints
from peanopt._run.result import Reason
from peanopt._run.study import Study
from peanopt._store.table import FAILED, FEASIBLE, Outcomes

_log = logging.getLogger("peanopt")
# A crash, a timeout or an exception suggests a broken set-up. NaN may only mean a small domain.
_MOST_BROKEN, _MOST_FAILED = 30, 100
_MOST_LACKING = 3  # A simulation that ends well but lacks an output is most likely being misread.


class FirstFailures:
    """Stops a run all of whose first trials fail. After one that does not, it leaves.

    "First" is in the order of asking: among workers, failures often overtake the trials that work.
    A vectorized call counts once, and so do all the trials under one outer point of `Nested`: the
    search has had no chance to learn from one of them before it chose the next.
    """

    def __init__(self, study: Study) -> None:
        self._study, self._size = study, study.store.size
        self._unchecked = deque(study.restored)  # The trials of this call.
        self._calls: dict[int, bool] = {}  # By its first trial, whether a call broke.
        self._outer = study.method._plan(study.problem.space.cube).outermost
        self._broken: set[bytes] = set()  # Points of the outermost search.
        self._failed: set[bytes] = set()
        # Failed trials tried again come first, and say nothing against a set-up that has worked.
        worked = study.store.best >= 0 and study.store.facts[study.store.best]["status"] != FAILED
        given = [*study.starts, *study.store.x[study.restored]] if worked else []
        self._excused = {point.tobytes() for point in given}
        self._count = 0
        self._first = ""
        spec = study.store.definition.specification
        # The outputs that all trials so far lack, though their simulation ended normally.
        self._lacking = set(spec.raw if spec and not worked else ())

    def __call__(self, numbers: Ints, outcomes: Outcomes) -> None:
        study, store = self._study, self._study.store
        status = store.facts["status"]
        if (status[numbers] != FAILED).any():
            study.listeners = [other for other in study.listeners if other is not self]
            return
        self._calls[int(numbers[0])] = bool(outcomes.errors)
        self._unchecked.extend(range(self._size, store.size))
        self._size = store.size
        while self._unchecked and status[self._unchecked[0]] == FAILED:
            number = self._unchecked.popleft()
            if store.x[number].tobytes() in self._excused:
                continue
            self._first = self._first or store.errors[number]
            self._count += 1
            if self._lacking:
                self._lacking &= set(store.infos.get(number, {}).get("missing", ()))
            if number in self._calls:
                self._failed.add(point := store.x[number, : self._outer].tobytes())
                if self._calls.pop(number):
                    self._broken.add(point)
        misread = self._lacking and self._count >= _MOST_LACKING
        if misread or len(self._broken) >= _MOST_BROKEN or len(self._failed) >= _MOST_FAILED:
            why = f"Stopped after {self._count} failures in a row. The first: {self._first}."
            self._study.limits.halt(Reason.FAILURES, why)


def watch_lengths(study: Study) -> None:
    """Stop the run once its trials, earlier ones included, disagree on the length of a vector."""

    def watch(*_: object) -> None:
        if study.store.lengths.dispute and study.limits.halted is None:
            _log.warning("The run stops, since a vector needs a count.")
            study.limits.halt(Reason.FAILURES, "Until then, no more trials are made.")

    if study.store.definition.specification is not None:
        study.listeners.append(watch)
        watch()


def log_trials(study: Study) -> None:
    """Log each failure and each gain at INFO, and the other trials at DEBUG."""
    store, present = study.store, study.problem.space.layout.present
    exact = not store.definition.noise  # Otherwise the lowest value is only the luckiest.

    def log(numbers: Ints, outcomes: Outcomes) -> None:
        for number in numbers.tolist():
            if number in store.errors:
                _log.info(
                    "Trial %d at %s failed: %s",
                    number,
                    present(store.x[number]),
                    store.errors[number],
                )
            elif store.front is not None and store.facts[number]["status"] == FEASIBLE:
                level = logging.INFO if number in store.front.numbers else logging.DEBUG
                found = store.objectives[number].tolist()
                _log.log(level, "Trial %d at %s gave %s", number, present(store.x[number]), found)
            elif exact and number == store.best and store.facts[number]["status"] == FEASIBLE:
                _log.info(
                    "Trial %d is the best: %r at %s",
                    number,
                    float(store.values[number, 0]),
                    present(store.x[number]),
                )
            elif _log.isEnabledFor(logging.DEBUG):
                _log.debug(
                    "Trial %d at %s gave %s", number, present(store.x[number]), store.values[number]
                )

    if _log.isEnabledFor(logging.INFO):
        study.listeners.append(log)

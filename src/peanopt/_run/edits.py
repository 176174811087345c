"""Whether a journal's trials still hold. If the model has changed, their best is re-evaluated."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from time import monotonic

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._core.layout import Layout
from peanopt._core.variables import Choice
from peanopt._evaluation.evaluator import Evaluator
from peanopt._evaluation.fingerprint import released
from peanopt._evaluation.functions import Functions
from peanopt._formats.wording import listed
from peanopt._journal.options import Journal
from peanopt._run.repeats import Claims, best_rows, judged
from peanopt._run.study import Study
from peanopt._store.definition import Definition
from peanopt._store.store import Store
from peanopt._store.table import FAILED, FEASIBLE, INFEASIBLE, Outcomes, TrialTable, finished

_log = logging.getLogger("peanopt")
_RELATIVE, _ABSOLUTE = 1e-9, 1e-12  # Arithmetic in another order may round otherwise.
# With noise, one result within so many standard deviations is enough. Else the mean of several is
# held to a wider limit.
_AT_ONCE, _IN_THE_END, _REPEATS = 2.5, 4.0, 4
_WAIT = 1.0  # Seconds for one look at the workers.
_VECTORIZED_BATCH = 32

Workers = Callable[[Functions], Evaluator]


def changes_since(study: Study, old: Definition, killed: bool, sure: bool = False) -> list[str]:
    """The names of what has changed in the model since the trials of `old`, as far as is known."""
    inputs = study.problem.model
    if study.watch is None or inputs is None:
        return []
    if old.fingerprint is not None:
        return study.watch.changes(old.fingerprint, killed, sure)
    if inputs.released is not None:
        return inputs.released(old.problem_id)
    edited = old.code is not None and old.code != released.fingerprint(study.problem.functions)
    return ["a constraint"] if edited else []


def with_named_choices(layout: Layout, x: Floats, changes: list[str]) -> Iterator[Bools]:
    """The points with each choice whose file or entry has changed, such as `steel.dat`."""
    names = " ".join(re.sub(r"\[\d+\]", "", name) for name in changes)
    for column, kind in zip(x.T, layout.kinds, strict=True):
        for place, value in enumerate(kind.choices if isinstance(kind, Choice) else ()):
            edge = r"\d" if isinstance(value, int | float) else r"[^\W_]"
            if str(value) and re.search(rf"(?<!{edge}){re.escape(str(value))}(?!{edge})", names):
                yield column == place


class Edits:
    """What has happened to the model since a journal's trials.

    Attributes:
        mend: No trial has worked, and the model was edited. So the failed ones are tried again.
        same_formats: An earlier release made the trials, and wrote them in the present formats.
    """

    def __init__(
        self,
        study: Study,
        journal: Journal,
        stored: TrialTable,
        killed: bool,
        workers: Workers | None,
    ) -> None:
        """Without `workers`, the trials are made elsewhere."""
        self._study, self._stored, self._workers = study, stored, workers
        inputs, old = study.problem.model, stored.definition
        derived = inputs.problem_id if inputs else None
        self._vouched = journal.trust or journal.problem_id not in (None, derived)
        self._changes = changes_since(study, old, killed, sure=workers is None)
        self._worked = finished(stored.facts) & (stored.facts["status"] != FAILED)
        if spec := old.specification:  # It may have failed by a formula alone.
            for number in stored.errors:
                self._worked[number] = not spec.lacking(stored.outputs.get(number, {}))
        self.same_formats = bool(inputs and old.fingerprint is None and not self._changes)
        self.mend = bool(self._changes and not self._vouched and not self._worked.any())

    def settle(self, path: Path, rescored: bool) -> bool:
        """Refuse the journal, or give the study its fingerprint. Returns whether it was edited.

        The study has the stored trials. If they were `rescored`, another may now be the best.
        """
        study, old = self._study, self._stored.definition.fingerprint
        changes, trials = self._changes, len(self._stored)
        if study.watch is None:
            study.mark(old)
            return False
        if changes and not (self._vouched or self.mend):
            self._check(path, changes, trials, f"{listed(changes, 5)} changed since its trials")
        elif rescored and old and old.earlier and self._workers and not self._vouched:
            self._check(path, [], old.earlier, "some trials are of an earlier version of the model")
        if not changes:
            study.mark(study.watch.fingerprint(old))
        elif self._vouched or self.mend:
            earlier = old.earlier if old else 0
            study.mark(replace(study.watch.after_edit(old, earlier), process=""))
        else:
            study.mark(study.watch.after_edit(old, trials))
        return bool(changes)

    def _check(self, path: Path, changes: list[str], below: int, why: str) -> None:
        """Re-evaluate the answer, as far as it rests on trials `below` this number."""
        study, store = self._study, self._study.store
        status = store.facts["status"][: len(self._stored)]
        usable = (status == FEASIBLE) | (status == INFEASIBLE) | ((status == FAILED) & self._worked)
        numbers = np.flatnonzero(usable)
        if not len(numbers):
            return
        table = store.table().only(numbers)
        claims = Claims(judged(store.definition, table), _RELATIVE, _ABSOLUTE)
        rows = list(claims.best or [0])
        for chosen in with_named_choices(store.definition.layout, table.x, changes):
            places = best_rows(judged(store.definition, table.only(chosen)))[:1]
            rows += np.flatnonzero(chosen)[places].tolist()
        if not (rows := [row for row in dict.fromkeys(rows) if numbers[row] < below]):
            return
        raw = store.definition.specification.raw if store.definition.specification else ()
        lacking = [name for name in raw if name not in table.outputs.get(rows[0], {})]
        if new := [name for name in lacking if f"the reading of the output {name}" in changes]:
            raise self._refusal(path, f"its trials lack the output {new[0]}", trusts=False)
        if self._workers is None:
            raise self._refusal(path, why)
        best = "best trial" if store.front is None else f"front of {len(rows)} trials"
        _log.warning("Re-evaluating the %s in the journal %s first: %s.", best, path, why)
        with study.problem.functions.in_use(for_trials=False) as functions:
            size = _VECTORIZED_BATCH if functions.vectorized else 1
            with closing(self._workers(functions)) as evaluator:
                found = _difference(claims, rows, evaluator, size * evaluator.capacity)
        if found is not None:
            raise self._refusal(path, f"{why}, and trial {numbers[found[0]]} now {found[1]}")

    def _refusal(self, path: Path, why: str, trusts: bool = True) -> ValueError:
        text = (
            f"the journal {path} is of another problem: {why}. To start afresh, name a new journal "
            "or delete this one."
        )
        inputs = self._study.problem.model
        if self._workers is None:
            return ValueError(f"{text} Or let peanopt run re-evaluate its best trial")
        way = "pass journal=Journal(path, trust=True)"
        if inputs is not None and inputs.folder is not None:
            way = "add --trust-journal (in Python, trust_journal=True)"
        return ValueError(f"{text} If its results still hold, {way}" if trusts else text[:-1])


def _difference(
    claims: Claims, rows: list[int], evaluator: Evaluator, width: int
) -> tuple[int, str] | None:
    """The first of these rows whose result does not repeat, and how."""
    old = claims.store
    new = judged(old.definition, old.table().only(np.array(rows)))  # It knows the columns.
    for first in range(0, len(rows), width):
        batch = rows[first : first + width]
        for row, (number, trouble) in zip(batch, _make(new, old.x[batch], evaluator), strict=True):
            found = trouble or claims.difference(row, new, [number], _AT_ONCE)
            if found and not trouble and old.definition.noise:
                found = claims.difference(row, new, [number], 2 * _IN_THE_END)
                if not found:
                    more = _make(new, old.x[[row] * (_REPEATS - 1)], evaluator)
                    made = [one for one, _ in more if one not in new.errors]
                    found = claims.difference(row, new, [number, *made], _IN_THE_END)
            if found:
                return row, found
    return None


def _make(store: Store, x: Floats, evaluator: Evaluator) -> list[tuple[int, str | None]]:
    """Each trial's number, and why its result does not fit the store's, if that is so."""
    numbers, troubles, left = store.enter(x), {}, len(x)
    evaluator.submit(numbers, x)
    while left:
        for done, outcomes in evaluator.collect(monotonic() + _WAIT):
            left -= len(done)
            try:
                store.finish(done, outcomes)
            except ValueError:
                store.finish(done, Outcomes.failed(len(done), "it does not fit"))
                troubles.update(dict.fromkeys(done.tolist(), "gives more or fewer values"))
    return [(number, troubles.get(number)) for number in numbers.tolist()]

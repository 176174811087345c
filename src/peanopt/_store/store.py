"""The one store of a run's trials. A trial's number is its row."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from peanopt._core.arrays import Floats, Ints, Records, resized, roomy, widened
from peanopt._core.front import Front
from peanopt._core.jit import direct, lean
from peanopt._core.ranking import FAILED_LEVEL, beats, clean, ordered_rank
from peanopt._store.definition import Definition, by_name, longest_widths
from peanopt._store.lengths import Lengths
from peanopt._store.scoring import rescore
from peanopt._store.table import (
    ABANDONED,
    EXCLUDED,
    FACTS,
    FAILED,
    FEASIBLE,
    INFEASIBLE,
    NOTES,
    Outcomes,
    TrialTable,
    finished,
)


class Store(TrialTable):
    """The table of a run in progress. A result, once stored, never changes.

    Its arrays have spare rows beyond `size`. Every failed trial has one of the `errors`.

    With several objectives, `values` has the first, or NaN if any is missing, and `objectives` has
    them all. Unless there is a flag for each, it has no columns until a trial shows how many.
    """

    objectives: Floats

    def __init__(self, definition: Definition) -> None:
        flags = definition.maximize
        super().__init__(
            np.empty((0, 1)),
            np.empty((0, len(flags) if len(flags) > 1 else 0)),
            definition=definition,
            x=np.empty((0, len(definition.layout.kinds))),
            facts=np.zeros(0, FACTS),
        )
        self.signs = np.where(flags, -1.0, 1.0)  # They make costs of the objectives.
        self.sign = 1.0 if definition.several else float(self.signs[0])  # Of `values[:, 0]`.
        self.size = self.finished = self.prior = self.abandoned = 0
        self.adopted = 0  # So many first rows were there when the run began.
        self.iterations = 0
        # The best feasible trial, or the last that improved the front, or else the nearest miss.
        self.best = -1
        self.front = Front(self.objectives.shape[1]) if definition.several else None
        self.lengths = Lengths(definition.specification)
        rows = np.empty(0, np.int64)
        self._finish = direct(
            _finish, self.values, self.facts, rows, self.values, 0.0, 0.0, 0, 0, 0, self.sign
        )

    def __len__(self) -> int:
        return self.size

    @property
    def made(self) -> int:
        """The finished trials that count against the budget."""
        return self.finished - self.prior

    def reserve(self, size: int) -> None:
        """Make room for so many rows."""
        if size > len(self.x):
            for name in self.ARRAYS:
                setattr(self, name, resized(getattr(self, name), roomy(size)))

    def enter(self, x: Floats) -> Ints:
        """Give these points new numbers. They are pending."""
        first, end = self.size, self.size + len(x)
        self.reserve(end)
        self.x[first:end], self.size = x, end
        return np.arange(first, end)

    def check(self, outcomes: Outcomes) -> None:
        """Refuse outcomes that do not fit the earlier ones, and put named ones in their order."""
        definition, known = self.definition, self.objectives.shape[1]
        given = 0 if outcomes.objectives is None else outcomes.objectives.shape[1]
        if given and known and given != known:
            before = f"{known} at an earlier point"
            if len(self.signs) > 1:
                before = f"the run is set up for {known}, by maximize or n_objectives"
            raise ValueError(
                f"the objective gave {given} values, but {before}. It must always return "
                "equally many, with NaN for one that cannot be computed"
            )
        widths = longest_widths(definition.constraints, self.widths, outcomes.widths)
        if outcomes.names and outcomes.names != definition.names:
            declared = bool(definition.n_constraints or definition.n_equalities)
            feasible = self.best >= 0 and self.facts[self.best]["status"] == FEASIBLE
            if feasible and not (declared or definition.names):
                raise ValueError(
                    f"the objective gave the constraints {list(outcomes.names)}, but none at an "
                    "earlier point. It must always return them, with NaN for one that is not known"
                )
            outcomes.values, names = by_name(
                outcomes.values, outcomes.names, definition.names, declared or feasible
            )
            self.definition, outcomes.names = replace(definition, names=names), names
        self.widths = widths

    def finish(
        self, numbers: Ints, outcomes: Outcomes, excluded: bool = False, earlier: bool = False
    ) -> None:
        """Keep the results of pending trials.

        `excluded` ones cannot be the answer. `earlier` ones were stored before, perhaps when there
        were fewer outputs.
        """
        if self.definition.specification is not None:
            self.lengths.add(() if earlier else outcomes.outputs.values())
            x = self.x[numbers]
            self.definition = rescore(self.definition, x, outcomes, earlier, self.lengths)
        elif outcomes.widths or outcomes.names or self.front is not None:
            self.check(outcomes)
        values, best = outcomes.values, self.best
        if values.shape[1] > self.values.shape[1]:
            self.values = widened(self.values, self.size, values.shape[1])
        # All else is stored before the trials count as finished: an interruption may come between.
        if outcomes.errors or outcomes.infos or outcomes.outputs or outcomes.residuals:
            self._check_residuals(numbers, outcomes.residuals)
            self.put_notes(numbers, outcomes)
        if self.front is not None:
            self._keep_objectives(numbers, outcomes.objectives)
        self.finished, self.best, failures = self._finish(
            self.values,
            self.facts,
            numbers,
            values,
            outcomes.started,
            outcomes.duration,
            outcomes.worker,
            self.finished,
            self.best,
            self.sign,
        )
        for i in outcomes.errors:  # Behind a violated constraint, no value is needed.
            if self.facts["status"][numbers[i]] == INFEASIBLE:
                del self.errors[int(numbers[i])]
        if failures:
            for i in np.flatnonzero(self.facts["status"][numbers] == FAILED).tolist():
                if int(numbers[i]) not in self.errors:
                    self.errors[int(numbers[i])] = self._not_finite(outcomes, i)
        if excluded:
            status, self.best = self.facts["status"], best
            status[numbers[status[numbers] != FAILED]] = EXCLUDED
        if self.front is not None:
            self.objectives[numbers[np.isnan(self.values[numbers, 0])]] = math.nan
            if len(feasible := numbers[self.facts["status"][numbers] == FEASIBLE]):
                self.front.offer(feasible, self.objectives[feasible] * self.signs)
                self.best = self.front.last_gain

    def adopt(self, *tables: TrialTable) -> None:
        """Begin with these trials, numbered in their order. Prior ones count as finished first."""
        parts = [(self.enter(table.x), table) for table in tables]
        if self.definition.specification is not None:
            # A short vector may have named the columns, so they are found anew.
            self.definition = replace(self.definition, names=())
            done = [(table.outputs, np.flatnonzero(finished(table.facts))) for table in tables]
            self.lengths.add(
                outputs.get(row, {}) for outputs, rows in done for row in rows.tolist()
            )
        for prior, (numbers, table), excluded in product((True, False), parts, (False, True)):
            facts = table.facts
            alike = (facts["prior"] == prior) & ((facts["status"] == EXCLUDED) == excluded)
            rows = np.flatnonzero(finished(facts) & alike)
            self.finish(numbers[rows], table.outcomes(rows), excluded, earlier=True)
        for numbers, table in parts:
            for name in "started", "duration", "worker", "prior":
                self.facts[name][numbers] = table.facts[name]
            self.prior += int(table.facts["prior"].sum())
            self.abandon(numbers[table.facts["status"] == ABANDONED])
        self.adopted = self.size

    def admit(self, numbers: Ints) -> None:
        """Let these excluded trials count like any other."""
        facts, count = self.facts[numbers], self.finished
        self.finish(numbers, self.table().outcomes(numbers), earlier=True)
        facts["status"] = self.facts["status"][numbers]
        self.facts[numbers], self.finished = facts, count

    def abandon(self, numbers: Ints) -> None:
        self.facts["status"][numbers], self.x[numbers] = ABANDONED, math.nan
        self.abandoned += len(numbers)

    def table(self) -> TrialTable:
        """All trials, in arrays that are still the store's."""
        columns = {name: getattr(self, name)[: self.size] for name in self.ARRAYS}
        columns |= {name: getattr(self, name) for name in NOTES}
        if not (count := self.objectives.shape[1]):
            columns["objectives"] = None
        return TrialTable(
            **columns, widths=self.widths, definition=self.definition.with_objectives(count)
        )

    def label(self, column: int) -> str:
        """How a message names the constraint value in `column`, counted from 0."""
        return str(self.definition.label(self.widths, column))

    def _check_residuals(self, numbers: Ints, given: dict[int, Floats]) -> None:
        new = [(int(numbers[i]), residuals) for i, residuals in given.items()]
        for number, residuals in new:
            first, known = next(iter(self.residuals.items()), new[0])
            if len(residuals) != len(known):
                here, there = (self.definition.layout.present(self.x[i]) for i in (number, first))
                raise ValueError(
                    f"there are {len(residuals)} residuals at {here}, but {len(known)} at {there}. "
                    "Always return equally many, with NaN for one that cannot be computed"
                )

    def _keep_objectives(self, numbers: Ints, found: Floats | None) -> None:
        if found is not None and found.shape[1] > self.objectives.shape[1]:
            self.objectives = widened(self.objectives, self.size, found.shape[1])
            self.front = Front(found.shape[1])
        self.objectives[numbers] = math.nan if found is None or not found.shape[1] else found

    def _not_finite(self, outcomes: Outcomes, place: int) -> str:
        """The cause of a failure that nothing else explains."""
        values, several = outcomes.values[place], outcomes.objectives
        culprits = np.flatnonzero(~np.isfinite(values[1:]))
        if not len(culprits) and np.isfinite(values[0]):
            return f"the objective gave no value for {self.label(len(values) - 1)}"
        if not len(culprits) or (
            culprits[0] >= sum(self.widths[: len(self.definition.constraints)])
            and np.isnan(values[1 + culprits[0] :]).all()
            and not np.isfinite(values[0])
        ):
            shown = values[0] if several is None else several[place].tolist()
            return f"the objective returned {shown}"
        return f"{self.label(int(culprits[0]))} returned {values[1 + culprits[0]]}"


@lean
def _finish(
    values: Floats,
    facts: Records,
    rows: Ints,
    found: Floats,
    started: float,
    duration: float,
    worker: int,
    finished: int,
    best: int,
    sign: float,
) -> tuple[int, int, int]:
    failures = 0
    for i in range(len(rows)):
        row, fact = rows[i], facts[rows[i]]
        for column in range(values.shape[1]):
            values[row, column] = found[i, column] if column < found.shape[1] else math.nan
        clean(values[row])
        level, score = ordered_rank(values[row])
        feasible = level == values.shape[1]
        fact.started, fact.duration, fact.worker = started, duration, worker
        fact.order, fact.index = finished + i, level
        fact.status = FAILED if level == FAILED_LEVEL else FEASIBLE if feasible else INFEASIBLE
        failures += level == FAILED_LEVEL
        if best >= 0:
            flip = sign if feasible else 1.0
            best_level, best_score = ordered_rank(values[best])
            if row < best:  # Among equals the earliest is the best.
                best = best if beats(best_level, flip * best_score, level, flip * score) else row
            elif beats(level, flip * score, best_level, flip * best_score):
                best = row
        else:
            best = row
    return finished + len(rows), best, failures

"""A study whose trials people make: not always as they were asked."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from peanopt._core.errors import InputError
from peanopt._core.space import Space
from peanopt._journal.options import Journal
from peanopt._journal.reader import read
from peanopt._journal.schema import locate
from peanopt._run.optimizer import Optimizer
from peanopt._run.options import Amendments, RunOptions
from peanopt._run.problem import Problem
from peanopt._run.result import Reason
from peanopt._store.table import EXCLUDED, UNLISTED, Outcomes, TrialTable
from peanopt._studyfile.earlier import EarlierTrials
from peanopt._studyfile.file import read_problem_file
from peanopt._studyfile.sheets.ledger import ENTRY, Ledger, ReportedTrial

OPEN = "The study is open for further trials."


class ByHand(Optimizer):
    _unfinished = Reason.RUNNING  # Between two sheets, nothing is interrupted.

    def __init__(self, problem: Problem, options: RunOptions) -> None:
        self._open(problem, options)
        self._study.limits.wording[Reason.RUNNING] = OPEN

    def ledger(self) -> Ledger:
        table, spec = self._study.store.table(), self._study.store.definition.specification
        assert self._journal is not None and spec is not None
        return Ledger(table.definition.layout, spec, table, self._journal.entries.get(ENTRY))

    def take(self, reports: list[ReportedTrial], ledger: Ledger) -> list[str]:
        """Number and keep them, with the ledger, in one commit. Returns what became of each."""
        study, store, kinds = self._study, self._study.store, []
        study.restored = []  # Or each result would search through them.
        for report in reports:
            point, number = report.x[np.newaxis], report.number
            kind = "added" if number is None else "told"
            if number is not None and not np.array_equal(store.x[number], report.x):
                kind = "changed"
            report.number = store.size if number is None else number
            ledger.finished.add(report.number)
            outcomes = Outcomes(np.full((1, 1), math.nan), outputs={0: report.outputs})
            outcomes.errors = {0: report.failure} if report.failure else {}
            outcomes.infos = {0: report.info} if report.info else {}
            excluded = UNLISTED in report.info or not study.screen.admits(point)[0]
            self._asked.keep(number, outcomes, point, excluded)
            if report.number in store.errors:
                kind = "failed"
            kinds.append("excluded" if store.facts[report.number]["status"] == EXCLUDED else kind)
        study.restored = list(self._asked.pending)
        study.tell()
        assert self._journal is not None
        self._journal.save({ENTRY: ledger.entry()})
        return kinds


class SheetStudy:
    """What `peanopt ask` and `peanopt tell` share: the problem, and its journal."""

    def __init__(self, path: Path, journal: Path | None) -> None:
        self.file = file = read_problem_file(path, {"journal": journal} if journal else {})
        if file.specification is None:
            raise InputError(
                f"{path}: ask and tell need the tables [outputs], as in yield = {{}}, and "
                '[objective], as in maximize = "yield"'
            )
        self.specification = file.specification
        self._earlier = EarlierTrials(file)
        given = file.options.journal or Journal(file.folder.path / f"{path.stem}.db")
        retries = given.retry_failed and not file.by_hand
        self._journal = replace(given, path=locate(given.path), retry_failed=retries)

    def stored(self) -> TrialTable | None:
        return self._earlier.table(self._journal.path)

    def ledger(self) -> Ledger:
        """As the journal has it, if possible without opening it for writing."""
        layout, contents = Space(self.file.variables).layout, read(locate(self._journal.path))
        if contents is None and self.file.options.prior is None:
            return Ledger(layout, self.specification, None, None)
        old = contents and contents.table.definition
        if (
            not contents
            or not old
            or (old.layout, old.specification) != (layout, self.specification)
        ):
            with self.opened() as optimizer:  # It takes in a prior, or an edit of the problem.
                return optimizer.ledger()
        return Ledger(layout, self.specification, contents.table, contents.entries.get(ENTRY))

    @contextmanager
    def opened(self, reopened: Collection[int] = ()) -> Iterator[ByHand]:
        """With the finished trials `reopened` pending again."""
        problem = self.file.problem()
        options = replace(
            self.file.options,
            journal=self._journal,
            amendments=Amendments(tuple(reopened)),
            prior=self._earlier.prior(),
            maxtime=None,
        )
        with problem.functions.in_use(), ByHand(problem, options) as optimizer:
            yield optimizer

"""A study whose trials people make: not always as they were asked."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.errors import InputError
from peanopt._journal.options import Journal
from peanopt._run.optimizer import Optimizer
from peanopt._run.options import RunOptions
from peanopt._run.problem import Problem
from peanopt._run.result import Reason
from peanopt._store.table import EXCLUDED, UNLISTED, Outcomes, TrialTable
from peanopt._studyfile.earlier import EarlierTrials
from peanopt._studyfile.file import read_problem_file

OPEN = "The study is open for further trials."


@dataclass
class ReportedTrial:
    """A finished trial. Its point may lie between the steps, or outside the bounds."""

    number: int | None  # `None` if it was not asked for.
    x: Floats
    outputs: dict[str, Any]
    failure: str | None
    info: dict[str, Any]


class ByHand(Optimizer):
    _unfinished = Reason.RUNNING  # Between two sheets, nothing is interrupted.

    def __init__(self, problem: Problem, options: RunOptions) -> None:
        self._open(problem, options)
        self._study.limits.wording[Reason.RUNNING] = OPEN

    @property
    def table(self) -> TrialTable:
        return self._study.store.table()

    def take(self, reports: list[ReportedTrial]) -> list[tuple[int, str]]:
        """Keep them all, in one commit. Returns each one's number, and what became of it."""
        study, store, taken = self._study, self._study.store, []
        claimed = {report.number for report in reports}
        for report in reports:
            point, number = report.x[np.newaxis], report.number
            if number is None:  # It settles a trial that is pending at its point, as in `add`.
                waiting = (n for n in self._asked.pending if n not in claimed)
                number = next((n for n in waiting if np.array_equal(store.x[n], report.x)), None)
            kind = "added" if number is None else "told"
            if number is not None and not np.array_equal(store.x[number], report.x):
                kind = "changed"
            number = store.size if number is None else number
            outcomes = Outcomes(np.full((1, 1), math.nan), outputs={0: report.outputs})
            outcomes.errors = {0: report.failure} if report.failure else {}
            outcomes.infos = {0: report.info} if report.info else {}
            excluded = UNLISTED in report.info or not study.screen.admits(point)[0]
            self._asked.record(None if kind == "added" else number, outcomes, point, excluded)
            if number in store.errors:
                kind = "failed"
            taken.append(
                (number, "excluded" if store.facts[number]["status"] == EXCLUDED else kind)
            )
        self._save()
        return taken


class SheetStudy:
    """What `peanopt ask` and `peanopt tell` share: the problem, and its journal."""

    def __init__(self, path: Path, journal: Path | None, warn: Callable[[str], None]) -> None:
        self.file = file = read_problem_file(path, {"journal": journal} if journal else {})
        if file.specification is None:
            raise InputError(
                f"{path}: ask and tell need the tables [outputs], as in yield = {{}}, and "
                '[objective], as in maximize = "yield"'
            )
        self.specification, self._warn = file.specification, warn
        self._earlier = EarlierTrials(file)
        given = file.options.journal or Journal(file.folder.path / f"{path.stem}.db")
        self._journal, self._amendments = self._earlier.journal(given)

    def stored(self) -> TrialTable | None:
        return self._earlier.table(self._journal.path)

    @contextmanager
    def opened(self, reopened: Collection[int] = ()) -> Iterator[ByHand]:
        """With the finished trials `reopened` pending again."""
        problem = self.file.problem()
        options = replace(
            self.file.options,
            journal=self._journal,
            amendments=replace(self._amendments, reopened=tuple(reopened)),
            prior=self._earlier.prior(self._warn),
            maxtime=None,
        )
        with problem.functions.in_use(), ByHand(problem, options) as optimizer:
            yield optimizer

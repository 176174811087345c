"""An `Optimizer` that takes trials as people make them: not always as they were asked."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.file_bounds import FileBounds
from peanopt._run.optimizer import Optimizer
from peanopt._run.result import Reason
from peanopt._store.table import EXCLUDED, UNLISTED, Outcomes, TrialTable

OPEN = "The study is open for further trials."


@dataclass
class Report:
    """A finished trial. Its point may lie between the steps, or outside the bounds."""

    number: int | None  # `None` if it was not asked for.
    x: Floats
    outputs: dict[str, Any]
    failure: str | None
    info: dict[str, Any]


class ByHand(Optimizer):
    def __init__(self, bounds: FileBounds, **keywords: Any) -> None:
        super().__init__(bounds, **keywords)
        for reason in Reason.RUNNING, Reason.INTERRUPTED:  # Between two sheets, nothing runs.
            self._study.limits.wording[reason] = OPEN

    @property
    def history(self) -> TrialTable:
        return self._study.store.table()

    def take(self, reports: list[Report]) -> list[tuple[int, str]]:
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
            excluded = UNLISTED in report.info or not study.problem.admits(point)[0]
            self._asked.record(None if kind == "added" else number, outcomes, point, excluded)
            if number in store.errors:
                kind = "failed"
            taken.append(
                (number, "excluded" if store.facts[number]["status"] == EXCLUDED else kind)
            )
        self._save()
        return taken

"""What a study remembers of its sheets, beside the trials. It is one entry of the journal."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.layout import Layout
from peanopt._store.specification import Specification
from peanopt._store.table import PENDING, TrialTable, as_rows, finished

ENTRY = "sheets"


@dataclass(eq=False)
class ReportedTrial:
    """A run as people told it. Its point may lie between the steps, or outside the bounds.

    Attributes:
        number: `None` if it was not asked for, and is not yet a trial.
        sheets: Those that had it, by their places in the ledger's `names`.
        line: Of a row.
    """

    number: int | None
    x: Floats
    outputs: dict[str, Any]
    failure: str | None
    info: dict[str, Any]
    sheets: set[int] = field(default_factory=set)
    line: int = 0

    def __str__(self) -> str:
        return "an incomplete run" if self.number is None else f"trial {self.number}"


class Ledger:
    """
    Attributes:
        runs: The finished trials, and the runs that still lack an output.
        pending: The points of the trials that wait for results, by number.
        names: Of the sheets that were told, without their endings.
        units: Those that sheets have stated.
        stored: The entry from which it was read.
    """

    def __init__(
        self, layout: Layout, spec: Specification, table: TrialTable | None, entry: Any
    ) -> None:
        """`table` and `entry` are `None` until a journal has them."""
        self._layout, self.stored, entry = layout, entry, entry or {}
        self.names: list[str] = list(entry.get("names", ()))
        self.units: dict[str, str] = dict(entry.get("units", {}))
        self.runs: list[ReportedTrial] = []
        self.pending: dict[int, Floats] = {}
        self.finished: set[int] = set()
        if table is None:
            return
        waiting = np.flatnonzero(table.facts["status"] == PENDING).tolist()
        self.pending = {number: table.x[number].copy() for number in waiting}
        self.finished = set(np.flatnonzero(finished(table.facts)).tolist())
        for n in sorted(self.finished):
            told = {k: v for k, v in table.outputs.get(n, {}).items() if k not in spec.formulas}
            failure, info = None if told else table.errors.get(n), dict(table.infos.get(n, {}))
            sheets = set(entry.get("trials", {}).get(str(n), ()))
            self.runs.append(ReportedTrial(n, table.x[n].copy(), told, failure, info, sheets))
        for number, x, outputs, info, sheets in entry.get("incomplete", ()):
            if number not in self.finished:
                number = number if number in self.pending else None
                point = as_rows(layout, [x])[0]
                self.runs.append(ReportedTrial(number, point, outputs, None, info, set(sheets)))

    def entry(self) -> dict[str, Any]:
        done = [run for run in self.runs if run.number in self.finished]
        return {
            "names": self.names,
            "units": self.units,
            "trials": {str(run.number): sorted(run.sheets) for run in done if run.sheets},
            "incomplete": [
                [run.number, self._layout.present(run.x), run.outputs, run.info, sorted(run.sheets)]
                for run in self.runs
                if run.number not in self.finished
            ],
        }

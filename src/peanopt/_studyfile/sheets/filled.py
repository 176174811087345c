"""What a filled sheet tells a study that it does not know yet."""

import math
import re
import reprlib
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.errors import suggest
from peanopt._core.space import Space
from peanopt._core.variables import Choice, Integer, Real
from peanopt._formats.numbers import cell_values
from peanopt._formats.tables import IGNORED
from peanopt._formats.tables.trials import Entry, TrialSheet
from peanopt._formats.tables.writing import LAST_COLUMNS
from peanopt._store.specification import Specification
from peanopt._store.table import UNLISTED, as_number
from peanopt._studyfile.sheets.ledger import Ledger, ReportedTrial
from peanopt._studyfile.sheets.matching import SAME, Matching

_MOST_REMARKS = 20


@dataclass
class News:
    """
    Attributes:
        reports: The runs to store. A finished trial among them is stored anew.
        annotated: Those of them that have only gained notes.
        counts: Of the other rows, by what became of them.
    """

    ledger: Ledger
    reports: list[ReportedTrial] = field(default_factory=list)
    annotated: set[ReportedTrial] = field(default_factory=set)
    counts: Counter[str] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)

    @property
    def reopened(self) -> list[int]:
        numbers = (report.number for report in self.reports)
        return [n for n in numbers if n is not None and n in self.ledger.finished]


class FilledSheet:
    """Raises `InputError`, with the line, for any mistake.

    `units` are those of earlier sheets. They hold where the problem has none.
    """

    def __init__(
        self,
        path: Path,
        space: Space,
        spec: Specification,
        was: dict[str, Any],
        units: dict[str, str],
        decimal: str | None,
    ) -> None:
        self._name, self._space, self._spec, self._was = path.stem, space, spec, was
        self._kinds = dict(zip(space.layout.names or (), space.layout.kinds, strict=True))
        units = units | {name: unit for name, unit in spec.units.items() if unit}
        self._sheet = sheet = TrialSheet(path, self._kinds, spec.raw, units, decimal)
        # Other outputs may come in another sheet, but not be lost under another heading.
        others = [i for i, meaning in enumerate(sheet.table.meanings) if meaning == IGNORED]
        unknown = any(cell_values(row[i]) for _, row in sheet.table.rows for i in others)
        required = [name for name in spec.raw if name in spec.required]
        if not any(map(sheet.has, spec.raw)):
            sheet.require(required)
        elif unknown and all(map(sheet.has, self._kinds)) and not sheet.has(sheet.trial):
            sheet.require(required, ". If it comes in another sheet, add an empty column for it")
        # An asked trial needs no settings, but changed ones must not be lost to a misspelling.
        sheet.require([name for name in (*required, *self._kinds) if sheet.misspelt(name)])
        self.entries = sheet.entries()
        self._error, self._exported = sheet.table.error, _exported(sheet.table.headings, spec)

    def news(self, ledger: Ledger, correct: bool) -> News:
        """It brings the ledger up to date."""
        news, asked = News(ledger), dict[int | None, tuple[Floats, dict[str, Any]]]()
        asked |= {number: (x, {}) for number, x in ledger.pending.items()}
        asked |= {run.number: (run.x, run.info.get(UNLISTED, {})) for run in ledger.runs}
        asked.pop(None, None)
        rows = []
        for entry in self.entries:
            number = self._number(entry, ledger)
            if entry.failure or entry.results:
                rows.append(self._row(entry, number, *asked.get(number, (None, {}))))
            else:
                news.counts["empty"] += 1
        matching = Matching(rows, ledger, self._name, correct, self._error)
        news.annotated = matching.annotated
        lines = {run: row.line for row, run in matching.runs.items()}
        for run in sorted(ledger.runs, key=lambda run: lines.get(run, 0)):
            waits = run.number not in ledger.finished
            if waits and not run.failure and (lacking := self._spec.lacking(run.outputs)):
                if run in lines:
                    news.counts["incomplete"] += 1
                    text = f"Line {lines[run]} is kept, and waits for {', '.join(lacking)}."
                    news.remarks.append(text)
            elif waits or run in matching.changed or run in matching.annotated:
                news.reports.append(run)
            elif run in lines:
                news.counts["known"] += 1
        del news.remarks[_MOST_REMARKS:]
        ledger.units |= {name: unit for name, unit in self._sheet.units.items() if unit}
        return news

    def _number(self, entry: Entry, ledger: Ledger) -> int | None:
        if not entry.number:
            return None
        whole = re.fullmatch(r"[#']?\s*(\d{1,9})(?:[.,]0*)?", entry.number)
        if not (
            whole and ((number := int(whole[1])) in ledger.pending or number in ledger.finished)
        ):
            raise self._error(
                entry.line,
                f"there is no trial {entry.number[:20]}. Leave the number out for a run that "
                f"peanopt did not ask for. Those pending are {reprlib.repr(list(ledger.pending))}",
            )
        return number

    def _row(
        self, entry: Entry, number: int | None, asked: Floats | None, unlisted: dict[str, Any]
    ) -> ReportedTrial:
        info: dict[str, Any] = dict(entry.notes)
        if self._exported:
            notes = ((key, note) for key, note in info.items() if key not in self._exported)
            info = {key.removeprefix("info."): note.removeprefix("'") for key, note in notes}
            info.pop(UNLISTED, None)
        if unlisted := {k: v for k, v in unlisted.items() if k not in entry.settings}:
            info[UNLISTED] = unlisted
        x, results = self._point(entry, asked, info), dict(entry.results)
        if entry.failure:  # What was measured all the same stays as notes.
            info, results = info | {name: str(value) for name, value in results.items()}, {}
        return ReportedTrial(number, x, results, entry.failure, info, line=entry.line)

    def _point(self, entry: Entry, asked: Floats | None, info: dict[str, Any]) -> Floats:
        space = self._space
        x = (
            np.where(space.low == space.high, space.low, math.nan)
            if asked is None
            else asked.copy()
        )
        for i, (name, kind) in enumerate(self._kinds.items()):
            if name in entry.settings or (asked is None and name in self._was):
                value = entry.settings.get(name, self._was.get(name))
                x[i] = self._setting(entry, name, value, x[i], info)
                if isinstance(kind, Real) and kind.log and x[i] < 0:
                    raise self._error(entry.line, f"{name} is {value:g}, but has a log scale")
        x = space.canonical(x[np.newaxis])[0]
        if np.isnan(x).any():
            name = list(self._kinds)[int(np.argmax(np.isnan(x)))]
            self._sheet.require([name])
            raise self._error(entry.line, f"the row has neither a trial's number nor its {name}")
        return space.place(x[np.newaxis])[0][0]

    def _setting(
        self, entry: Entry, name: str, value: Any, asked: float, info: dict[str, Any]
    ) -> float:
        kind = self._kinds[name]
        if not isinstance(kind, Choice):
            if isinstance(kind, Integer) and value != round(value):
                raise self._error(entry.line, f"{name} is {value:g}, but takes whole numbers")
            return asked if math.isclose(value, asked, rel_tol=SAME) else float(value)
        if not math.isnan(place := as_number(kind, value)):
            return place
        if isinstance(value, str) or any(type(one) not in (int, float) for one in kind.choices):
            hint = suggest(str(value), [str(one) for one in kind.choices])
            raise self._error(entry.line, f"{name} cannot be {reprlib.repr(value)}. {hint}")
        sizes = np.array(kind.choices, float)
        place = int(np.argmin(np.abs(sizes - value)))
        if not math.isclose(value, sizes[place], rel_tol=SAME):
            info.setdefault(UNLISTED, {})[name] = value
        return place


def _exported(headings: list[str], spec: Specification) -> set[str]:
    """The columns that are no notes, if `show --csv` wrote the table."""
    if not set(LAST_COLUMNS) <= {heading.rstrip("_") for heading in headings}:
        return set()
    own = re.compile(rf"(fun(\[\d+\])?|estimate|front|{'|'.join(LAST_COLUMNS)})_*|constraints\W.*")
    return {*filter(own.fullmatch, headings), *spec.formulas}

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
from peanopt._formats.tables.trials import Entry, TrialSheet
from peanopt._store.definition import Definition
from peanopt._store.specification import Specification
from peanopt._store.store import Store
from peanopt._store.table import ABANDONED, PENDING, UNLISTED, TrialTable, as_number, finished
from peanopt._studyfile.sheets.study import ReportedTrial

# A spreadsheet may save a number with as few as nine digits. That changes no setting.
_SAME = 1e-8


@dataclass
class News:
    reports: list[ReportedTrial] = field(default_factory=list)
    corrected: set[int] = field(default_factory=set)  # Finished trials among them.
    counts: Counter[str] = field(default_factory=Counter)  # Of rows, by what became of them.
    remarks: list[str] = field(default_factory=list)


class FilledSheet:
    """Raises `InputError`, with the line, for any mistake."""

    def __init__(
        self,
        path: Path,
        space: Space,
        spec: Specification,
        was: dict[str, Any],
        decimal: str | None,
    ) -> None:
        self._space, self._spec, self._was = space, spec, was
        self._kinds = dict(zip(space.layout.names or (), space.layout.kinds, strict=True))
        self._sheet = sheet = TrialSheet(path, self._kinds, spec.raw, spec.units, decimal)
        sheet.require([name for name in spec.raw if name in spec.required])
        # An asked trial needs no settings, but changed ones must not be lost to a misspelling.
        sheet.require([name for name in self._kinds if sheet.misspelt(name)])
        self.entries = sheet.entries()
        self._error = sheet.table.error

    def news(self, history: TrialTable | None, correct: bool) -> News:
        """`history` is `None` before the study's first trial."""
        history = history or Store(Definition(self._space.layout, (False,))).table()
        news, status = News(), history.facts["status"]
        rows = [(entry, self._report(entry, history, news)) for entry in self.entries]
        given = [(entry, report) for entry, report in rows if report is not None]
        # Each stored trial accounts for one row, so that a sheet told twice adds nothing.
        free = set(np.flatnonzero(finished(history.facts)).tolist())
        firsts: dict[int, ReportedTrial] = {}
        for _, report in given:
            if report.number in free and self._is(report, history, report.number):
                free.remove(report.number)
                firsts[report.number] = report
        for entry, report in given:
            number, first = (
                report.number,
                firsts.get(-1 if report.number is None else report.number),
            )
            if first is not None and (first is report or self._alike(first, report)):
                news.counts["known"] += 1
                continue
            if number is not None and first is None:
                if status[number] != PENDING:
                    self._check_correction(entry, report, history, number, correct)
                    news.corrected.add(number)
                    free.discard(number)
                firsts[number] = report
            elif same := [n for n in sorted(free) if self._is(report, history, n)]:
                free.remove(same[0])
                news.counts["known"] += 1
                continue
            elif earlier := [n for n in sorted(free) if self._completes(report, history, n)]:
                report.number = earlier[0]
                free.remove(earlier[0])
                news.corrected.add(earlier[0])
            elif (
                correct
                and number is None
                and len(old := self._unmatched(report, given, history, free)) == 1
            ):
                report.number = old[0]
                free.remove(old[0])
                news.corrected.add(old[0])
            else:
                report.number = None
            news.reports.append(report)
        return news

    def _unmatched(
        self,
        report: ReportedTrial,
        given: list[tuple[Entry, ReportedTrial]],
        history: TrialTable,
        free: set[int],
    ) -> list[int]:
        """The stored trials at the row's point that no row of the sheet accounts for."""
        here = (n for n in free if _same_point(report.x, history.x[n]))
        return [n for n in here if not any(self._is(other, history, n) for _, other in given)]

    def _check_correction(
        self, entry: Entry, report: ReportedTrial, history: TrialTable, number: int, correct: bool
    ) -> None:
        if not (correct or self._completes(report, history, number)):
            told = self._told(history, number)
            said = ", ".join(f"{name} = {value}" for name, value in told.items()) or "failed"
            raise self._error(
                entry.line,
                f"trial {number} was told with other settings or results ({said}). If this row "
                "repeats it, leave its number out. If it corrects it, add --correct",
            )

    def _told(self, history: TrialTable, number: int) -> dict[str, Any]:
        outputs = history.outputs.get(number, {})
        return {name: outputs[name] for name in self._spec.raw if name in outputs}

    def _is(self, report: ReportedTrial, history: TrialTable, number: int) -> bool:
        """Whether a stored trial holds all that the row has."""
        told = self._told(history, number)
        same = report.outputs.items() <= told.items() if report.outputs else not told
        return same and _same_point(report.x, history.x[number])

    def _completes(self, report: ReportedTrial, history: TrialTable, number: int) -> bool:
        """Whether the row is a stored trial with a further output."""
        told = self._told(history, number)
        more = bool(told) and told.items() <= report.outputs.items()
        return more and _same_point(report.x, history.x[number])

    def _alike(self, one: ReportedTrial, other: ReportedTrial) -> bool:
        return one.outputs == other.outputs and _same_point(one.x, other.x)

    def _report(self, entry: Entry, history: TrialTable, news: News) -> ReportedTrial | None:
        """`None` for a row that has no result yet."""
        number = self._number(entry, history)
        if not (entry.failure or entry.results):
            news.counts["empty"] += 1
            return None
        info: dict[str, Any] = dict(entry.notes)
        x = self._point(entry, None if number is None else history.x[number], info)
        if entry.failure:
            return ReportedTrial(number, x, {}, entry.failure, info)
        if lacking := self._spec.lacking(entry.results):
            news.counts["incomplete"] += 1
            news.remarks.append(f"Line {entry.line} lacks {', '.join(lacking)}, and waits for it.")
            return None
        return ReportedTrial(number, x, entry.results, None, info)

    def _number(self, entry: Entry, history: TrialTable) -> int | None:
        if not entry.number:
            return None
        status = history.facts["status"]
        whole = re.fullmatch(r"[#']?\s*(\d{1,9})(?:[.,]0*)?", entry.number)
        if not whole or (number := int(whole[1])) >= len(history) or status[number] == ABANDONED:
            pending = np.flatnonzero(status == PENDING).tolist()
            raise self._error(
                entry.line,
                f"there is no trial {entry.number[:20]}. Leave the number out for a run that "
                f"peanopt did not ask for. Those pending are {reprlib.repr(pending)}",
            )
        return number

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
            return asked if math.isclose(value, asked, rel_tol=_SAME) else float(value)
        if not math.isnan(place := as_number(kind, value)):
            return place
        if isinstance(value, str) or any(type(one) not in (int, float) for one in kind.choices):
            hint = suggest(str(value), [str(one) for one in kind.choices])
            raise self._error(entry.line, f"{name} cannot be {reprlib.repr(value)}. {hint}")
        sizes = np.array(kind.choices, float)
        place = int(np.argmin(np.abs(sizes - value)))
        if not math.isclose(value, sizes[place], rel_tol=_SAME):
            info.setdefault(UNLISTED, {})[name] = value
        return place


def _same_point(one: Floats, other: Floats) -> bool:
    return bool(np.isclose(one, other, _SAME, 0).all())

"""A table with a row for each trial: a laboratory's sheet, or earlier results."""

import difflib
import json
import math
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from peanopt._core.labelled import Frame
from peanopt._core.variables import Choice, Variable
from peanopt._formats.numbers import cell_values, is_missing, proven_marks
from peanopt._formats.tables.reader import read_frame, read_table
from peanopt._formats.tables.table import IGNORED, MAX_HEADING, Headings, Table, tidy

_FAILED = re.compile(r"fail(?:ed|ure)?\b[\s:,.(-]*(.*?)\)?", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class _TrialHeadings(Headings):
    variables: tuple[str, ...] = ()
    words: frozenset[str] = frozenset()  # The choices that are text.
    results: tuple[str, ...] = ()
    trial: str = "trial"

    textual = stackable = infinity_is_gap = True

    def meanings(self, heading: str) -> list[str]:
        # With the mark that keeps a spreadsheet from computing it, or with spaces for _.
        forms = (
            heading,
            heading.removeprefix("'"),
            re.sub(r" (?![(\[/])", "_", heading[:MAX_HEADING]),
        )
        return next(filter(None, map(super().meanings, forms)), [])

    def suffice(self, known: Collection[str]) -> bool:
        numbered = self.trial in known and self.measures(known)
        return numbered or (len(known) > 1 and set(self.variables) <= set(known))

    def measures(self, known: Collection[str]) -> bool:
        return not set(self.results).isdisjoint(known)

    def is_value(self, cell: str) -> bool:
        return bool(cell_values(cell) or cell.casefold() in self.words or _FAILED.fullmatch(cell))


@dataclass
class Entry:
    """A row. Its empty cells are left out."""

    line: int
    number: str = ""
    settings: dict[str, Any] = field(default_factory=dict)  # Perhaps none of a variable's values.
    results: dict[str, Any] = field(default_factory=dict)
    failure: str | None = None
    notes: dict[str, str] = field(default_factory=dict)  # The other columns.


def own_heading(name: str, taken: Collection[str]) -> str:
    """The heading of one of peanopt's own columns, which is changed if the user has that name."""
    while name in taken:
        name += "_"
    return name


class TrialSheet:
    """Raises `InputError`, with the line.

    Attributes:
        units: By the names of variables and results: those given, and those that the table adds.
    """

    def __init__(
        self,
        source: Path | Frame,
        variables: Mapping[str, Variable],
        results: Collection[str],
        units: Mapping[str, str],
        decimal: str | None = None,
    ) -> None:
        self._variables, self._results, self.units = variables, results, dict(units)
        self._decimal = decimal
        names = (*variables, *results)
        self._own = {own_heading(key, names): key for key in ("trial", "status", "error")}
        listed = (kind.choices for kind in variables.values() if isinstance(kind, Choice))
        words = frozenset(str(one).casefold() for choices in listed for one in choices)
        varying = tuple(name for name, kind in variables.items() if kind._count != 1)
        self.trial = own_heading("trial", names)
        kind = _TrialHeadings((*names, *self._own), varying, words, tuple(results), self.trial)
        self.table: Table = (
            read_frame(source, kind) if isinstance(source, Frame) else read_table(source, kind)
        )
        for name in filter(self.has, names):
            self.units[name] = self.table.unit(name, units.get(name, ""))

    def has(self, name: str) -> bool:
        return name in self.table.meanings

    def misspelt(self, name: str) -> str | None:
        """The heading of an unknown column that looks like this name."""
        pairs = zip(self.table.headings, self.table.meanings, strict=True)
        others = {re.split(r" *[(\[]", h)[0].casefold(): h for h, m in pairs if m == IGNORED}
        near = difflib.get_close_matches(name.casefold(), others, 1)
        near += [one for one in others if one.startswith(f"{name.casefold()} in ")]  # A unit.
        return others[near[0]] if near else None

    def require(self, names: Collection[str], fix: str = "") -> None:
        if lacking := [name for name in names if not self.has(name)]:
            near = self.misspelt(name := lacking[0])
            found = ", ".join(map(repr, filter(None, self.table.headings[:30])))
            hint = f". Is {near!r} meant?" if near else f" among {found}{fix}"
            raise self.table.error(self.table.header_line, f"no column is named {name!r}{hint}")

    def entries(self) -> list[Entry]:
        return [self._entry(*row) for row in self.table.rows]

    def _entry(self, line: int, cells: list[str]) -> Entry:
        entry, own = Entry(line), {}
        for i, (name, cell) in enumerate(zip(self.table.meanings, cells, strict=True)):
            kind = self._variables.get(name)
            if isinstance(kind, Choice) and (chosen := _chosen(kind, cell)):
                entry.settings[name] = chosen[0]
            elif is_missing(cell):
                if isinstance(kind, Choice) and None in kind.choices:
                    entry.settings[name] = None
            elif isinstance(kind, Choice) and not cell_values(self._without_unit(name, cell)):
                entry.settings[name] = cell
            elif kind is not None:
                entry.settings[name] = self._number(line, cell, i)
            elif name == self.trial:
                entry.number = cell
            elif name not in self._results:
                own[self._own.get(name)] = cell
                key = self.table.headings[i] or "row"
                entry.notes[key] = (
                    f"{entry.notes[key]}; {cell}" if key in entry.notes else str(cell)
                )
            elif failed := _FAILED.fullmatch(cell):
                entry.failure = entry.failure or failed[1] or "marked as failed"
            else:
                self.table.check_measurement(line, cell)
                entry.results[name] = _vector(cell) or self._number(line, cell, i)
        if failed := _FAILED.fullmatch(own.get("status", "")):
            cause = "" if cell_values(own.get("error", "")) else own.get("error")  # Not ±0.4.
            entry.failure = str(cause or failed[1] or "marked as failed")
        return entry

    def _without_unit(self, name: str, cell: str) -> str:
        unit = self.units.get(name)
        return cell.removesuffix(unit).strip() or cell if unit and cell.endswith(unit) else cell

    def _number(self, line: int, cell: str, i: int) -> float:
        name = self.table.meanings[i]
        cell = self._without_unit(name, cell)
        mark = self._decimal
        if mark is None and len(set((options := cell_values(cell)).values())) > 1:
            mark = self._likely_mark(cell, options, i)
            if mark is None:
                low, high = sorted(options.values(), key=abs)
                raise self.table.error(
                    line,
                    f"{cell!r} in the column {name!r} may be {low:g} or {high:g}. "
                    f"Write {cell}0 or {high:g}, or give peanopt tell the option --decimal",
                )
        fix = 'Leave it empty, write "failed", or write' if name in self._results else "Write"
        return self.table.number(line, cell, i, mark, fix)

    @cached_property
    def _marks(self) -> list[set[str]]:
        """The decimal marks that each column proves."""
        rows = self.table.rows
        return [
            set()
            if name == IGNORED
            else proven_marks(self._without_unit(name, row[i]) for _, row in rows)
            for i, name in enumerate(self.table.meanings)
        ]

    def _likely_mark(self, cell: str, options: dict[str, float], i: int) -> str | None:
        """For a cell such as 1,230. A sheet's columns may be typed by different people, so no other
        column makes it a thousand."""
        table, own = self.table, "," if "," in cell else "."
        if kind := self._variables.get(table.meanings[i]):
            fitting = [mark for mark, value in options.items() if _allows(kind, value)]
            if len(fitting) == 1:
                return fitting[0]
        if len(self._marks[i]) == 1:
            return next(iter(self._marks[i]))
        proven, usual = set().union(*self._marks), "," if table.separator == ";" else "."
        if own == usual and (own == "," or "," not in proven):
            return own
        if own == "." and not proven:  # Our own settings, which only their bounds tell apart.
            for k, kind in enumerate(map(self._variables.get, table.meanings)):
                for found in (cell_values(row[k]) for _, row in table.rows if "." in row[k]):
                    if kind and [m for m, value in found.items() if _allows(kind, value)] == ["."]:
                        return own
        return own if proven == {own} else None


def _allows(kind: Variable, value: float) -> bool:
    return value in kind.choices if isinstance(kind, Choice) else kind.low <= value <= kind.high


def _chosen(kind: Choice, cell: str) -> list[Any]:
    """The one choice that a cell spells, even after a spreadsheet has made 007 into 7."""
    words = [one for one in kind.choices if isinstance(one, str | bool)]
    plain, values = tidy(cell.removeprefix("'")), set(cell_values(cell).values())
    for found in (
        [one for one in words if tidy(str(one)) in (tidy(cell), plain)],
        [one for one in words if tidy(str(one)).casefold() == plain.casefold()],
        [one for one in words if values & set(cell_values(str(one)).values())],
    ):
        if len(found) == 1:
            return found
    return []


def _vector(cell: str) -> list[float] | None:
    """As `to_csv` writes one."""
    with suppress(ValueError, TypeError, RecursionError, OverflowError):
        if cell.startswith("[") and all(map(math.isfinite, found := json.loads(cell))):
            return [float(one) for one in found]
    return None

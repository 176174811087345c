"""A table of measurements: what its headings stand for, and its cells."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.errors import InputError, suggest
from peanopt._formats.numbers import cell_values, is_missing
from peanopt._formats.tables.table import (
    IGNORED,
    MAX_HEADING,
    WITH_UNIT,
    Headings,
    Table,
    refuse_ambiguous,
    tidy,
)

TIME, OTHER = "<time>", "<other>"  # No species or signal has such a name.
CENSORED = re.compile(r"([<≤>≥])=?\s*(.+)")  # A measurement that is known only to lie beyond it.
_TIME = re.compile(
    r"(?:(?:elapsed|reaction)[ _]?)?(?:t|times?|zeit|temps|tiempo|tempo|время)"
    r"(?:[ _.]*(?:in )?(?P<unit>[mµμnu]?s|sec|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?))?"
)


@dataclass(frozen=True)
class DataHeadings(Headings):
    """The names of species and signals, and the user's own word on the others.

    A column that is none of them means `OTHER`. The model `mentions` some such.
    """

    time: str | None = None
    ignore: tuple[str, ...] = ()
    mentions: tuple[str, ...] = ()

    on_decimal = 'add decimal = "." or "," to the model'

    def suffice(self, known: Collection[str]) -> bool:
        return TIME in known and len(known) > 1

    def is_value(self, cell: str) -> bool:
        return bool(cell_values(limit[2] if (limit := CENSORED.fullmatch(cell)) else cell))

    def wanted(self) -> str:
        return (
            f"a row of names, such as time,{','.join(self.names[:2])}, "
            "and then a row of numbers for each time"
        )

    def meanings(self, heading: str) -> list[str]:
        """What a heading may stand for: several only if names differ just in their case."""
        if len(heading) > MAX_HEADING:
            return []
        whole = tidy(heading)
        with_unit = WITH_UNIT.fullmatch(whole)
        for form in (whole, with_unit[1]) if with_unit else (whole,):
            folded = form.casefold()
            if self.time is not None and folded == tidy(self.time).casefold():
                return [TIME]
            if any(folded == tidy(other).casefold() for other in self.ignore):
                if form == "t" and self.time is None and "t" not in self.ignore:
                    return [TIME]  # And "T" is the temperature.
                return [IGNORED]
            bare = form[1:-1] if form[:1] + form[-1:] == "[]" else form
            for name in form, bare:
                near = self._folded.get(name.casefold(), [])
                if exact := [one for one in near if tidy(one) == name]:
                    return exact
                if near and not (name == "t" and self.time is None):
                    return near
            if not (form == "t" or folded == "time") and any(
                folded == tidy(one).casefold() for one in self.mentions
            ):
                return [OTHER]
            if self.time is None and _TIME.fullmatch(folded):
                return [TIME]
        return []

    def read(self, headings: Sequence[str]) -> list[str]:
        """The meaning of each heading. Raises `ValueError`, with the fix."""
        found = [self.meanings(heading) or [OTHER] for heading in headings]
        if [TIME] not in found:
            wanted = "time" if self.time is None else self.time
            raise ValueError(
                f"no column is named {wanted!r} among {', '.join(map(repr, headings[:20]))}. "
                'Rename the column of times, or give its name in the model, as time = "..."'
            )
        names = [
            ["the time" if one == TIME else one for one in meanings if one not in (IGNORED, OTHER)]
            for meanings in found
        ]
        fix = "Put replicates in rows of their own, and name other columns in ignore = [...]"
        refuse_ambiguous(headings, names, fix)
        return [meanings[0] for meanings in found]


class LongDataHeadings(DataHeadings):
    """Those of a table with a row for each measurement."""

    textual: ClassVar[bool] = True


def time_unit(heading: str) -> str | None:
    """The unit that a heading of times names, if it is a common one."""
    folded = tidy(heading).casefold()
    with_unit, suffixed = WITH_UNIT.fullmatch(folded), _TIME.fullmatch(folded)
    unit = "".join(with_unit.groups("")[1:]) if with_unit else suffixed and suffixed["unit"]
    for name, form in (
        ("ms", "ms"),
        ("s", "s|secs?|seconds?"),
        ("min", "mins?|minutes?"),
        ("h", "h|hrs?|hours?"),
        ("days", "d|days?"),
    ):
        if re.fullmatch(form, (unit or "").strip()):
            return name
    return None


class DataSource:
    """A table whose rows and columns go by their indices. It raises `InputError`, with the line."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self._table, self._decimal = table, decimal
        self.headings, self.size = table.headings, len(table.rows)
        self.meanings = [meaning or IGNORED for meaning in table.meanings]
        self._texts: dict[int, list[str]] = {}

    def texts(self, column: int) -> list[str]:
        """A column's cells, with "" for a gap."""
        if column not in self._texts:
            cells = (row[column] for _, row in self._table.rows)
            self._texts[column] = ["" if is_missing(cell) else cell for cell in cells]
        return self._texts[column]

    def error(self, message: str, row: int | None = None) -> InputError:
        """An error at a row, or else at the header."""
        table = self._table
        return table.error(table.header_line if row is None else table.rows[row][0], message)

    def _number(self, cell: str, column: int, row: int, fix: str) -> float:
        return self._table.number(self._table.rows[row][0], cell, column, self._decimal, fix)

    def numbers(self, column: int, rows: Ints, fix: str = "Leave it empty, or write") -> Floats:
        """With NaN for a gap."""
        cells = self.texts(column)
        return np.array([self._number(cells[row], column, row, fix) for row in rows.tolist()])

    def measurements(self, column: int, rows: Ints) -> tuple[Floats, Floats]:
        """Its numbers, and beside each −1 if the cell says "below", 1 if "above", and else 0."""
        cells, found = self.texts(column), np.zeros((2, len(rows)))
        for place, row in enumerate(rows.tolist()):
            self._table.check_measurement(self._table.rows[row][0], cell := cells[row])
            if (limit := CENSORED.fullmatch(cell)) and cell_values(limit[2]):
                cell, found[1, place] = limit[2], -1 if limit[1] in "<≤" else 1
            found[0, place] = self._number(cell, column, row, "Leave it empty, or write")
        return found[0], found[1]

    def names_of(self, column: int) -> list[str]:
        """A column's heading, and that without its unit."""
        whole = tidy(self.headings[column])
        return [whole, *([found[1]] if (found := WITH_UNIT.fullmatch(whole)) else [])]

    def find(self, name: str) -> int | None:
        """The column of this name, in any letter case if none has it exactly."""
        for fold in str, str.casefold:
            for column in range(len(self.headings)):
                if fold(tidy(name)) in map(fold, self.names_of(column)):
                    return column
        return None

    def column(self, name: str, purpose: str) -> int:
        if (column := self.find(name)) is None:
            known = [heading for heading in self.headings if heading]
            raise self.error(f"there is no column {name!r}, for {purpose}. {suggest(name, known)}")
        return column

"""A table: what its headings stand for, its rows, and their numbers."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self, TypeAlias

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.errors import InputError
from peanopt._formats.numbers import NumericCell, cell_values, is_missing, proven_marks
from peanopt._formats.tables.units import is_unit, spelling

IGNORED = "<ignored>"  # The meaning of a column that is not read.
WITH_UNIT = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\]|[/,](.+))")
MAX_HEADING = 200  # A longer cell is no heading.


class UnreadableCell(str):
    """A workbook's cell that shows no value of its own, and `why`."""

    why: str

    def __new__(cls, text: str, why: str) -> Self:
        cell = super().__new__(cls, text)
        cell.why = why
        return cell


class MergedCell(str):
    """The copy, in a lower row, of a cell that is merged over `cells`, such as "B2:B4"."""

    cells: str


class MergedNumber(MergedCell, NumericCell):
    pass


def tidy(heading: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", heading).split())


@dataclass(frozen=True)
class Headings:
    """The columns to look for, in any letter case and with any unit. Others are ignored.

    A kind of table that has more rules overrides the methods.
    """

    names: tuple[str, ...]

    textual: ClassVar[bool] = False  # Its rows may hold more words than numbers.
    stackable: ClassVar[bool] = False  # Several tables with one header may follow each other.
    infinity_is_gap: ClassVar[bool] = False  # In a data frame. Otherwise it is refused.
    on_decimal: ClassVar[str] = 'add decimal = "." or ","'

    @cached_property
    def _folded(self) -> dict[str, list[str]]:
        folded: dict[str, list[str]] = {}
        for name in self.names:
            folded.setdefault(tidy(name).casefold(), []).append(name)
        return folded

    def named(self, word: str) -> list[str]:
        """The name that is this tidy word, or else those that differ from it just in case."""
        near = self._folded.get(word.casefold(), [])
        return [name for name in near if tidy(name) == word] or near

    def meanings(self, heading: str) -> list[str]:
        """What a heading may stand for: several only if names differ just in their case."""
        if len(heading) > MAX_HEADING:
            return []
        whole = tidy(heading)
        with_unit = WITH_UNIT.fullmatch(whole)
        return self.named(whole) or (self.named(with_unit[1]) if with_unit else [])

    def read(self, headings: Sequence[str]) -> list[str]:
        """The meaning of each heading, or `IGNORED`. Raises `ValueError`, with the fix."""
        bare = {name for heading in headings for name in self.named(tidy(heading))}
        found = []
        for heading in headings:
            meanings = self.meanings(heading)
            if not self.named(tidy(heading)) and bare.intersection(meanings):
                meanings = []  # As "yield (predicted)" beside "yield".
            found.append(meanings)
        refuse_ambiguous(headings, found, "Put repeats in rows of their own, or rename one")
        return [meanings[0] if meanings else IGNORED for meanings in found]

    def suffice(self, known: Collection[str]) -> bool:
        """Whether a row with these meanings is surely the header."""
        return set(self.names) <= set(known)

    def measures(self, known: Collection[str]) -> bool:
        """Whether a table with these meanings has measurements."""
        return not set(self.names).isdisjoint(known)

    def is_value(self, cell: str) -> bool:
        """Whether a cell shows its row to be data, and no note."""
        return bool(cell_values(cell))

    def wanted(self) -> str:
        """What a file with no header lacks."""
        return f"a row of names, such as {','.join(self.names[:4])}, and then rows of values"


def refuse_ambiguous(headings: Sequence[str], meanings: Sequence[list[str]], fix: str) -> None:
    """Raises `ValueError` if a column has two meanings, or two columns have the same."""
    seen: dict[str, str] = {}
    for heading, names in zip(headings, meanings, strict=True):
        if len(names) > 1:
            raise ValueError(
                f"the column {heading!r} may be {' or '.join(names)}: match the letter case"
            )
        for name in names:
            if name in seen:
                raise ValueError(
                    f"the columns {seen[name]!r} and {heading!r} both stand for {name}. {fix}"
                )
            seen[name] = heading


MAX_CELLS = 500_000
NumberedRow: TypeAlias = tuple[int, list[str]]  # The line on which it starts, and its cells.


class Table:
    """Each of its `rows` has a cell for every heading. Columns go by their `meanings`.

    Attributes:
        separator: "" for a workbook or a data frame.
        is_bare: No title, note or comment was skipped.
    """

    def __init__(
        self,
        source: str,
        separator: str,
        header: NumberedRow,
        meanings: list[str],
        kind: Headings,
        from_frame: bool,
    ) -> None:
        self.source, self.separator, self.meanings = source, separator, meanings
        self.header_line, self.headings = header
        self.rows: list[NumberedRow] = []
        self.is_bare = self.header_line == 1
        self._notes: list[NumberedRow] = []  # The rows that have no value, such as one of units.
        self._kind, self._from_frame = kind, from_frame
        self._used = [i for i, meaning in enumerate(meanings) if meaning not in ("", IGNORED)]

    def add_row(self, line: int, cells: list[str]) -> None:
        """Unless it is a note or empty."""
        width, is_value = len(self.headings), self._kind.is_value
        filled = [cell for cell in cells if cell]
        if self.separator and any(self._holds_rows(cell) for cell in filled if "\n" in cell):
            raise self.error(line, "a quote is left open, and takes in the rows below")
        if self._is_comment(cells[0]):
            return
        if not any(is_value(cell) or isinstance(cell, UnreadableCell) for cell in filled):
            if cells == self.headings:
                if self._kind.stackable:
                    return
                raise self.error(line, "the header comes again: give each experiment its own file")
            remark = len(filled) == 1 and not re.match(r"[-+.\d]", filled[0])
            if remark or not (self.rows or any(re.match(r"[-+.]?\d", cell) for cell in filled)):
                self._notes.append((line, cells))
                return  # No number is lost.
        if self.separator == " " and len(cells) != width:
            if not any(map(is_value, cells)):
                return
            raise self.error(
                line, f"{len(cells)} values stand under {width} names. Write NA for a missing one"
            )
        if any(cells[width:]):
            message = f"the row has {len(cells)} cells, but the header {width}"
            if self.separator == ",":
                message += ". With decimal commas, separate the cells by semicolons"
            raise self.error(line, message)
        cells = cells[:width] + [""] * (width - len(cells))
        for i, meaning in enumerate(self.meanings):
            if cells[i] and not meaning:
                raise self.error(
                    line, f"{cells[i][:40]!r} is in column {i + 1}, which has no name in the header"
                )
        for i in self._used:
            if isinstance(cell := cells[i], UnreadableCell):
                raise self.error(line, cell.why)
        # A row that only continues merged cells is a part of the one above.
        if not all(is_missing(cells[i]) or isinstance(cells[i], MergedCell) for i in self._used):
            self.rows.append((line, cells))

    def _holds_rows(self, cell: str) -> bool:
        return bool(re.search(rf"\n[-+.\d][^\n]*[{self.separator}]", cell))

    def _is_comment(self, first: str) -> bool:
        """Not so a spreadsheet's error, such as #DIV/0!, or a sample's number, such as #3."""
        if self._from_frame or not first.startswith("#"):
            return False
        if re.fullmatch(r"#[A-ZÀ-Я/0]{2,}[!?]?", first):
            return False
        numbered = self.meanings[0] == IGNORED or self._kind.textual
        return not numbered or first[:2] in ("#", "# ")

    def numbers(self, meaning: str, decimal: str | None = None) -> Floats:
        """A column's numbers, with NaN for a gap."""
        i = self.meanings.index(meaning)
        return np.array([self.number(line, cells[i], i, decimal) for line, cells in self.rows])

    def check_measurement(self, line: int, cell: str) -> None:
        """Refuse one that would count several times."""
        if isinstance(cell, MergedCell) and not is_missing(cell):
            raise self.error(
                line,
                f"the measurement {cell[:40]} is merged over {cell.cells}. Give each row its own, "
                "or keep it in one row",
            )

    def unit(self, meaning: str, expected: str = "") -> str:
        """A column's unit: the `expected` one, or else any that it states. Refuses another."""
        i = self.meanings.index(meaning)
        for line, stated in self._stated_units(i):
            parts = [stated, *stated.split(",")]  # As in "yield (%, by GC)".
            if not expected:
                expected = next(filter(is_unit, parts), "").strip("()[] ")
            elif spelling(expected) not in map(spelling, parts):
                raise self.error(
                    line,
                    f"the column {self.headings[i]!r} is in {stated}, but {meaning} is in "
                    f"{expected}. Convert its numbers, or if that is the same, write {expected}",
                )
        return expected

    def _stated_units(self, i: int) -> Iterator[tuple[int, str]]:
        """In its heading, a row of units, its cells' format, or a column of units beside it."""
        heading, name = tidy(self.headings[i]), tidy(self.meanings[i]).casefold()
        parts = WITH_UNIT.fullmatch(heading)
        if parts and heading.casefold().removeprefix("'") != name:
            yield self.header_line, "".join(parts.groups("")[1:]).strip()
        beside = []
        for k, other in enumerate(self.headings):
            found = re.fullmatch(r"(.*?)[ _.]?units?", other[:MAX_HEADING].casefold())
            if found and (found[1] == name or (not found[1] and k == i + 1)):
                beside.append(k)
        stated = [(line, cell) for line, cells in self._notes for cell in cells[i : i + 1]]
        for line, cells in self.rows:
            if not is_missing(cells[i]):
                stated += [
                    (line, getattr(cells[i], "unit", "")),
                    *((line, cells[k]) for k in beside),
                ]
        firsts = {text: line for line, text in reversed(stated)}
        yield from sorted((line, text) for text, line in firsts.items() if is_unit(text))

    def number(
        self,
        line: int,
        cell: str,
        i: int,
        decimal: str | None = None,
        fix: str = "Leave it empty, or write",
    ) -> float:
        """A cell of column `i`, or NaN for a gap. One such as 1,230 reads as the others show."""
        if isinstance(cell, NumericCell):
            return float(cell)
        if is_missing(cell):
            return math.nan
        where, options = f"{cell[:40]!r} in the column {self.headings[i]!r}", cell_values(cell)
        if not options or (decimal and decimal not in options):
            mark = f" with the decimal mark {decimal!r}" if options else ", without a unit"
            raise self.error(line, f"{where} is not a number. {fix} a plain one{mark}")
        if len(values := set(options.values())) == 1:
            return values.pop()
        marks = {decimal} if decimal else self._marks.get(i) or set().union(*self._marks.values())
        if not marks and "." in cell and self.separator != ";":
            marks = {"."}
        if len(marks) != 1:
            raise self.error(
                line,
                f"{where} may be {min(values, key=abs):g} or {max(values, key=abs):g}. "
                f"Say which mark is the decimal one: {self._kind.on_decimal}",
            )
        return options[next(iter(marks))]

    @cached_property
    def _marks(self) -> dict[int, set[str]]:
        """The decimal marks that each column proves."""
        return {i: proven_marks(cells[i] for _, cells in self.rows) for i in self._used}

    def error(self, line: int, message: str) -> InputError:
        if not self._from_frame:
            return InputError(f"{self.source}, line {line}: {message}")
        row = "" if line == self.header_line else f", row {line - self.header_line}"
        return InputError(f"{self.source}{row}: {message}")

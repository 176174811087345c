"""The rows below a table's header, and their numbers."""

import math
import re
from typing import TypeAlias

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.errors import InputError
from peanopt._formats.numbers import is_missing, marks, readings
from peanopt._formats.tables.headings import IGNORED, Headings

MAX_CELLS = 500_000
Row: TypeAlias = tuple[int, list[str]]  # The line on which it starts, and its cells.


class Table:
    """Each of its `rows` has a cell for every heading. Columns go by their `meanings`."""

    def __init__(
        self, source: str, separator: str, header: Row, meanings: list[str], kind: Headings
    ) -> None:
        self.source, self.meanings = source, meanings
        self.header_line, self.headings = header
        self.rows: list[Row] = []
        self.is_bare = self.header_line == 1  # No title, note or comment was passed over.
        self.separator, self._kind = separator, kind
        self._used = [i for i, meaning in enumerate(meanings) if meaning not in ("", IGNORED)]
        self._shown: dict[int, set[str]] = {}

    def take(self, line: int, cells: list[str]) -> None:
        """Add a row, unless it is a note or empty."""
        width, is_value = len(self.headings), self._kind.is_value
        filled = [cell for cell in cells if cell]
        swallowed = rf"\n[-+.\d][^\n]*[{self.separator}]"
        if self.separator and any(re.search(swallowed, cell) for cell in filled):
            raise self.error(line, "a quote is left open, and takes in the rows below")
        if self._is_comment(cells[0]):
            return
        if not any(map(is_value, filled)):
            if cells == self.headings:
                if self._kind.stackable:
                    return
                raise self.error(line, "the header comes again: give each experiment its own file")
            remark = len(filled) == 1 and not re.match(r"[-+.\d]", filled[0])
            if remark or not (self.rows or any(re.match(r"[-+.]?\d", cell) for cell in filled)):
                return  # A note, or the units below the header. No number is lost.
        if self.separator == " " and len(cells) != width:
            if not any(map(is_value, cells)):
                return
            raise self.error(
                line, f"{len(cells)} values stand under {width} names. Write NA for a missing one"
            )
        if any(cells[width:]):
            hint = ". With decimal commas, separate the cells by semicolons" * (
                self.separator == ","
            )
            raise self.error(line, f"the row has {len(cells)} cells, but the header {width}{hint}")
        cells = cells[:width] + [""] * (width - len(cells))
        for i, meaning in enumerate(self.meanings):
            if cells[i] and not meaning:
                raise self.error(
                    line, f"{cells[i][:40]!r} is in column {i + 1}, which has no name in the header"
                )
        if not all(is_missing(cells[i]) for i in self._used):
            self.rows.append((line, cells))

    def _is_comment(self, first: str) -> bool:
        """Not so a spreadsheet's error, such as #DIV/0!, or a sample's number, such as #3."""
        if re.fullmatch(r"#[A-ZÀ-Я/0]{2,}[!?]?", first) or not first.startswith("#"):
            return False
        numbered = self.meanings[0] == IGNORED or self._kind.textual
        return not numbered or first[:2] in ("#", "# ")

    def cells(self, meaning: str) -> list[str]:
        """A column's text."""
        i = self.meanings.index(meaning)
        return [cells[i] for _, cells in self.rows]

    def numbers(self, meaning: str, decimal: str | None = None) -> Floats:
        """A column's numbers, with NaN for a gap."""
        i = self.meanings.index(meaning)
        return np.array([self.number(line, cells[i], i, decimal) for line, cells in self.rows])

    def number(
        self,
        line: int,
        cell: str,
        i: int,
        decimal: str | None = None,
        fix: str = "Leave it empty, or write",
    ) -> float:
        """A cell of column `i`, or NaN for a gap. One such as 1,230 reads as the others show."""
        if is_missing(cell):
            return math.nan
        where, options = f"{cell[:40]!r} in the column {self.headings[i]!r}", readings(cell)
        if not options or (decimal and decimal not in options):
            mark = f" with the decimal mark {decimal!r}" if options else ", without a unit"
            raise self.error(line, f"{where} is not a number. {fix} a plain one{mark}")
        if len(values := set(options.values())) == 1:
            return values.pop()
        shown = {decimal} if decimal else self._marks(i)
        if not shown and "." in cell and self.separator != ";":
            shown = {"."}
        if len(shown) != 1:
            raise self.error(
                line,
                f"{where} may be {min(values, key=abs):g} or {max(values, key=abs):g}. "
                f"Say which mark is the decimal one: {self._kind.on_decimal}",
            )
        return options[next(iter(shown))]

    def _marks(self, i: int) -> set[str]:
        """The decimal marks that this column proves, or else all columns."""
        if not self._shown:
            self._shown = {k: marks(readings(row[k]) for _, row in self.rows) for k in self._used}
        return self._shown.get(i) or set().union(*self._shown.values())

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.source}, line {line}: {message}")

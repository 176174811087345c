"""The rows below a table's header, as numbers."""

import math
import re
from pathlib import Path

import numpy as np

from peanopt._base.arrays import Floats
from peanopt._base.toml import InputError
from peanopt.kinetics._columns import IGNORED, TIME
from peanopt.kinetics._numbers import is_missing, marks, readings

Row = tuple[int, list[str]]  # The line on which it starts, and its cells.


class Sheet:
    def __init__(
        self, path: Path, separator: str, headings: list[str], meanings: list[str]
    ) -> None:
        self._path, self._separator = path, separator
        self._headings, self._meanings = headings, meanings
        self._used = [i for i, meaning in enumerate(meanings) if meaning not in ("", IGNORED)]
        self._time = meanings.index(TIME)
        self._rows: list[Row] = []

    def take(self, line: int, cells: list[str]) -> None:
        width = len(self._headings)
        filled = [cell for cell in cells if cell]
        if any(re.search(rf"\n[-+.\d][^\n]*[{self._separator}]", cell) for cell in filled):
            raise self._error(line, "a quote is left open, and takes in the rows below")
        if self._is_comment(cells[0]):
            return
        if not any(map(readings, filled)):
            if cells == self._headings:
                raise self._error(line, "the header comes again: give each experiment its own file")
            remark = len(filled) == 1 and not re.match(r"[-+.\d]", filled[0])
            if remark or not (self._rows or any(re.match(r"[-+.]?\d", cell) for cell in filled)):
                return  # A note, or the units below the header. No number is lost.
        if self._separator == " " and len(cells) != width:
            if not any(map(readings, cells)):
                return
            raise self._error(
                line, f"{len(cells)} values stand under {width} names. Write NA for a missing one"
            )
        if any(cells[width:]):
            hint = ". With decimal commas, separate the cells by semicolons" * (
                self._separator == ","
            )
            raise self._error(line, f"the row has {len(cells)} cells, but the header {width}{hint}")
        cells = cells[:width] + [""] * (width - len(cells))
        for i, meaning in enumerate(self._meanings):
            if cells[i] and not meaning:
                raise self._error(
                    line, f"{cells[i][:40]!r} is in column {i + 1}, which has no name in the header"
                )
        if not all(is_missing(cells[i]) for i in self._used):
            self._rows.append((line, cells))

    def _is_comment(self, first: str) -> bool:
        """Not so a spreadsheet's error, such as #DIV/0!, or a sample's number, such as #3."""
        if re.fullmatch(r"#[A-ZÀ-Я/0]{2,}[!?]?", first) or not first.startswith("#"):
            return False
        return self._meanings[0] != IGNORED or first[:2] in ("#", "# ")

    def numbers(self, decimal: str | None) -> dict[str, Floats]:
        """Each column by its meaning. A cell such as 1,230 reads as its neighbours show."""
        read = {i: [readings(cells[i]) for _, cells in self._rows] for i in self._used}
        in_file = set().union(*map(marks, read.values()))
        found = {}
        for i, column in read.items():
            shown = {decimal} if decimal else marks(column) or in_file
            found[self._meanings[i]] = np.array(
                [
                    self._number(line, cells[i], i, options, shown, decimal)
                    for (line, cells), options in zip(self._rows, column, strict=True)
                ]
            )
        return found

    def _number(
        self,
        line: int,
        cell: str,
        i: int,
        options: dict[str, float],
        shown: set[str],
        decimal: str | None,
    ) -> float:
        where = f"{cell[:40]!r} in the column {self._headings[i]!r}"
        if is_missing(cell):
            if i == self._time:
                raise self._error(line, "the row has measurements, but no time")
            return math.nan
        if not options or (decimal and decimal not in options):
            fix = "Remove the row, or write" if i == self._time else "Leave it empty, or write"
            mark = f" with the decimal mark {decimal!r}" if options else ", without a unit"
            raise self._error(line, f"{where} is not a number. {fix} a plain one{mark}")
        values = set(options.values())
        if len(values) > 1:
            if not shown and "." in cell and self._separator != ";":
                shown = {"."}
            if len(shown) != 1:
                raise self._error(
                    line,
                    f"{where} may be {min(values, key=abs):g} or {max(values, key=abs):g}. "
                    'Say which mark is the decimal one: add decimal = "." or "," to the model',
                )
            values = {options[mark] for mark in shown}
        if i == self._time and min(values) < 0:
            raise self._error(line, f"the time {cell} is negative: an experiment starts at 0")
        return values.pop()

    def _error(self, line: int, message: str) -> InputError:
        return InputError(f"{self._path}, line {line}: {message}")

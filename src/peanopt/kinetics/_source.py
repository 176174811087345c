"""The cells of a table of measurements, from a file or from Python."""

import math
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.errors import InputError, suggest
from peanopt._formats.numbers import cell_values, is_missing
from peanopt._formats.tables import IGNORED, MAX_CELLS, read_table
from peanopt._formats.tables.table import WITH_UNIT, tidy
from peanopt.kinetics._columns import LIMIT, Columns


class Source(ABC):
    """Rows and columns go by their places. Its errors are `ValueError`s, with the place."""

    def __init__(
        self, columns: Columns, headings: list[str], meanings: list[str], size: int
    ) -> None:
        self.columns, self.headings, self.meanings, self.size = columns, headings, meanings, size
        self._texts: dict[int, list[str]] = {}

    def texts(self, column: int) -> list[str]:
        """A column's cells, with "" for a gap."""
        if column not in self._texts:
            self._texts[column] = self._column(column)
        return self._texts[column]

    @abstractmethod
    def _column(self, column: int) -> list[str]: ...

    @abstractmethod
    def error(self, message: str, row: int | None = None) -> ValueError:
        """An error at a row, or else at the header."""

    @abstractmethod
    def _number(self, cell: str, column: int, row: int, fix: str) -> float: ...

    def numbers(self, column: int, rows: Ints, fix: str = "Leave it empty, or write") -> Floats:
        """With NaN for a gap."""
        cells = self.texts(column)
        return np.array([self._number(cells[row], column, row, fix) for row in rows.tolist()])

    def measurements(self, column: int, rows: Ints) -> tuple[Floats, Floats]:
        """Its numbers, and beside each −1 if the cell says "below", 1 if "above", and else 0."""
        cells, found = self.texts(column), np.zeros((2, len(rows)))
        for place, row in enumerate(rows.tolist()):
            cell = cells[row]
            if (limit := LIMIT.fullmatch(cell)) and cell_values(limit[2]):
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


class File(Source):
    def __init__(self, path: Path, columns: Columns, decimal: str | None) -> None:
        self._table = table = read_table(path, columns)
        self._decimal = decimal
        meanings = [meaning or IGNORED for meaning in table.meanings]
        super().__init__(columns, table.headings, meanings, len(table.rows))

    def _column(self, column: int) -> list[str]:
        return ["" if is_missing(cells[column]) else cells[column] for _, cells in self._table.rows]

    def error(self, message: str, row: int | None = None) -> InputError:
        table = self._table
        return table.error(table.header_line if row is None else table.rows[row][0], message)

    def _number(self, cell: str, column: int, row: int, fix: str) -> float:
        return self._table.number(self._table.rows[row][0], cell, column, self._decimal, fix)


class Frame(Source):
    """A dict of columns, or a data frame."""

    def __init__(self, given: Any, columns: Columns) -> None:
        headings = [str(key) for key in given]
        meanings, self._cells = columns.read(headings), []
        for key, meaning in zip(given, meanings, strict=True):
            cells = np.asarray(given[key], dtype=object)
            if cells.ndim != 1 and meaning != IGNORED:
                raise ValueError(
                    f"the column {key!r} must be a list of numbers, with NaN for a gap"
                )
            self._cells.append(list(map(_text, cells.tolist())) if cells.ndim == 1 else [])
        sizes = {len(one) for one, m in zip(self._cells, meanings, strict=True) if m != IGNORED}
        if len(sizes) > 1:
            raise ValueError("the columns differ in length: fill the gaps with NaN")
        if (size := sizes.pop()) * (len(meanings) - meanings.count(IGNORED)) > MAX_CELLS:
            raise ValueError(f"the table has more than the limit of {MAX_CELLS:,} cells")
        super().__init__(columns, headings, meanings, size)

    def _column(self, column: int) -> list[str]:
        return (self._cells[column] + [""] * self.size)[: self.size]

    def error(self, message: str, row: int | None = None) -> ValueError:
        return ValueError(message if row is None else f"row {row + 1}: {message}")

    def _number(self, cell: str, column: int, row: int, fix: str) -> float:
        try:
            if not math.isinf(value := float(cell or "nan")):
                return value
        except ValueError:
            pass
        heading = self.headings[column]
        raise self.error(f"{cell[:40]!r} in the column {heading!r} is not a finite number", row)


def _text(cell: Any) -> str:
    """A float's text reads back as the same float."""
    if isinstance(cell, np.floating | bool | np.bool_):
        cell = float(cell)
    return "" if is_missing(text := str(cell).strip()) or text == "<NA>" else text

"""The cells of an .xlsx file, as the text that a CSV file of it would hold."""

import importlib
import io
import math
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from datetime import datetime, time
from pathlib import Path
from typing import Any

from peanopt._core.errors import InputError
from peanopt._formats.numbers import NumericCell, is_missing
from peanopt._formats.tables.table import (
    MAX_CELLS,
    MergedCell,
    MergedNumber,
    NumberedRow,
    UnreadableCell,
)

MAX_UNPACKED = 200 * 2**20
_LAST_ROW = 2**20  # Excel's.
# In a number format: quoted and escaped text, padding, fill, and a currency or a colour.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')
_SUFFIX = re.compile(r'[0#?]((?:"[^"]*"|\\.| )+)(?:_.)*(?:;|$)')  # The text behind the digits.
# openpyxl gives no merged cells when it reads row by row, and its own defaults for these settings.
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_TO_RECALCULATE = re.compile(
    rb"""fullCalcOnLoad=["'](?:1|true)|calc(?:OnSave|Completed)=["'](?:0|false)"""
)
_COMPUTED = re.compile(rb"</f><v>(?!0<)")
_REFERENCE = re.compile(r"(?<![\w!:$])\$?([A-Z]{1,3})(\d+)(?::\$?([A-Z]{1,3})(\d+))?(?![\w(!])")


def openpyxl_for(path: Path) -> Any:
    try:
        return importlib.import_module("openpyxl")
    except ImportError:
        raise InputError(
            f'{path} is a workbook, which needs openpyxl: pip install "peanopt[xlsx]". '
            "Or save the sheet as CSV"
        ) from None


def read_sheets(path: Path, data: bytes) -> dict[str, list[NumberedRow]]:
    """The rows that are not empty of each visible sheet, by its name."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            archive.getinfo("xl/workbook.xml")
            unpacked = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, KeyError, ValueError, NotImplementedError):
        raise InputError(
            f"{path} is an archive, or a workbook but no .xlsx file: save the sheet as CSV or .xlsx"
        ) from None
    if unpacked > MAX_UNPACKED:
        raise InputError(f"{path} unpacks to more than the limit of {MAX_UNPACKED >> 20} MiB")
    load = openpyxl_for(path).load_workbook
    try:
        # It warns of the styles and extensions that it drops.
        with warnings.catch_warnings(action="ignore"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            values, typed = (
                load(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
            )
            return {
                sheet.title: _SheetReader(path, archive, sheet._worksheet_path).rows(
                    sheet, typed[sheet.title]
                )
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # A damaged file raises whatever its XML leads to.
        raise InputError(f"{path} is a damaged workbook ({error}): save it again") from None


class _SheetReader:
    def __init__(self, path: Path, archive: zipfile.ZipFile, member: str) -> None:
        self._path, self._count = path, 0
        self._bounds = openpyxl_for(path).utils.range_boundaries
        self._xml, settings = archive.read(member), archive.read("xl/workbook.xml")
        # Libraries such as XlsxWriter store 0 for a formula, and leave the rest to a spreadsheet.
        # Other values are then their caller's own, unless they date from before an edit.
        self._zeros_stale = bool(_TO_RECALCULATE.search(settings))
        self._all_stale = self._zeros_stale and "xl/calcChain.xml" in archive.namelist()
        # LibreOffice keeps those zeros, and drops the request to recalculate.
        self._zeros_stale |= b'appName="Calc"' in settings and not _COMPUTED.search(self._xml)
        self._arrays: list[tuple[str, tuple[int, int, int, int]]] = []  # Formulas of many cells.

    def rows(self, values: Any, typed: Any) -> list[NumberedRow]:
        values.reset_dimensions()  # Some programs state them wrongly.
        typed.reset_dimensions()
        rows = []
        for line, pair in enumerate(zip(values.iter_rows(), typed.iter_rows(), strict=True), 1):
            self._arrays = [one for one in self._arrays if line <= one[1][3]]
            cells = list(map(self._text, *pair))
            for i, (shown, one) in enumerate(zip(*pair, strict=True)):
                if shown.value == 0 and self._lacks_inputs(one, line, cells):
                    cells[i] = ""
            while cells and not cells[-1]:
                cells.pop()
            self._add(MAX_CELLS + 1 if line > _LAST_ROW else len(cells))
            if cells:
                rows.append((line, cells))
        lines, width = [line for line, _ in rows], max((len(one) for _, one in rows), default=0)
        for found in _MERGED.finditer(self._xml):
            _, top, _, bottom = self._bounds(merged := found[1].decode())
            inside = rows[bisect_left(lines, top) : bisect_right(lines, bottom)]
            if inside and inside[0][0] == top:
                self._spread(merged, [cells for _, cells in inside], width)
        return rows

    def _add(self, cells: int) -> None:
        self._count += cells
        if self._count > MAX_CELLS:
            raise InputError(f"{self._path} has more than the limit of {MAX_CELLS:,} cells")

    def _text(self, cell: Any, typed: Any) -> str:
        value = cell.value
        if formula := self._formula(typed):
            absent = value is None and cell.data_type == "n"
            if absent or self._all_stale or (self._zeros_stale and value == 0):
                return UnreadableCell(
                    formula,
                    f"the formula in {typed.coordinate}, {formula[:60]}, has not been computed. "
                    "Open the workbook, recalculate it (in LibreOffice by Ctrl+Shift+F9) and save "
                    "it, or write the value itself",
                )
        if value is None:
            return ""
        if isinstance(value, datetime) and value.time() == time():
            return str(value.date())
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not math.isfinite(value)
        ):
            return str(value).strip().strip("\u200b\ufeff")
        if "%" in _LITERAL.sub("", cell.number_format):
            return f"{100 * value:.15g}%"
        number = NumericCell(repr(value))
        if suffix := _SUFFIX.search(cell.number_format):
            number.unit = re.sub(r'["\\]', "", suffix[1]).strip()
        return number

    def _formula(self, typed: Any) -> str:
        if typed.data_type != "f":
            for formula, (left, _, right, _) in self._arrays if typed.value is not None else ():
                if left <= typed.column <= right:
                    return formula
            return ""
        if isinstance(typed.value, str):
            return typed.value
        formula = getattr(typed.value, "text", None) or "=TABLE()"
        self._arrays.append((formula, self._bounds(typed.value.ref)))
        return formula

    def _lacks_inputs(self, typed: Any, line: int, cells: list[str]) -> bool:
        """Whether it is a formula of empty cells in its row, as =SUM(B2:C2) is before the run."""
        inputs = []
        for found in _REFERENCE.finditer(str(typed.value) if typed.data_type == "f" else ""):
            left, top, right, bottom = self._bounds(found[0])
            if top == bottom == line:
                inputs += cells[left - 1 : right] or [""]
        return bool(inputs) and not any(inputs)

    def _spread(self, merged: str, rows: list[list[str]], width: int) -> None:
        """A merged cell holds for each of its rows, but for only one of its columns."""
        left, _, right, _ = self._bounds(merged)
        if is_missing(text := "".join(rows[0][left - 1 : left])):
            return
        first, right = rows[0][left - 1], min(right, width)
        below = first
        if not isinstance(first, UnreadableCell):
            below = (MergedNumber if isinstance(first, NumericCell) else MergedCell)(first)
            below.cells = merged
        why = f"{text[:40]!r} is merged over {merged}: give each column its own value"
        beside = "" if text.casefold().startswith("fail") else UnreadableCell("", why)
        for cells in rows:
            self._add(max(right - len(cells), 0))
            cells += [""] * (right - len(cells))
            cells[left - 1 : right] = [first if cells is rows[0] else below] + [beside] * (
                right - left
            )

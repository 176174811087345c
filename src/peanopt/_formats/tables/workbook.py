"""The cells of an .xlsx file, as the text that a CSV file of it would hold."""

import importlib
import io
import math
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from peanopt._core.errors import InputError
from peanopt._formats.numbers import NumericCell
from peanopt._formats.tables.table import MAX_CELLS, NumberedRow

MAX_UNPACKED = 200 * 2**20
_LAST_ROW = 2**20  # Excel's.
# In a number format: quoted and escaped text, padding, fill, and a currency or a colour.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')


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
        with warnings.catch_warnings(action="ignore"):  # Of styles and extensions that it drops.
            values, typed = (
                load(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
            )
            return {
                sheet.title: _rows(path, sheet, typed[sheet.title])
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # A damaged file raises whatever its XML leads to.
        raise InputError(f"{path} is a damaged workbook ({error}): save it again") from None


def _rows(path: Path, values: Any, typed: Any) -> list[NumberedRow]:
    values.reset_dimensions()  # Some programs state them wrongly.
    typed.reset_dimensions()
    rows, count = [], 0
    for line, pair in enumerate(zip(values.iter_rows(), typed.iter_rows(), strict=True), 1):
        cells = list(map(_text, *pair))
        while cells and not cells[-1]:
            cells.pop()
        if (count := count + len(cells)) > MAX_CELLS or line > _LAST_ROW:
            raise InputError(f"{path} has more than the limit of {MAX_CELLS:,} cells")
        if cells:
            rows.append((line, cells))
    return rows


def _text(cell: Any, typed: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has computed must not pass for an empty cell.
        return str(typed.value) if typed.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        return str(value).strip().strip("\u200b\ufeff")
    if "%" in _LITERAL.sub("", cell.number_format):
        return f"{100 * value:.15g}%"
    return NumericCell(repr(value))

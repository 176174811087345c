"""Writing the sheet of trials to make."""

import io
import os
import re
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from peanopt._core.errors import InputError
from peanopt._core.files import new_folder, write_whole, writing
from peanopt._core.variables import Variable
from peanopt._formats.tables import IGNORED
from peanopt._formats.tables.trials import TrialSheet
from peanopt._formats.tables.workbook import openpyxl_for
from peanopt._formats.tables.writing import write_csv
from peanopt._store.specification import Specification
from peanopt._store.table import TrialTable


def check_unfilled(
    path: Path, variables: dict[str, Variable], spec: Specification, history: TrialTable | None
) -> None:
    """Refuse a file that holds anything but trials as they were asked."""
    if path.suffix.lower() in (".xls", ".ods", ".xlsm"):
        raise InputError(f"{path}: a sheet is written as .csv or .xlsx")
    if path.suffix.lower() == ".xlsx":
        openpyxl_for(path)
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return
    with suppress(InputError):
        if path.is_file() and history is not None:
            sheet = TrialSheet(path, variables, spec.raw, {})
            asked = {str(n): history.definition.layout.present(x) for n, x in enumerate(history.x)}
            known = all(one not in ("", IGNORED) for one in sheet.table.meanings)
            bare = sheet.table.is_bare and known and not _has_additions(path)
            if bare and not any(
                one.results or one.failure or one.notes or one.settings != asked.get(one.number)
                for one in sheet.entries()
            ):
                return
    raise InputError(f"{path} is filled in, or is not a sheet of this study: name another file")


def _has_additions(path: Path) -> bool:
    """Whether it is a workbook with a further tab, a picture, a formula or a comment."""
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if name[:3] == "xl/"}
    tabs = [data for name, data in parts.items() if re.match(r"xl/\w+sheets/[^/]+$", name)]
    comments = b"".join(data for name, data in parts.items() if "comment" in name.lower())
    drawn = any(re.match(r"xl/(media|charts)/", name) for name in parts)
    below_header = re.search(rb'ref="[A-Z]+(?!1")\d', comments)
    return bool(len(tabs) != 1 or drawn or below_header or re.search(rb"<f[ >]", tabs[0]))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file beside `path`, so that no trial is asked for a sheet that cannot be written."""
    with writing(path):
        draft = new_folder(path.parent, ".ask-") / path.name
        try:
            yield draft
            if draft.exists():
                os.replace(draft, path)
        finally:
            shutil.rmtree(draft.parent, ignore_errors=True)


def write_sheet(path: Path, table: dict[str, list[Any]], units: dict[str, str]) -> None:
    if path.suffix.lower() != ".xlsx":
        write_csv(table, path)
        return
    openpyxl = openpyxl_for(path)
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "trials", "A2"
    illegal = openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE
    for column, (name, values) in enumerate(table.items(), 1):
        for row, value in enumerate([name, *values], 1):
            cell = sheet.cell(row, column, illegal.sub(" ", value) if type(value) is str else value)
            if isinstance(value, str):
                cell.data_type = "s"  # Even if it begins with =.
        heading = sheet.cell(1, column)
        sheet.column_dimensions[heading.column_letter].width = max(len(name) + 2, 12)
        if unit := units.get(name):
            heading.comment = openpyxl.comments.Comment(illegal.sub(" ", f"In {unit}"), "peanopt")
    book.save(packed := io.BytesIO())
    write_whole(path, packed.getvalue())

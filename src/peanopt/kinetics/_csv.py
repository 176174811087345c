"""A CSV file of measurements, as people save it."""

import csv
import io
import logging
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from peanopt._base.toml import InputError, read_bytes, read_text
from peanopt.kinetics._columns import IGNORED, TIME, Columns
from peanopt.kinetics._measurements import MAX_CELLS, Measurements, arranged
from peanopt.kinetics._numbers import is_missing, readings
from peanopt.kinetics._sheet import Row, Sheet

MAX_BYTES = 20 * 2**20
_SEPARATORS = ",", ";", "\t", "|", " "
_TITLE_ROWS = 200  # The header is looked for among so many rows that are not empty.
_log = logging.getLogger("peanopt")


def read_csv(path: Path, columns: Columns, decimal: str | None) -> Measurements:
    """Raises `InputError`, with the line."""
    if read_bytes(path, MAX_BYTES).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive: save the sheet as CSV")
    text = read_text(path, MAX_BYTES)
    separator, place = _find_header(path, text, columns)
    rows = islice(_rows(path, text, separator), place, None)
    line, headings = next(rows)
    headings = _headings(headings, separator, columns)
    body = []
    for row in rows:
        body.append(row)
        if len(body) * len(headings) > MAX_CELLS:
            raise InputError(f"{path} has more than the limit of {MAX_CELLS:,} cells")
    try:
        named = iter(columns.read([heading for heading in headings if heading]))
    except ValueError as error:
        raise InputError(f"{path}, line {line}: {error}") from None
    meanings = [next(named) if heading else "" for heading in headings]
    if not meanings[0] and _counts_rows(body):
        meanings[0] = IGNORED
        _log.warning("%s: the first column has no name and only counts rows: it is left out", path)
    sheet = Sheet(path, separator, headings, meanings)
    for row in body:
        sheet.take(*row)
    try:
        return arranged(sheet.numbers(decimal), columns, headings[meanings.index(TIME)], str(path))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _rows(path: Path, text: str, separator: str, *, strict: bool = True) -> Iterator[Row]:
    """The rows that are not empty."""
    lines = (" ".join(line.split()) if separator == " " else line for line in io.StringIO(text))
    reader, start = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            cells = [cell.strip().strip("\u200b\ufeff") for cell in cells]
            if any(cells):
                yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}, line {start}: {error}. Is a quote left open?") from None


def _headings(cells: list[str], separator: str, columns: Columns) -> list[str]:
    """A header without the # that NumPy and gnuplot put before it, and with units in place."""
    if cells[0] == "#" and separator == " ":
        cells = cells[1:] or [""]
    headings = [cells[0].removeprefix("#").strip()]
    for cell in cells[1:]:
        if separator == " " and re.fullmatch(r"[(\[].*[)\]]", cell) and not columns.meanings(cell):
            headings[-1] += f" {cell}"
        else:
            headings.append(cell)
    return headings


def _find_header(path: Path, text: str, columns: Columns) -> tuple[str, int]:
    """The separator and the row that make the most known headings, with numbers soon after."""
    best, found = (False, 0, 0), None
    for separator in _SEPARATORS:
        rows = list(islice(_rows(path, text[:500_000], separator, strict=False), _TITLE_ROWS))
        numeric = [_is_numeric(cells) for _, cells in rows]
        for place, (_, cells) in enumerate(rows):
            cells = [cell for cell in _headings(cells[:2000], separator, columns) if cell]
            if numeric[place] or len(cells) < 2:
                continue
            known = {meaning for cell in cells for meaning in columns.meanings(cell)[:1]}
            score = any(numeric[place + 1 : place + 4]), len(known), len(known) - len(cells)
            if (score[0] or known) and (found is None or score > best):
                best, found = score, (separator, place)
            below = rows[place + 1][1] if score[0] else []
            heads_data = score[0] and not any(map(columns.meanings, below[:50]))
            if (
                heads_data
                and any(numeric[place + 1 : place + 3])
                and TIME in known
                and known - {TIME}
            ):
                break  # A later header belongs to a second table, which must not pass unseen.
    if found is None:
        raise InputError(
            f"{path} has no header. It needs a row of names, such as "
            f"time,{','.join(columns.names[:2])}, and then a row of numbers for each time"
        )
    return found


def _is_numeric(cells: list[str]) -> bool:
    filled = [cell for cell in cells[:50] if not is_missing(cell)]
    return 2 * sum(bool(readings(cell)) for cell in filled) >= max(len(filled), 1)


def _counts_rows(body: list[Row]) -> bool:
    first = [cells[0] for _, cells in body if not cells[0].startswith("#")]
    return any(first == [str(i + start) for i in range(len(first))] for start in (0, 1))

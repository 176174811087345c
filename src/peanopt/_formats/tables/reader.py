"""Finding a table in a file or a data frame: its separator, its header and its rows."""

import csv
import io
import logging
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from peanopt._core.errors import InputError
from peanopt._core.labelled import Frame
from peanopt._core.reals import as_float, as_real
from peanopt._formats.numbers import NumericCell, is_missing
from peanopt._formats.tables.table import (
    IGNORED,
    MAX_CELLS,
    Headings,
    NumberedRow,
    Table,
    UnreadableCell,
)
from peanopt._formats.tables.workbook import read_sheets
from peanopt._formats.text import file_text, read_bytes

MAX_BYTES = 20 * 2**20
_SEPARATORS = ",", ";", "\t", "|", " "
_TITLE_ROWS = 200  # The header is looked for among so many rows that are not empty.
_log = logging.getLogger("peanopt")


class _Header(NamedTuple):
    score: tuple[bool, int, int]  # Data follow; known headings; less the unknown ones.
    place: int
    sure: bool
    has_data: bool  # Under headings that the reader would take, were this the only table.


def read_table(path: Path, kind: Headings) -> Table:
    """Raises `InputError`, with the line."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheets = read_sheets(path, data)
        found = {name: _find_header(rows, "", kind) for name, rows in sheets.items()}
        name, place = _best(path, found, kind)
        width = len(sheets[name][place][1])
        for other, header in found.items():
            if other != name and (line := _further_table(sheets[other], header, width, kind)):
                raise InputError(
                    f"{path} has such a table in the sheets {name!r} and {other!r}, there on line "
                    f"{line}: put their rows in one, hide one, or save each as a file of its own"
                )
        source = f"{path}, sheet {name!r}" if len(sheets) > 1 else str(path)
        return _table(source, "", iter(sheets[name][place:]), kind)
    text = file_text(path, data)
    found = {
        separator: _find_header(rows_of(text[:500_000], separator), separator, kind)
        for separator in _SEPARATORS
    }
    separator, place = _best(path, found, kind)
    return _table(str(path), separator, islice(rows_of(text, separator, path), place, None), kind)


def read_frame(frame: Frame, kind: Headings, source: str = "the data frame") -> Table:
    """As if from a CSV file of it, but one with no title and no comments."""
    if not frame.headings:
        raise InputError(f"{source} has no columns. It needs {kind.wanted()}")

    def text(cell: Any) -> str:
        if (number := as_float(cell)) is None:
            found = "" if cell is None else str(cell).strip()
            return "" if found == "<NA>" else found  # As pandas spells its own missing value.
        if math.isfinite(number):
            return NumericCell(repr(as_real(cell)))
        return "" if math.isnan(number) or kind.infinity_is_gap else repr(number)

    cells = chain([frame.headings], zip(*frame.cells, strict=True))
    rows = ((line, list(map(text, row))) for line, row in enumerate(cells, 1))
    return _table(source, "", rows, kind, from_frame=True)


def rows_of(text: str, separator: str, path: Path | None = None) -> Iterator[NumberedRow]:
    """The rows that are not empty. With no `path` to blame, a broken quote just ends them."""
    lines = (" ".join(line.split()) if separator == " " else line for line in io.StringIO(text))
    reader, start = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            cells = [cell.strip().strip("\u200b\ufeff") for cell in cells]
            if any(cells):
                yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        if path:
            raise InputError(f"{path}, line {start}: {error}. Is a quote left open?") from None


def _best(path: Path, found: dict[str, _Header | None], kind: Headings) -> tuple[str, int]:
    candidates = {key: header for key, header in found.items() if header}
    if not candidates:
        raise InputError(f"{path} has no header. It needs {kind.wanted()}")
    key = max(candidates, key=lambda key: (candidates[key].has_data, candidates[key].score))
    return key, candidates[key].place


def _further_table(
    rows: list[NumberedRow], header: _Header | None, width: int, kind: Headings
) -> int | None:
    """The line on which another tab has a table of this kind, or continues one of this width."""
    if header and header.has_data:
        return rows[header.place][0]
    if rows and len(rows[0][1]) == width and all(map(kind.is_value, rows[0][1])):
        return rows[0][0]
    return None


def _table(
    source: str,
    separator: str,
    rows: Iterator[NumberedRow],
    kind: Headings,
    from_frame: bool = False,
) -> Table:
    line, headings = next(rows)
    headings = headings_in(headings, separator, kind)
    body = []
    for row in rows:
        body.append(row)
        if len(body) * len(headings) > MAX_CELLS:
            raise InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells")
    try:
        named = iter(kind.read([heading for heading in headings if heading]))
    except ValueError as error:
        place = source if from_frame else f"{source}, line {line}"
        raise InputError(f"{place}: {error}") from None
    meanings = [next(named) if heading else "" for heading in headings]
    if not meanings[0] and _counts_rows(body):
        meanings[0] = IGNORED
        _log.warning(
            "%s: the first column has no name and only counts rows: it is left out", source
        )
    table = Table(source, separator, (line, headings), meanings, kind, from_frame)
    for row in body:
        table.add_row(*row)
    table.is_bare &= len(table.rows) == len(body)
    return table


def headings_in(cells: list[str], separator: str, kind: Headings) -> list[str]:
    """A header without the # that NumPy and gnuplot put before it, and with units in place."""
    if cells[0] == "#" and separator == " ":
        cells = cells[1:] or [""]
    headings = [cells[0].removeprefix("#").strip()]
    for cell in cells[1:]:
        if separator == " " and re.fullmatch(r"[(\[].*[)\]]", cell) and not kind.meanings(cell):
            headings[-1] += f" {cell}"
        else:
            headings.append(cell)
    return headings


def _find_header(every: Iterable[NumberedRow], separator: str, kind: Headings) -> _Header | None:
    """The row that makes the most known headings, with data soon after."""
    rows, best = list(islice(every, _TITLE_ROWS)), None
    data = [_is_data(cells, kind) for _, cells in rows]
    for place, (_, cells) in enumerate(rows):
        cells = [cell for cell in headings_in(cells[:2000], separator, kind) if cell]
        if data[place] or len(cells) < 2:
            continue
        known = {meaning for cell in cells for meaning in kind.meanings(cell)[:1]}
        followed = any(data[place + 1 : place + 4])
        sure = kind.suffice(known) and (
            kind.textual
            or (
                any(data[place + 1 : place + 3])
                and not any(map(kind.meanings, rows[place + 1][1][:50]))
            )
        )
        score = followed or sure, len(known), len(known) - len(cells)
        if (followed or known) and (best is None or score > best.score):
            relevant = len(known) > 1 or kind.measures(known)
            filled = any(data[place + 1 :]) or (sure and bool(rows[place + 1 :]))
            best = _Header(score, place, sure, relevant and filled)
        if sure:
            break  # A later header belongs to a second table, which must not pass unseen.
    return best


def _is_data(cells: list[str], kind: Headings) -> bool:
    filled = [cell for cell in cells[:50] if not is_missing(cell)]
    values = sum(kind.is_value(cell) or isinstance(cell, UnreadableCell) for cell in filled)
    return 2 * values >= max(len(filled), 1)


def _counts_rows(body: list[NumberedRow]) -> bool:
    first = [cells[0] for _, cells in body if not cells[0].startswith("#")]
    return any(first == [str(i + start) for i in range(len(first))] for start in (0, 1))

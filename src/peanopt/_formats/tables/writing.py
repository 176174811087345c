"""Writing a table: its columns by name, and the `own` names of "trial" and "started"."""

import csv
import importlib
import io
import json
import math
import os
import re
from datetime import UTC, datetime
from itertools import takewhile
from typing import Any

import numpy as np

from peanopt._core.files import write_whole
from peanopt._core.info import plain

# Where a spreadsheet would begin a formula: at a cell's start, in many countries after ";".
_FORMULA = re.compile(r"(?:^|(?<=;))(?=[\s\"]*[=+\-@＝＋－＠])")
# Those of a table of trials, before any with "info.".
LAST_COLUMNS = ["status", "error", "started", "duration", "worker", "prior"]


def to_pandas(table: dict[str, Any], own: dict[str, str]) -> Any:
    """A `DataFrame` with a row for each trial."""
    try:
        pandas = importlib.import_module("pandas")
    except ImportError as error:
        raise ImportError("to_pandas needs pandas: pip install pandas") from error
    table[own["started"]] = pandas.to_datetime(table[own["started"]], unit="s", utc=True)
    return pandas.DataFrame(table).set_index(own["trial"])


def to_csv(table: dict[str, Any], own: dict[str, str], path: str | os.PathLike[str]) -> None:
    """Write a row for each trial. Text that a spreadsheet would compute gets a leading `'`."""
    table[own["started"]] = [
        datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds") if time > 0 else None
        for time in table[own["started"]].tolist()
    ]
    write_csv(table, path)


def write_csv(table: dict[str, Any], path: str | os.PathLike[str]) -> None:
    text = csv_text(table, "\r\n")
    # Excel takes a file with no byte-order mark for the local code page.
    encoding = "utf-8" if text.isascii() else "utf-8-sig"
    write_whole(path, text.encode(encoding, "backslashreplace"))


def is_table_of_trials(data: bytes) -> bool:
    """Whether `to_csv` wrote this. A spreadsheet or a further column would leave traces."""
    header, *rows = _rows_as_written(data) or [[]]
    own = [name.rstrip("_") for name in takewhile(lambda one: not one.startswith("info."), header)]
    if own[-len(LAST_COLUMNS) :] != LAST_COLUMNS:
        return False
    further = all(name.startswith("info.") for name in header[len(own) :])
    return further and all(row[len(own) - 1] in ("True", "False") for row in rows)


def is_table_of_residuals(data: bytes) -> bool:
    header, *_ = _rows_as_written(data) or [[]]
    if header[-3:] != ["measured", "computed", "residual"]:
        return False
    return header[:-4] in ([], ["name"], ["experiment"], ["experiment", "name"])


def _rows_as_written(data: bytes) -> list[list[str]]:
    """No rows, unless the text has the dialect of `write_csv`."""
    # A quoted cell may have any size and any line ends. Only its first letters matter here.
    text = re.sub(r'(?:"(info\.)?[^"]*")+', r"\1", data.decode("utf-8-sig", "replace"))
    *rows, rest = (line.split(",") for line in text.split("\r\n"))
    regular = len(set(map(len, rows))) == 1 and text.count("\n") == len(rows) and rest == [""]
    return rows if regular else []


def csv_text(table: dict[str, Any], line_end: str = "\n") -> str:
    writer = csv.writer(text := io.StringIO(), lineterminator=line_end)
    writer.writerow(_cells(list(table)))
    writer.writerows(zip(*map(_cells, table.values()), strict=True))
    return text.getvalue()


def _cells(column: Any) -> list[Any]:
    return [_cell(item) for item in (column.tolist() if isinstance(column, np.ndarray) else column)]


def _cell(item: Any) -> Any:
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if isinstance(item, float):
        return None if math.isnan(item) else item
    if item is None or isinstance(item, int):
        return item
    if isinstance(item, list | tuple | dict):
        item = json.dumps(plain(item), ensure_ascii=False)
    return _FORMULA.sub("'", str(item))

"""Trials as a table."""

import csv
import importlib
import json
import math
import os
import re
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from peanopt._base.variables import Choice, Integer

if TYPE_CHECKING:
    from peanopt._run.result import Trials

# Where a spreadsheet would begin a formula: at a cell's start, in many countries after ";".
_FORMULA = re.compile(r"(?:^|(?<=;))(?=[\s\"]*[=+\-@＝＋－＠])")


def variable_names(trials: "Trials") -> list[str]:
    layout = trials._definition.layout
    return list(layout.names or (f"x[{i}]" for i in range(len(layout.kinds))))


def to_pandas(trials: "Trials") -> Any:
    """A `DataFrame` with a row for each trial."""
    try:
        pandas = importlib.import_module("pandas")
    except ImportError as error:
        raise ImportError("to_pandas needs pandas: pip install pandas") from error
    table, own = _columns(trials)
    table[own["started"]] = pandas.to_datetime(table[own["started"]], unit="s", utc=True)
    return pandas.DataFrame(table).set_index(own["trial"])


def to_csv(trials: "Trials", path: str | os.PathLike[str]) -> None:
    """Write a row for each trial. Text that a spreadsheet would compute gets a leading `'`."""
    table, own = _columns(trials)
    table[own["started"]] = [
        datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds") if time > 0 else None
        for time in table[own["started"]].tolist()
    ]
    header, cells = _cells(list(table)), [_cells(column) for column in table.values()]
    # Excel takes a file with no byte-order mark for the local code page.
    simple = all(c.isascii() for column in (header, *cells) for c in column if isinstance(c, str))
    encoding = "utf-8" if simple else "utf-8-sig"
    with open(path, "w", newline="", encoding=encoding, errors="backslashreplace") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(zip(*cells, strict=True))


def _columns(trials: "Trials") -> tuple[dict[str, Any], dict[str, str]]:
    """The columns by name, and the names of those that are no variables, which give way to one."""
    variables: dict[str, Any] = {}
    kinds = trials._definition.layout.kinds
    for name, kind, column in zip(variable_names(trials), kinds, trials.x.T, strict=True):
        variables[name] = column.astype(np.int64) if isinstance(kind, Integer | Choice) else column
        if isinstance(kind, Choice):
            alike = len({type(one) for one in kind.choices}) == 1
            variables[name] = np.array(kind.choices, None if alike else object)[variables[name]]
    others: dict[str, Any] = {"trial": np.arange(len(trials))}
    if trials.fun.ndim == 1:
        others["fun"] = trials.fun
    else:
        others |= {f"fun[{i}]": column for i, column in enumerate(trials.fun.T)}
    if trials._front is not None:
        others["front"] = np.isin(others["trial"], trials._front)
    others |= {f"constraints[{i}]": column for i, column in enumerate(trials.constraints.T)}
    for name in "status", "error", "started", "duration", "worker", "prior":
        others[name] = getattr(trials, name)
    others["started"] = np.where(trials.started > 0, trials.started, math.nan)
    for key in dict.fromkeys(key for info in trials._infos.values() for key in info):
        others[f"info.{key}"] = [info.get(key) for info in trials.info]
    own = {}
    for name in others:
        own[name] = name
        while own[name] in variables or (own[name] != name and own[name] in others):
            own[name] += "_"
    renamed = {own[name]: column for name, column in others.items()}
    return {own["trial"]: others["trial"]} | variables | renamed, own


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
        try:
            item = json.dumps(item, ensure_ascii=False, default=_listed)
        except (TypeError, ValueError):
            item = str(item)
    return _FORMULA.sub("'", str(item))


def _listed(item: Any) -> Any:
    return item.tolist() if isinstance(item, np.ndarray | np.generic) else str(item)

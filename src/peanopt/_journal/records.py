"""A trial as a row of the file's table."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from peanopt._base.front_table import FrontTable
from peanopt._base.space import Layout
from peanopt._base.table import STATUS_NAMES, Table

COLUMNS = 12
_DEEPEST = 32
_encode = json.JSONEncoder().encode


def record(table: Table, layout: Layout, row: int, number: int) -> tuple[Any, ...]:
    started, duration, _, _, worker, status = table.facts.item(row)
    fun, *constraints = table.values[row].tolist()
    objectives = f"[{fun!r}]" if fun == fun else "[null]"
    if isinstance(table, FrontTable):
        if fun == fun:
            objectives = repr(table.objectives[row].tolist())
        else:
            objectives = _encode([None] * max(table.count, 1))
    error, info = table.errors.get(row), table.infos.get(row)
    # The `repr` of a list of finite floats is JSON, exact, and the quickest to make.
    return (
        number,
        STATUS_NAMES[status],
        _encode(layout.present(table.x[row])) if layout.names else repr(table.x[row].tolist()),
        fun,
        objectives,
        repr(constraints).replace("nan", "null"),
        error and error.encode(errors="backslashreplace").decode(),
        _encode(_plain(info, _DEEPEST)) if info else None,
        started,
        duration,
        worker,
        int(row < table.prior),
    )


def _plain(item: Any, depth: int) -> Any:
    """`item` in the types that JSON has. What has no such form becomes text."""
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if isinstance(item, float):
        return item if math.isfinite(item) else None
    if item is None or isinstance(item, str | int):
        return item
    if depth and isinstance(item, Mapping):
        return {str(key): _plain(value, depth - 1) for key, value in item.items()}
    if depth and isinstance(item, list | tuple):
        return [_plain(value, depth - 1) for value in item]
    try:
        return str(item)
    except Exception:
        return object.__repr__(item)

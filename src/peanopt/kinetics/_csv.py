"""A file of measurements, as people save it."""

from pathlib import Path

import numpy as np

from peanopt._base.arrays import Floats
from peanopt._base.tables import IGNORED, Table, read_table
from peanopt._base.toml import InputError
from peanopt.kinetics._columns import TIME, Columns
from peanopt.kinetics._measurements import Measurements, arranged


def read_csv(path: Path, columns: Columns, decimal: str | None) -> Measurements:
    """Raises `InputError`, with the line."""
    table = read_table(path, columns)
    found = {
        meaning: _times(table, decimal) if meaning == TIME else table.numbers(meaning, decimal)
        for meaning in table.meanings
        if meaning not in ("", IGNORED)
    }
    try:
        return arranged(found, columns, table.headings[table.meanings.index(TIME)], str(path))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _times(table: Table, decimal: str | None) -> Floats:
    i, times = table.meanings.index(TIME), []
    for line, cells in table.rows:
        times.append(time := table.number(line, cells[i], i, decimal, "Remove the row, or write"))
        if np.isnan(time):
            raise table.error(line, "the row has measurements, but no time")
        if time < 0:
            raise table.error(line, f"the time {cells[i]} is negative: an experiment starts at 0")
    return np.array(times)

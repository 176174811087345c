"""A table of measurements."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from peanopt._base.arrays import Floats
from peanopt._base.tables import IGNORED, MAX_CELLS
from peanopt.kinetics._columns import TIME, Columns, time_unit

_log = logging.getLogger("peanopt")


@dataclass(frozen=True, eq=False)
class Measurements:
    """Rows and columns are sorted, so their order in the source changes nothing."""

    times: Floats
    columns: tuple[str, ...]
    values: Floats  # NaN where missing.
    time_unit: str | None


def from_columns(given: Any, columns: Columns) -> Measurements:
    """From a dict or a data frame. Raises `ValueError`."""
    headings = [str(key) for key in given]
    meanings, found = columns.read(headings), {}
    for key, meaning in zip(given, meanings, strict=True):
        if meaning == IGNORED:
            continue
        try:
            found[meaning] = values = np.array(given[key], dtype=float)
        except (TypeError, ValueError):
            values = np.empty(())
        if values.ndim != 1 or np.isinf(values).any():
            raise ValueError(f"the column {key!r} must be a list of numbers, with NaN for a gap")
    if len({len(values) for values in found.values()}) > 1:
        raise ValueError("the columns differ in length: fill the gaps with NaN")
    if len(found) * len(found[TIME]) > MAX_CELLS:
        raise ValueError(f"the table has more than the limit of {MAX_CELLS:,} cells")
    if not (found[TIME] >= 0).all():
        raise ValueError("every time must be a number, at least 0")
    return arranged(found, columns, headings[meanings.index(TIME)], "the data")


def arranged(found: dict[str, Floats], columns: Columns, heading: str, source: str) -> Measurements:
    times = found[TIME]
    names = [name for name in columns.names if name in found]
    empty = [name for name in names if np.isnan(found[name]).all()]
    names = [name for name in names if name not in empty]
    if not names:
        raise ValueError("there are no measurements: give a column for a species, and rows below")
    for name in empty:
        _log.warning("%s: the column of %s is empty", source, name)
    values = np.column_stack([found[name] for name in names])
    kept = ~np.isnan(values).all(axis=1)
    times, values = times[kept] + 0.0, values[kept] + 0.0  # No -0.0.
    if not times.max() > 0:
        raise ValueError("nothing is measured after time 0")
    order = np.lexsort([*values.T, times])
    return Measurements(times[order], tuple(names), values[order], time_unit(heading))

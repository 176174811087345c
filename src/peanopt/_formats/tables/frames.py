"""The cells of a data frame, as the text that a CSV file of it would hold."""

import math
from typing import Any

from peanopt._core.labelled import Frame
from peanopt._core.reals import as_float, as_real
from peanopt._formats.numbers import Typed
from peanopt._formats.tables.body import Row


def frame_rows(frame: Frame) -> list[Row]:
    """The header and the rows, with the lines that they would have."""
    rows = [frame.headings, *zip(*frame.cells, strict=True)]
    return [(line, list(map(_text, row))) for line, row in enumerate(rows, 1)]


def _text(cell: Any) -> str:
    if (number := as_float(cell)) is not None:
        return Typed(repr(as_real(cell))) if math.isfinite(number) else ""
    text = "" if cell is None else str(cell).strip()
    return "" if text == "<NA>" else text  # As pandas spells its own missing value.

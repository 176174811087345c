"""The one reader of labelled data: dicts, pandas's series and frames, records and named tuples.

They are known by what they can do, so that no library is imported for them.
"""

import reprlib
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from peanopt._core.errors import suggest


@dataclass(frozen=True)
class Row:
    """Values with a label each.

    Attributes:
        ordered: They may also be taken by position, as a dict's may not.
        loose: Their labels may be about something else, as a named tuple's may.
    """

    labels: list[Any]
    values: list[Any]
    ordered: bool = True
    loose: bool = False

    @property
    def numbered(self) -> bool:
        """Whether the labels are only row numbers, which sorting or filtering may have mixed."""
        return self.ordered and all(isinstance(label, Integral) for label in self.labels)

    def meets(self, names: Sequence[str]) -> bool:
        return not set(names).isdisjoint(self.labels)

    def as_dict(self, source: str) -> dict[Any, Any]:
        if twice := [label for label, count in Counter(self.labels).items() if count > 1]:
            raise ValueError(f"{source} has the label {twice[0]!r} twice: give each once")
        return dict(zip(self.labels, self.values, strict=True))

    def by_name(self, source: str, names: Sequence[str], *, given: bool) -> dict[str, Any] | None:
        """The values of some of `names`; `None` if they go by position.

        They do so if the labels are row numbers. Unless the user has `given` the names, they also
        do so if no label is among them.
        """
        if self.ordered and not self.meets(names) and (self.numbered or self.loose or not given):
            return None
        if unknown := [label for label in self.labels if label not in names]:
            hint = suggest(str(unknown[0]), [name for name in names if name not in self.labels])
            raise ValueError(
                f"{source} must name only {list(names)}, but has {reprlib.repr(unknown)}. "
                + (hint if set(names) - set(self.labels) else "Leave the others out")
            )
        return self.as_dict(source)


@dataclass(frozen=True)
class Frame:
    """A table with a label for each row and each column."""

    index: list[Any]
    headings: list[Any]
    cells: list[list[Any]]  # By column.

    @property
    def rows(self) -> list[Row]:
        return [Row(self.headings, list(row)) for row in zip(*self.cells, strict=True)]

    @property
    def columns(self) -> list[Row]:
        return [Row(self.index, column) for column in self.cells]

    def along(self, names: Sequence[str]) -> list[Row]:
        """Its rows; or its columns, if only they are labelled with any of `names`."""
        transposed = set(names).isdisjoint(self.headings) and not set(names).isdisjoint(self.index)
        return self.columns if transposed else self.rows


def as_row(given: Any) -> Row | None:
    """`None` if it has no labels, or is a table."""
    if type(given) in (float, list, tuple):
        return None
    if isinstance(given, Row):
        return given
    if isinstance(given, np.ndarray | np.generic):
        fields = given.dtype.names
        return Row(list(fields), list(given.tolist())) if fields and not given.ndim else None
    if isinstance(given, Mapping):
        return Row(list(given), list(given.values()), ordered=False)
    if isinstance(given, tuple) and hasattr(given, "_fields"):
        return Row(list(given._fields), list(given), loose=True)
    if hasattr(type(given), "keys") and getattr(given, "ndim", None) == 1:
        return Row(list(given.keys()), list(given))
    return None


def as_frame(given: Any) -> Frame | None:
    """`None` if it is no table with labels."""
    if isinstance(given, np.ndarray):
        if not (given.dtype.names and given.ndim == 1):
            return None
        headings = list(given.dtype.names)
        return Frame(list(range(len(given))), headings, [given[key].tolist() for key in headings])
    if not (hasattr(type(given), "columns") and len(getattr(given, "shape", ())) == 2):
        return None
    headings, index = list(given.columns), list(getattr(given, "index", range(len(given))))
    if not all(isinstance(heading, Hashable) for heading in headings):
        return None
    if hasattr(given, "items"):  # In pandas, two columns may have one heading.
        return Frame(index, headings, [list(column) for _, column in given.items()])
    return Frame(index, headings, [list(given[heading]) for heading in headings])


def frame_of_columns(given: Mapping[Any, Any]) -> Frame:
    """From a dict of equally long lists. Raises `ValueError`."""
    cells = []
    for key in given:
        if (column := np.asarray(given[key], dtype=object)).ndim != 1:
            raise ValueError(f"the column {key!r} must be a list of numbers, with NaN for a gap")
        cells.append(column.tolist())
    if len(sizes := set(map(len, cells))) > 1:
        raise ValueError("the columns differ in length: fill the gaps with NaN")
    return Frame(list(range(max(sizes, default=0))), list(given), cells)


def named_values(given: Any) -> dict[str, Any] | None:
    """The dict that a series stands for, if its labels are text and all differ."""
    if (row := as_row(given)) is None or row.loose or not row.ordered:
        return None
    found = dict(zip(row.labels, row.values, strict=True))
    valid = 0 < len(found) == len(row.labels) and all(isinstance(key, str) for key in found)
    return found if valid else None


def named_columns(given: Any, rows: int) -> dict[str, Any] | None:
    """The same for the columns of a frame, if it has so many `rows`."""
    frame = as_frame(given)
    if frame is None or len(frame.index) != rows:
        return None
    return named_values(Row(frame.headings, frame.cells))


def in_order(source: str, values: Any, names: Sequence[str], *, given: bool = True) -> Any:
    """A value for each of `names`, in their order. What has no labels stays as it is."""
    if (row := as_row(values)) is None:
        return values
    if (found := row.by_name(source, names, given=given)) is None:
        return row.values
    if lacking := [name for name in names if name not in found]:
        raise ValueError(f"{source} must name all of {list(names)}, but lacks {lacking}")
    return [found[name] for name in names]

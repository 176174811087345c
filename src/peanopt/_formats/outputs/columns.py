"""A column of a table that a program wrote, perhaps among its other lines."""

import re
from collections.abc import Iterator
from itertools import islice

from peanopt._formats.numbers import NotFound, NumberFormat, looks_numeric
from peanopt._formats.tables import Headings
from peanopt._formats.tables.reader import headings_in, rows_of

# A comma comes last but for white space, since it may be a decimal one.
_SEPARATORS = ";", "\t", "|", ",", " "
_NO_ROW = re.compile(r"#(?![A-Z/0]{3}).*|[-=_+:|\s]*")  # A comment or a rule.
Cell = tuple[str, int]  # With its line, from 1.


def cells_of(text: str, column: str | int, numbers: NumberFormat) -> list[Cell]:
    """The cells under a heading, or in the column of this number from 1."""
    separators = [one for one in _SEPARATORS if one != numbers.decimal and one in text + " "]
    if isinstance(column, int):
        return _by_number(text, column, separators)
    wanted, headed = Headings((column,)), False
    for separator in separators:
        if (found := _by_heading(text, separator, wanted)) is not None:
            if found:
                return found
            headed = True
    raise NotFound(
        f"the column {column!r} is empty" if headed else f"no column is named {column!r}"
    )


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    for line, cells in rows_of(text, separator):
        while separator == "\t" and not cells[-1]:  # ngspice ends its rows with one.
            cells.pop()
        yield line, cells


def _by_heading(text: str, separator: str, wanted: Headings) -> list[Cell] | None:
    """A table ends at a line of another form, and continues where its header comes again."""
    found: list[Cell] | None = None
    place, width, numbered = None, 0, None
    stem = wanted.names[0].split()[0].casefold()
    for line, cells in _rows(text, separator):
        numeric = [looks_numeric(cell) for cell in cells]
        if stem in (joined := " ".join(cells)).casefold() and 2 * sum(numeric) <= len(cells):
            headings = headings_in(cells, separator, wanted)
            exact = [i for i, one in enumerate(headings) if wanted.named(one)]
            exact = [i for i in exact if headings[i] == wanted.names[0]] or exact
            near = exact or [i for i, one in enumerate(headings) if wanted.meanings(one)]
            # Under the wrong separator, "x,y" would pass for x in the unit y.
            if near and "=" not in cells and (exact or "," not in headings[near[0]][:-1]):
                if len(near) > 1:
                    raise NotFound(f"{len(near)} columns are named {wanted.names[0]!r}")
                place, width, numbered, found = near[0], len(headings), None, found or []
                continue
        if place is None or found is None or _NO_ROW.fullmatch(joined):
            continue
        if numbered is None and not any(numeric):
            continue  # The units.
        fits = len(cells) == width and separator != " "
        numbered = numeric[0] if numbered is None else numbered
        if fits or (len(cells) == width and numeric[0] == numbered and _is_row(numeric, numbered)):
            found.append((cells[place], line))
        elif all(numeric):
            raise NotFound(f"a row has {len(cells)} cells under {width} headings")
        else:
            place = None
    return found


def _is_row(numeric: list[bool], numbered: bool) -> bool:
    """Whether words separated by spaces make a row of a table, and not a sentence."""
    return 2 * sum(numeric) >= len(numeric) or (not numbered and all(numeric[2:]))


def _by_number(text: str, column: int, separators: list[str]) -> list[Cell]:
    """Of the rows that hold mostly numbers, under the separator that makes the widest such row."""

    def rows(separator: str) -> Iterator[tuple[int, list[str]]]:
        for line, cells in _rows(text, separator):
            filled = [cell for cell in cells if cell]
            if 2 * sum(looks_numeric(c) and " " not in c for c in filled) > len(filled):
                yield line, cells

    def widest(separator: str) -> int:
        return max((len(cells) for _, cells in islice(rows(separator), 50)), default=0)

    sure = [one for one in separators if one in ";\t|" and widest(one) > 1]
    found = []
    for line, cells in rows(sure[0] if sure else max(reversed(separators), key=widest)):
        if len(cells) < column:
            raise NotFound(f"a row has {len(cells)} cells, and so no column {column}")
        found.append((cells[column - 1], line))
    if not found:
        raise NotFound("there is no row of numbers")
    return found

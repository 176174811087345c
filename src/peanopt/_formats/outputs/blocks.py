"""A table among a program's other lines, and which of the later lines are its rows.

A table is a header, if it has one, and the rows that have the form of its first row. Lines of
another form do not end it. Where such lines may also begin another table, the first column shows
whether the rows continue. Where it does not show that, the row is in doubt.
"""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from peanopt._formats.numbers import cell_values
from peanopt._formats.outputs.cells import COMMENT, MESSAGE, SENTENCE, Layout, in_columns

NARROW_IT = "Say by after and until where the table is"
MAYBE_A_ROW = f"it may or may not be a row of the table. {NARROW_IT}"
# Numbers, and no word of three letters.
_FRAGMENT = re.compile(r"\W*+\d(?:[\W\d]|[^\W\d]{1,2}(?![^\W\d]))*+")


class Row(NamedTuple):
    line: int
    text: str
    layout: Layout
    ended: bool  # It has its line end.

    @property
    def words(self) -> list[str]:
        return [self.text[start:end] for start, end, _ in self.layout.cells]

    @property
    def key(self) -> float:
        """The number in the first column, or NaN."""
        start, end, _ = self.layout.cells[0]
        return next(iter(cell_values(self.text[start:end].rstrip(",")).values()), math.nan)


class Header(NamedTuple):
    line: int
    text: str
    names: list[str]
    places: list[int]  # Of the heading that is looked for.
    in_columns: bool

    def resembles(self, other: "Header | None") -> bool:
        return other is not None and 2 * len({*self.names} & {*other.names}) > len(other.names)


class Flaw(NamedTuple):
    """Why a line cannot be read as a row. A `short` one does no harm if a whole row follows."""

    why: str
    short: bool = False


@dataclass
class Seen:
    """The latest line of each kind that is no row of a table's own."""

    blank: int = 0
    message: int = 0  # It says what it is, as a warning does, or continues such a line.
    text: int = 0  # Any other, but for comments and rules.
    spaced: int = 0  # Text in columns.
    legend: int = 0
    table: int = 0  # A row of a sound table.


@dataclass(eq=False)
class Block:
    """A table, as far as it has been read."""

    header: Header | None
    first: Row
    last: Row
    before: Row | None = None  # The row before the last.

    @property
    def width(self) -> int:
        return len(self.header.names) if self.header else self.first.layout.fields

    @property
    def named(self) -> bool:
        """Whether its rows begin with a word."""
        return self.first.layout.lead != "n"

    @property
    def incidental(self) -> bool:
        """Whether its rows may be any lines that have some words and some numbers."""
        layout = self.first.layout
        wordy = layout.lead not in "nd" or (self.before is None and "w" in layout.kinds)
        aligned = self.header and self.header.in_columns and in_columns(self.first.text)
        return wordy and not aligned

    @property
    def sound(self) -> bool:
        return not self.incidental and bool(self.header or self.before)

    def takes(self, row: Row) -> bool:
        """Whether a line has the form of its rows."""
        form, layout, kinds = self.first.layout, row.layout, row.layout.kinds
        if layout.lead != form.lead or (self.named and MESSAGE.search(row.text)):
            return False
        if form.separator != " ":  # Cells may be empty, and those at the end left out.
            if form.separator not in row.text:
                return False
            bare = form.kinds.startswith(kinds.rstrip("e-"))
            vectors = len(kinds) - layout.fields == len(form.kinds) - form.fields
            return bool(layout.formats or bare) and vectors and layout.fields <= self.width
        if len(kinds) == len(form.kinds):
            return all(a == b or "-" in (a, b) for a, b in zip(kinds, form.kinds, strict=True))
        remark = form.kinds[-1] == "w" or (layout.formats == form.formats and any(form.formats))
        more = len(kinds) > len(form.kinds) or form.kinds[-1] == "w"
        same = kinds.rstrip("wl-") == form.kinds.rstrip("w")
        return remark and more and same and len(form.formats) > 1

    def may_overflow_as(self, text: str) -> bool:
        """Whether a line of stars may stand for a row's numbers, and so is no rule."""
        return not text.strip("* ") and (self.width == 1 or len(text) == len(self.last.text))

    def recalls(self, row: Row) -> bool:
        """Whether a row of its form may be its own, though another table came between."""
        if (trend := self.trend(row)) or not row.ended:
            return row.ended and trend in ("evenly", "onward")
        return not self.named and row.layout.formats == self.last.layout.formats

    def trend(self, row: Row) -> str:
        """How the first column goes on: "evenly", "onward", "again", "back", or "" if unknown."""
        first, last, new = self.first.key, self.last.key, row.key
        if self.before is None:  # One row shows no direction, but a step or a time rises.
            return "onward" if new > last and "e" not in row.words[0].lower() else ""
        if not abs(last - first) > 0:
            return ""
        if new != last and math.isclose(new - last, last - self.before.key, rel_tol=1e-3):
            return "evenly"
        if (new - last) * (last - first) > 0:
            return "onward"
        return "again" if new == first else "back"

    def continues(self, row: Row, seen: Seen, header: Header | None) -> bool | None:
        """Whether a row of its form is its own, after other lines. `None` if that is unsure."""
        trend, since = self.trend(row), self.last.line
        blank = seen.blank > since
        if header is not None:
            return self._continues_under(header, trend, blank and seen.blank < header.line, blank)
        if trend == "evenly":
            return True
        if seen.table > since:
            return None
        titled = seen.text > since and (blank or trend == "again")
        if titled or (seen.spaced > since and trend != "onward"):
            formats = {one.layout.formats for one in (self.first, self.before or row, self.last)}
            differs = len(formats) == 1 and row.layout.formats not in formats
            return False if differs and trend != "onward" else None
        return None if self.named and blank and seen.message <= since else True

    def _continues_under(self, line: Header, trend: str, set_off: bool, blank: bool) -> bool | None:
        """The same, after a line with a word for each column: a header, or else a message."""
        own = self.header
        related = own is not None and line.names[0] == own.names[0]
        if line.places and not (own and own.places):
            return False
        if line.resembles(own) or trend == "again" or (trend == "back" and (related or set_off)):
            return False
        if COMMENT.match(line.text) and not (related or blank):
            return True
        if line.in_columns:
            goes_on = trend == "evenly" or (trend == "onward" and not blank)
            return None if goes_on and not related else False
        unlike = own is not None and own.in_columns
        return True if not blank and (unlike or (trend == "evenly" and not related)) else None

    def flaw(self, row: Row, blank: bool) -> Flaw | None:
        """What is wrong with a line that lacks the form of its rows, if it may yet be one."""
        form, kinds, count = self.first.layout, row.layout.kinds, len(row.layout.formats)
        if not row.ended and _FRAGMENT.fullmatch(row.text):
            return Flaw("the last row is cut off", short=True)
        if form.separator != " ":
            whole = row.layout.fields >= form.fields
            alone = kinds == "n" and " " not in row.text.strip()
            near = alone or (whole and (count > 1 or (count == 1 and " " not in row.words[0])))
        elif self.named:
            near = count == len(form.formats) and not (blank or SENTENCE.search(row.text))
        else:
            near = kinds[0] in "nx" and (kinds[1:2] in "nx" or 2 * count > len(kinds))
        if not near:
            return None
        if len(kinds) == len(form.kinds):
            return Flaw(MAYBE_A_ROW)
        # One that is as long as the others has a blank cell, or cells that run together.
        short = len(kinds) < len(form.kinds) and len(row.text) != len(self.last.text)
        why = f"the row has {len(kinds)} cells, but the table has {len(form.kinds)}"
        return Flaw(why, short and "x" not in kinds and "*" not in row.text)

"""A column of the tables that a program wrote, by its heading or its number."""

import re
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from peanopt._formats.numbers import NotFound
from peanopt._formats.outputs.blocks import MAYBE_A_ROW, NARROW_IT, Block, Flaw, Row
from peanopt._formats.outputs.cells import in_columns
from peanopt._formats.outputs.finder import TableFinder
from peanopt._formats.tables import Headings


class Entry(NamedTuple):
    """A word that should be a number, or else why its line cannot be read."""

    line: int
    word: str
    trouble: str = ""


class Column:
    """Collects the `most` last entries of a column.

    Attributes:
        every: All rows are wanted, and not just the last.
        first_table: The lines begin just before the table, and run on to the end of the text.
    """

    def __init__(self, column: str | int, every: bool, first_table: bool, most: int) -> None:
        self._column, self._every, self._first_table = column, every, first_table
        self._wanted = Headings((column,)) if isinstance(column, str) else None
        self._found: deque[Entry] = deque(maxlen=most)
        self._source: Block | None = None  # The latest table that has the column.
        self._unfinished: list[Entry] = []  # A failure, unless a whole row follows.
        self._gaps = 0  # Rows with no value in the column.
        self._sparse = False  # A value has followed such a row.
        self._above: deque[Row] = deque(maxlen=2)  # The latest rows.
        self._ragged = False  # A row has left out its last cells.

    def read(self, lines: Iterable[tuple[int, str]], decimal: str | None) -> deque[Entry]:
        heading = self._column.strip() if isinstance(self._column, str) else ""
        for block, row, flaw in TableFinder(decimal, heading, self._places).rows(lines):
            if block is not self._source and not (row is block.first and self._adopts(block)):
                continue
            if flaw is None:
                self._take(block, row)
            else:
                self._doubt(block, row, flaw)
        self._found.extend(self._unfinished)
        if self._found:
            return self._found
        if self._source is not None:
            raise NotFound(f"the column {self._column!r} is empty", self._source.first.line)
        if self._wanted is not None:
            raise NotFound(f"no column with rows of numbers is named {self._column!r}")
        raise NotFound("there is no row of numbers")

    def _places(self, names: list[str]) -> list[int]:
        if (wanted := self._wanted) is None:
            return []
        bare = (re.sub(r"(?<=\])\([^()]*\)$", "", name) for name in names)  # As in T [C](Hourly).
        return (
            [i for i, name in enumerate(names) if name == self._column]
            or [i for i, name in enumerate(names) if wanted.named(" ".join(name.split()))]
            # Under the wrong separator, "x,y" would pass for x in the unit y.
            or [i for i, name in enumerate(names) if wanted.meanings(name) and "," not in name[:-1]]
            or [i for i, name in enumerate(bare) if name.endswith("]") and wanted.meanings(name)]
        )

    def _adopts(self, block: Block) -> bool:
        """Whether the column goes on in a new table, which then becomes the source."""
        source, header, line = self._source, block.header, block.first.line
        own = source.header if source else None
        if self._wanted is not None:
            if header is None or not header.places:
                return False
            if header.places[1:]:
                raise NotFound(f"{len(header.places)} columns are named {self._column!r}", line)
        if source is not None:
            other = f"another table begins here, besides that of line {source.first.line}"
            other += f". {NARROW_IT}"
            if header and own and header.line == own.line:
                self._withdraw(source, block)
            elif self._wanted is not None or (header and own and header.names == own.names):
                back = source.trend(block.first) in ("again", "back")
                if self._first_table and back and block.first.key != source.last.key:
                    raise NotFound(other, line)
            elif self._yields(source, block):
                self._found.clear()
                self._unfinished = []
            elif self._first_table or self._yields(block, source):
                return False
            elif block.incidental:  # A true table may yet follow.
                self._found.append(Entry(line, "", other))
                return False
            else:
                raise NotFound(other, line)
        if block.first.layout.separator == " ":
            self._found.extend(self._unfinished)
        self._source, self._unfinished = block, []
        return True

    def _withdraw(self, source: Block, block: Block) -> None:
        """Under one header, a row with more numbers has followed what seemed the first."""
        first, self._unfinished = source.first, []
        if self._found and self._found[-1].line == first.line:
            self._found.pop()
        alike = len(first.layout.cells) == len(block.first.layout.cells)
        if alike and in_columns(first.text) == in_columns(block.first.text):
            self._found.append(Entry(first.line, "", MAYBE_A_ROW))

    def _yields(self, block: Block, other: Block) -> bool:
        """Whether a numbered column is surely not in this table, if there is the other too."""
        narrow = len(block.first.layout.cells) < int(self._column) <= len(other.first.layout.cells)
        sizes = block is self._source and not (block.header or block.before)  # As before a matrix.
        sizes = sizes and block.width < other.width and block.first.line + 1 == other.first.line
        return (block.incidental and not other.incidental) or (block.named and narrow) or sizes

    def _doubt(self, block: Block, row: Row, flaw: Flaw) -> None:
        if not flaw.short:
            self._found.append(Entry(row.line, "", flaw.why))
        elif not (row.ended and row.layout.cells[1:] and row.key == block.last.key):
            self._unfinished = [Entry(row.line, "", flaw.why)]

    def _take(self, block: Block, row: Row) -> None:
        words, separator = self._words(block, row), row.layout.separator
        fields = max(row.layout.fields, row.text.count(separator) + 1)
        short = separator != " " and fields < block.width
        trouble = ""
        if not words:
            self._gaps += 1
            if not (row.ended and (self._sparse or (self._every and self._gaps > 1))):
                trouble = f"the last row has no value in column {self._column!r}"
        elif words[1:] and not words[0].endswith("dB"):  # SPICE adds the phase.
            why = f"{self._column!r} is a vector: give the number of a component's column"
            self._found.append(Entry(row.line, "", why))
        else:
            self._sparse = self._gaps > 0
            self._found.append(Entry(row.line, words[0]))
            cut = not row.ended and (short or _is_cut(row, self._above))
            if cut or (short and not self._ragged):
                trouble = "the last row is cut off"
        self._unfinished = [Entry(row.line, "", trouble)] if trouble else []
        self._ragged |= short
        self._above.append(row)

    def _words(self, block: Block, row: Row) -> list[str]:
        """The row's cell in the column, or the components of a vector there."""
        layout, header = row.layout, block.header
        place = header.places[0] if header and header.places else int(self._column) - 1
        cells = layout.cells[place : place + 1]
        by_field = layout.separator != " " or block.width < len(block.first.layout.cells)
        if self._wanted is not None and by_field and len(layout.cells) > layout.fields:
            cells = tuple(cell for cell in layout.cells if cell.field == place)
        return [row.text[start:end] for start, end, _ in cells if end > start]


def _is_cut(row: Row, above: Sequence[Row]) -> bool:
    """Whether a row with no line end lacks characters that a fixed format gives the two above."""
    if len(above) < 2:
        return False
    text, usual, formats = above[1].text, above[1].layout.formats, row.layout.formats
    padded = re.search(r"\S  +\S", text)
    if padded and len(above[0].text) == len(text) > len(row.text):
        return True
    fixed = usual == above[0].layout.formats and (padded or re.search(r"\.\d+(?:0\b|[eE])", text))
    shorter = len("".join(formats)) < len("".join(usual))
    return bool(fixed) and formats[:-1] == usual[:-1] and shorter

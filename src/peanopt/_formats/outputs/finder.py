"""Finding the tables in a program's text, in one pass over its lines."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from peanopt._formats.outputs import cells
from peanopt._formats.outputs.blocks import NARROW_IT, Block, Flaw, Header, Row, Seen
from peanopt._formats.outputs.cells import COMMENT, MESSAGE, SENTENCE, Layout, in_columns

_CACHED = 1000  # Characters of a line whose analysis is kept for others like it.
_OPEN = 4  # So many of the latest tables may still get rows.
_DIGITS = str.maketrans("0123456789", "1" * 10)
_RULE = re.compile(r"[-=_+:|*~#,;&\s─-╿]*")
_LEGEND = re.compile(r'@\s*(?:s(\d{1,6})\s+legend|([xy])axis\s+label)\s+"(.*)"')


class Event(NamedTuple):
    """A table's next row, or a line that may be it."""

    block: Block
    row: Row
    flaw: Flaw | None = None


class _Style(NamedTuple):
    """What a line is, if it is no row."""

    rule: bool
    comment: bool
    message: bool
    spaced: bool  # It is in columns.
    header: bool  # It may be one.


def _style(text: str) -> _Style:
    spaced = in_columns(text) and " = " not in text
    spaced &= not (text[-1].isdigit() and re.search(" (?:for|is|the) ", text))
    prose = SENTENCE.search(text) or re.search(r"(?<!\S)[-+]?\d", text)
    marks = _RULE.fullmatch(text), COMMENT.match(text), MESSAGE.search(text)
    rule, comment, message = map(bool, marks)
    return _Style(rule, comment, message, spaced, (spaced or not prose) and text[0] != "@")


class TableFinder:
    """`places` tells where `heading` is among some. Where it can, a header is split to have it."""

    def __init__(
        self, decimal: str | None, heading: str, places: Callable[[list[str]], list[int]]
    ) -> None:
        self._decimal, self._heading, self._places = decimal, heading, places
        self._seen = Seen()
        self._open: list[Block] = []  # The one with the latest row is first.
        self._headers: deque[tuple[int, str]] = deque(maxlen=16)  # Lines that may be one.
        self._legends: dict[int, str] = {}  # Of an .xvg file, by column.
        self._stray: Row | None = None  # The latest line of numbers that continued no table.
        self._shape = ""  # The present line, with all digits alike.
        self._layouts = lru_cache(4096)(self._layout)
        self._styles = lru_cache(4096)(_style)
        self._fits = lru_cache(256)(self._fit)
        self._mentions = lru_cache(256)(self._words_with_heading)

    def rows(self, lines: Iterable[tuple[int, str]]) -> Iterator[Event]:
        """Each line comes with its number, and with its line end if it has one."""
        for line, whole in lines:
            if whole.isspace():
                self._seen.blank = line
                continue
            text = whole.rstrip("\n").replace("│", "|").replace("┃", "|")
            self._shape, block = text.translate(_DIGITS), self._open[0] if self._open else None
            layout = self._split(block.first.layout.separator if block else None)
            row = Row(line, text, layout, whole[-1] == "\n")
            above = block.last if block and block.before and not block.named else row
            if block and (above.line + 1, above.layout.kinds) == (line, layout.kinds):
                block.before, block.last = above, row  # Most lines are such rows.
                yield Event(block, row)
                continue
            if block and block.sound:
                self._seen.table = block.last.line
            style = (self._styles if len(text) <= _CACHED else _style)(self._shape)
            if events := [] if style.comment else self._read(row, style):
                yield from events
            elif not style.rule:
                self._note(line, text, style)

    def _layout(self, shape: str, separator: str | None) -> Layout:
        return cells.layout_of(shape, separator or cells.separator_of(shape, self._decimal))

    def _split(self, separator: str | None) -> Layout:
        """The present line's cells. With no separator, it shows its own."""
        split = self._layouts if len(self._shape) <= _CACHED else self._layout
        return split(self._shape, separator)

    def _as(self, row: Row, separator: str | None) -> Row:
        return Row(row.line, row.text, self._split(separator), row.ended)

    def _note(self, line: int, text: str, style: _Style) -> None:
        """Keep what a line that is no row says of the next one."""
        seen = self._seen
        if style.comment and (legend := _LEGEND.match(text)):
            self._legends[int(legend[1]) + 1 if legend[1] else "xy".index(legend[2])] = legend[3]
            seen.legend = line
        elif style.message:
            seen.message = line
        else:
            if style.header:
                self._headers.append((line, text))
            if seen.message == line - 1 > 0:
                seen.message = line
            elif not style.comment:
                seen.text, seen.spaced = line, line if style.spaced else seen.spaced

    def _read(self, row: Row, style: _Style) -> list[Event]:
        if style.rule and not (self._open and self._open[0].may_overflow_as(row.text)):
            return []
        own = self._as(row, None)
        leads = own.layout.lead in ("n", "x")
        # A row such as 1,5 may be one cell, unless it has a header with that separator.
        headed = own.layout.separator != " " and self._header(own, self._seen.table) is not None
        takers = []
        for block in self._open:
            alike = block.first.layout.separator == own.layout.separator
            if (leads or block.named) if alike else not headed:
                one = self._as(row, block.first.layout.separator)
                if block.takes(one) and (block.last.line >= self._seen.table or block.recalls(one)):
                    takers.append((block, one))
        if takers:
            even = (pair for pair in takers if takers[1:] and pair[0].trend(pair[1]) == "evenly")
            return self._resume(*next(even, takers[0]))
        if not (leads or not row.ended or (own.layout.formats and not style.message)):
            return []
        events = self._other(own, leads)
        self._stray = own if leads else self._stray
        return events

    def _other(self, row: Row, leads: bool) -> list[Event]:
        """For a line with numbers that has the form of no open table. It `leads` with a number."""
        layout, seen = row.layout, self._seen
        main = next((one for one in self._open if one.sound), None)
        main = main or next((one for one in self._open if not one.incidental), None)
        since = max(main.last.line if main else 0, seen.table)
        only = main.first.layout if main and not main.before else layout
        if main and only.separator == " " and len(layout.formats) > len(only.formats):
            since = main.header.line - 1 if main.header else seen.table  # Its row was a message.
        wanted = self._mention(row, since) if leads and (layout.numeric or not row.ended) else None
        for one in row, self._as(row, " "):
            if one.layout.tabular and (header := self._header(one, since)):
                whole = header.places or row.ended  # One that is cut off may fit by chance.
                if wanted is None or header.line >= wanted.line + (not whole):
                    return self._begin(header, one)
        if wanted is not None:
            return _unmatched(wanted, row)
        if main and (main.sound or layout.fields <= main.width):
            one = self._as(row, main.first.layout.separator)
            if flaw := main.flaw(one, seen.blank > main.last.line):
                apart = min(seen.blank, seen.text) > main.last.line and row.ended
                if not apart or (flaw.short and main.trend(one) == "evenly"):
                    return [Event(main, one, flaw)]
        return self._begin(None, row) if layout.numeric and (leads or not main) else []

    def _resume(self, block: Block, row: Row) -> list[Event]:
        """For a line that has the form of this table's rows."""
        since = max(block.last.line, self._seen.table)
        header, wanted = self._header(row, since), self._mention(row, since)
        if wanted and wanted.in_columns and (header is None or header.line < wanted.line):
            return _unmatched(wanted, row)
        continues = block.continues(row, self._seen, header)
        self._open.remove(block)
        if continues:
            self._open.insert(0, block)
            block.before, block.last = block.last, row
            return [Event(block, row)]
        events = self._begin(header, row)
        if continues is None:
            why = f"it may or may not continue the table of line {block.first.line}. {NARROW_IT}"
            return [Event(events[0].block if header and header.places else block, row, Flaw(why))]
        return events

    def _begin(self, header: Header | None, row: Row) -> list[Event]:
        block, stray = Block(header, row, row), self._stray
        events = [Event(block, row)]
        if stray and stray.line > (header.line if header else row.line - 2):
            # The table's true first row may have been unreadable.
            stray = stray._replace(layout=cells.layout_of(stray.text, row.layout.separator))
            if (flaw := block.flaw(stray, False)) and not flaw.short:
                events.append(Event(block, stray, flaw))
        others = [one for one in self._open if not (header and header.resembles(one.header))]
        kept = sorted(others, key=lambda one: not one.sound)[:_OPEN]
        self._open = [block, *(one for one in others if one in kept)]
        return events

    def _header(self, row: Row, since: int) -> Header | None:
        """The line after `since` that names the row's cells."""
        layout, found = row.layout, list[Header]()
        if self._legends and layout.kinds == "n" * (max(self._legends) + 1):
            names = [self._legends.get(i, "") for i in range(len(layout.cells))]
            self._legends = {}
            return Header(self._seen.legend, "", names, self._places(names), True)
        for line, text in self._headers:
            if line > since and (fit := self._fits(text, layout)):
                header, above = Header(line, text, *fit), found[-1] if found else None
                # Plain words just below a header in columns are a message.
                near = above and (above.places or (line - above.line < 5 and not header.places))
                if header.in_columns or not (above and above.in_columns and near):
                    found.append(header)
        # A header may have several lines, as for units. One further up had no rows of its own.
        while found[1:] and found[-2].line == found[-1].line - 1:
            below = found.pop()
            if below.places:  # If both have the heading, it counts as standing twice.
                found[-1] = below._replace(places=sorted({*below.places, *found[-1].places}))
        if found and (found[-1].places or found[-1].in_columns):
            return found[-1]
        # Plain words may be a message, and so cannot replace a header that has the heading.
        return found[-1] if found and not any(one.places for one in found) else None

    def _fit(self, text: str, row: Layout) -> tuple[list[str], list[int], bool] | None:
        """The last fields of the `Header` that a line makes for a row, if it makes one."""
        joined = text.replace(self._heading, self._heading.replace(" ", "\0"))
        # Numbers and assignments make a line a poor header, however it is spaced.
        plain = row.separator == " " and re.search(r"=|(?<!\S)(?::|[-+]?\d++\.)", text)
        spaced, fits = in_columns(text, row.separator) and not plain, []
        for one in dict.fromkeys((text, joined)):
            for names in cells.headings_over(one, row):
                names = [name.replace("\0", " ") for name in names]
                fits.append((names, self._places(names), spaced))
        return next((fit for fit in fits if fit[1]), fits[0] if fits else None)

    def _mention(self, row: Row, since: int) -> Header | None:
        """The nearest line above a row that has the heading, and enough words to be its header."""
        for line, text in reversed(self._headers):
            if line > since and self._mentions(text) >= max(row.layout.fields, 1):
                return Header(line, text, [], [0], in_columns(text, row.layout.separator))
        return None

    def _words_with_heading(self, text: str) -> int:
        """How many words a line has, or 0 if the heading is not among them."""
        words, size = re.findall(r"[^\s,;|#]+", text), len(self._heading.split())
        runs = [" ".join(words[i : i + size]) for i in range(len(words))]
        return len(words) if self._places(runs) else 0


def _unmatched(header: Header, row: Row) -> list[Event]:
    why = f"its cells do not match the headings of line {header.line}: number the column"
    return [Event(Block(header, row, row), row, Flaw(why))]

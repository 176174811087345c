"""The cells of one line of a program's text, and the headings that another line gives them."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from peanopt._formats.numbers import NO_VALUE, is_missing, looks_numeric

MAX_LINE = 2**24
MESSAGE = re.compile(
    r"(?i:^\W*+warning\b|\b(?:warning|error|note|notice|info|caution) ?[:\]!])"
    r"|\b(?:WARNING|WARN|INFO|DEBUG)\b|^\s*+\*{2,}+ *+[A-Za-z]{3}"
)
COMMENT = re.compile(r"\s*+(?:#(?![A-Z/0]{3,}[!?]?(?:[,;\t]|$))|[%@]|//)")  # Not so #DIV/0!
SENTENCE = re.compile(
    r" =|= |^\w+=|\w: | (?:the|is|are|was|has|not|of|for|too|with) |[a-z]{3}[.!]+$"
)
_SPACED = re.compile(r'\S(?:  |\t)\s*+\S|^"[^"]*+" "')
_DELIMITED = re.compile(r"[;|]|,\S|^\S+(?<!,)(?:, +\S+(?<!,))+$|\", +\"")
_SEPARATORS = ";", "\t", "|", ","  # A comma comes last, since it may be a decimal one.
_FIELD = {
    one: re.compile(rf'[{one}]((?:"[^"]*+"|\([^()\t]*+\)|\[[^][\t]*+\]|[^{one}])*+)')
    for one in _SEPARATORS
}
_COMPONENT = r"(?:[-+]?(?:\.?\d|(?i:nan|inf)|\*{3})[^\s,()\[\]]*+)"
_VECTOR = rf"[(\[]\s*+{_COMPONENT}(?:[\s,]++{_COMPONENT})++\s*+[)\]]"
_WORD = re.compile(rf'(?P<vector>{_VECTOR})[)\]]*+,?|"[^"]*+"|[(\[](?=[(\[])|\S+')
# Where Fortran's fields meet with no space: before a real's sign, and beside an overflow.
_JOINT = re.compile(r"(?<=[\d.])(?=[-+]\d*+\.|\*{3})|(?<=\*{3})(?=[-+.\d])")
_DATE = re.compile(r"\d++(?:[/:]\d|-\d++-)|\d\d\.\d\d\.\d\d(?:\d\d)?$")  # Or a time.
_RUN_TOGETHER = re.compile(
    r"[-+]?\d*+\.\d++(?:[eEdD][-+]\d++)?(?:[-+]\d++)?\.[^,]*$|[-+.\deE]++\*{3}|\*{3,}+[-+.\d]"
)
_BRACKETED = r"\([^()]*+\)|\[[^][]*+\]"
_HEADINGS = (
    re.compile(rf"(?:{_BRACKETED}|\S)++(?:\s++(?:{_BRACKETED})(?!\S))?"),  # Each with its unit.
    re.compile(r"\S++(?: \S++)*+"),  # Two spaces stand between them.
    re.compile(r"(?<![^\s(\[])[^\s()\[\]]++(?:\(\S*?\)|\[\S*?\])?"),  # A vector's components.
)


class Cell(NamedTuple):
    start: int
    end: int
    field: int  # The components of a vector share one.


class Layout(NamedTuple):
    """How a line is split. It is the same for lines that differ only in their digits.

    Attributes:
        kinds: A letter for each cell: n for a number, u for one with a unit behind a space, d for
            a date or a time, x for numbers that run together, - for a word in place of a number,
            e if it is empty, l for a label with a colon, and w for other words.
        formats: What each number has behind its decimal point.
    """

    separator: str
    cells: tuple[Cell, ...]
    kinds: str
    formats: tuple[str, ...]

    @property
    def fields(self) -> int:
        return self.cells[-1].field + 1 if self.cells else 0

    @property
    def lead(self) -> str:
        """The kind of the first cell that is not empty."""
        return self.kinds.lstrip("e")[:1]

    @property
    def numeric(self) -> bool:
        """Whether most of its cells are numbers."""
        return 2 * sum(map(self.kinds.count, "dnx")) > len(self.kinds) - self.kinds.count("e")

    @property
    def tabular(self) -> bool:
        """Whether it may be the first row under a header."""
        count, apart = len(self.formats), all(b.start > a.end + 1 for a, b in pairwise(self.cells))
        if not count or "x" in self.kinds:
            return False
        return (
            self.separator != " "
            or apart
            or (2 * count >= len(self.kinds.replace("d", "")) and self.lead != "l")
        )


def in_columns(line: str, separator: str | None = None) -> bool:
    """Whether a line is spaced, or delimited, as no sentence is."""
    line = line.strip("#% ")
    return bool(_SPACED.search(line) or (separator != " " and _DELIMITED.search(line)))


def separator_of(line: str, decimal: str | None) -> str:
    bare = re.sub(_BRACKETED, "", line).strip()
    words = bare.split()
    if words[1:] and all(_kind(word) == "n" and word[-1] != "," for word in words):
        decimal = ","  # Any comma is within a number.
    return next((one for one in _SEPARATORS if one != decimal and one in bare), " ")


def layout_of(line: str, separator: str) -> Layout:
    cells = list(_spaced(line) if separator == " " else _delimited(line, separator))
    words = [line[start:end] for start, end, _ in cells]
    kinds = "".join(map(_kind, words))
    if kinds[:1] == "-" and words[0].isalpha():  # A row may be named none.
        kinds = f"w{kinds[1:]}"
    numbers = (word for word, kind in zip(words, kinds, strict=True) if kind in "nu")
    formats = tuple(word.partition(".")[2].replace("+", "-") for word in numbers)
    return Layout(separator, tuple(cells), kinds, formats)


@lru_cache(4096)
def _kind(word: str) -> str:
    if not word:
        return "e"
    if word[-1] in ":=":
        return "l"
    if re.fullmatch(r"[(\[][-+.\deE]*\d[)\]]", word):
        return "n"
    if _DATE.match(word):
        return "d"
    if _RUN_TOGETHER.match(word):
        return "x"
    if looks_numeric(word.strip("'\"")) and not re.match(r"\d+/", word):
        return "u" if re.search(r" [^\W\d]", word) else "n"
    return "-" if is_missing(word) or not word.strip("-") or NO_VALUE.fullmatch(word) else "w"


def _spaced(line: str) -> Iterator[Cell]:
    # A row's name may have several words, if more space sets it off.
    name = re.match(r"\s*+([^\W\d]\S*+(?: [^\s\d.+-]\S*+)++)(?=\s\s|\t)", line)
    field = 0
    if name:
        yield Cell(*name.span(1), 0)
        field = 1
    for word in _WORD.finditer(line, name.end() if name else 0):
        start, end = word.span()
        if word["vector"]:
            yield from _components(line, start, end, field)
        elif not word[0].strip("()[]"):
            continue
        else:
            if not word[0].strip("0123456789.+-*EeDd"):
                for joint in _JOINT.finditer(line, start + 1, end):
                    yield Cell(start, joint.start(), field)
                    start, field = joint.start(), field + 1
            yield Cell(start, end, field)
        field += 1


def _components(line: str, start: int, end: int, field: int) -> Iterator[Cell]:
    for one in re.compile(_COMPONENT).finditer(line, start, end):
        yield Cell(*one.span(), field)


def _fields(line: str, separator: str) -> list[tuple[int, int]]:
    """Without their padding and quotes, a border of bars, and empty ones at the end."""
    spans = []
    for found in _FIELD[separator].finditer(f"{separator}{line}"):
        text = found[1]
        start = found.end() - 1 - len(text.lstrip(' \t"'))
        spans.append((start, start + len(text.strip(' \t"'))))
    while spans and spans[-1][0] == spans[-1][1]:
        spans.pop()
    return spans[1:] if separator == "|" and line.lstrip().startswith("|") else spans


def _delimited(line: str, separator: str) -> Iterator[Cell]:
    for field, (start, end) in enumerate(_fields(line, separator)):
        text = line[start:end]
        several = " " in text and separator in "\t|" and set(map(_kind, text.split())) == {"n"}
        if several or (text[:1] in "([" and re.match(rf"[(\[\s]*?{_VECTOR}", text)):
            yield from _components(line, start, end, field)
        else:
            yield Cell(start, end, field)


def headings_over(header: str, row: Layout) -> Iterator[list[str]]:
    """Each way in which a line names every cell or field of a row, the surest first."""
    header = re.sub(r"^\s*[#%]+", lambda mark: " " * len(mark[0]), header)
    if row.separator != " ":
        names = [header[start:end] for start, end in _fields(header, row.separator)]
        padded = row.separator == "\t" and "" in names[1:]
        if row.separator in header.strip(" ") and len(names) >= row.fields and not padded:
            yield names
        return
    if aligned := _aligned(header, row):
        yield aligned
    for form in _HEADINGS:
        if len(names := form.findall(header)) in (len(row.cells), row.fields):
            yield [name.strip('"') for name in names]


def _aligned(header: str, row: Layout) -> list[str] | None:
    """The words that stand over each cell, if the two lines are in the same fixed columns."""
    if "\t" in header or "  " not in header:
        return None
    ends = [cell.end for cell in row.cells]
    names, spare = [""] * len(ends), 0
    for phrase in _HEADINGS[1].finditer(header):
        words, places = [], []
        for word in re.finditer(r"\S+", phrase[0]):
            start, end = phrase.start() + word.start(), phrase.start() + word.end()
            first = bisect_right(ends, start)
            under = [i for i in (first, first + 1) if i < len(ends) and row.cells[i].start < end]
            if len(under) > 1:
                return None
            words.append(word[0])
            places.append(under[0] if under else None)
        if not (covered := [one for one in places if one is not None]):
            spare += 1  # Its column is blank in this row.
            continue
        if names[covered[0]]:
            return None
        place = covered[-1]
        for text, own in zip(reversed(words), reversed(places), strict=True):
            place = place if own is None else own
            names[place] = f"{text} {names[place]}".rstrip()
    named = all(names[1 : len(row.kinds.rstrip("w"))])
    return names if named and spare <= bool(names[0] and names[2:]) and any(names) else None

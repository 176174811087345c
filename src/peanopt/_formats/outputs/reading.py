"""Where an output stands, and reading it from there."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from peanopt._formats.numbers import NotFound, NumberFormat
from peanopt._formats.outputs import keys, labels, patterns
from peanopt._formats.outputs.columns import Column, Entry
from peanopt._formats.outputs.labels import Found, Part
from peanopt._formats.wording import shortened

MAX_ELEMENTS = 100_000  # Of a vector. The journal keeps them all, for every trial.
_QUOTED = 80  # Characters of a line that cannot be read.


@dataclass(frozen=True)
class Reading:
    """The keys of a raw output in `[outputs]`."""

    name: str
    numbers: NumberFormat
    file: str | None = None  # By default stdout.
    after: str | None = None
    until: str | None = None
    pattern: str | None = None
    column: str | int | None = None
    key: str | None = None
    every: bool = False
    every_section: bool = False

    @property
    def defining(self) -> list[Any]:
        """What decides its value. Journals hold its digest, so a newer key is in it only if set."""
        place = self.file, self.after, self.until, self.pattern, self.column, self.key
        return [
            self.numbers.decimal,
            *place,
            self.every,
            *(["sections"] if self.every_section else []),
        ]

    def in_dict(self, returned: Mapping[str, Any]) -> Any:
        """Its value among those that a function returned. Raises `NotFound`."""
        try:
            found = keys.as_output(keys.look_up(returned, self.key or self.name), self.numbers)
        except RecursionError:
            raise NotFound("it is nested too deeply") from None
        return self._sized(found)

    def in_text(self, text: str) -> tuple[Any, list[int]]:
        """Its value, and the lines from which it came, from 1. Raises `NotFound`."""
        try:
            if self.key is not None:
                return self._in_json(text, self.key)
            found = self._search(text)
            found = list(islice(found, MAX_ELEMENTS + 1) if self.every else deque(found, 1))
        except RecursionError:
            raise NotFound("it is nested too deeply") from None
        except NotFound as error:
            if error.line is None:
                raise
            quoted = shortened(line_at(text, error.line), _QUOTED)
            raise NotFound(f"line {error.line} ({quoted!r}): {error}") from None
        if not self.every:
            return found[-1].value, [found[-1].line]
        return self._sized([one.value for one in found]), [one.line for one in found]

    def _sized(self, value: Any) -> Any:
        if isinstance(value, list) and len(value) > MAX_ELEMENTS:
            raise NotFound(f"it has more than the limit of {MAX_ELEMENTS:,} elements")
        return [value] if self.every and not isinstance(value, list) else value

    def _parts(self, text: str) -> Iterator[Part]:
        return labels.parts(text, self.after, self.until, self.every_section)

    def _in_json(self, text: str, key: str) -> tuple[Any, list[int]]:
        start, end, line = next(self._parts(text))
        value, within = keys.value_in_json(text[start:end], key, self.numbers)
        return self._sized(value), [line + within - 1]

    def _search(self, text: str) -> Iterable[Found]:
        """At least one value."""
        numbers, after = self.numbers, self.after
        if self.pattern is not None:
            return self._words(self._matches(text, self.pattern))
        if self.column is not None:
            return self._words(self._cells(text, self.column))
        if after and not self.until:
            return labels.labelled(text, after, numbers, self.every)
        if after and not self.every:
            return labels.following(text, deque(self._parts(text), 1)[0], after, numbers, False)
        each = (labels.all_numbers(text, part, numbers) for part in self._parts(text))
        if not (found := list(islice(chain.from_iterable(each), MAX_ELEMENTS + 1))):
            raise NotFound("there is no number")
        if len(found) > 1 and not self.every:
            raise NotFound("there are several numbers: say which by after, pattern or column")
        return found

    def _matches(self, text: str, pattern: str) -> Iterable[Entry]:
        pieces = ((text[start:end], line) for start, end, line in self._parts(text))
        found = patterns.matches(pattern, pieces, len(text), self.every)
        if not (entries := deque((Entry(line, word) for word, line in found), MAX_ELEMENTS + 1)):
            raise NotFound(f"no line matches the pattern '{pattern}'")
        return entries

    def _cells(self, text: str, column: str | int) -> Iterable[Entry]:
        open_ended = self.after is not None and self.until is None and not self.every_section
        each = (_table_lines(text, part, open_ended) for part in self._parts(text))
        found = Column(column, self.every, open_ended, MAX_ELEMENTS + 1)
        return found.read(chain.from_iterable(each), self.numbers.decimal)

    def _words(self, entries: Iterable[Entry]) -> Iterator[Found]:
        for line, word, trouble in entries if self.every else deque(entries, 1):
            try:
                if trouble:
                    raise NotFound(trouble)
                yield Found(self.numbers.word(word), line)
            except NotFound as error:
                raise NotFound(str(error), line) from None


def _table_lines(text: str, part: Part, open_ended: bool) -> Iterator[tuple[int, str]]:
    """A part's lines. `after` may be within the header, and `until` within a line of text."""
    begun = text[text.rfind("\n", max(part.start - 1000, 0), part.start) + 1 : part.start][-1000:]
    # A title such as "Measurement: gain" holds until the next of its kind.
    kind = re.match(r"\s*\w+: +\w", begun) if open_ended else None
    for line, one in labels.lines_of(text, part):
        if line == part.line and begun:
            yield line, f"{begun}{one}"
            if re.search(r"[:=]\s*$", begun):
                yield line, " " * len(begun) + one
        elif kind and one.startswith(kind[0][:-1]):
            return
        else:
            yield line, one


def line_at(text: str, line: int) -> str:
    """The start of a line, counted from 1."""
    start = 0
    while line > 1 and (ends := text.count("\n", start, start + 2**16)) < line - 1:
        start, line = start + 2**16, line - ends
    for _ in range(line - 1):
        start = text.index("\n", start) + 1
    return text[start : start + 1000].partition("\n")[0]

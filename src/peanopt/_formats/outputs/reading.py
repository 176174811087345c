"""Where an output stands, and reading it from there."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from peanopt._formats.numbers import NotFound, NumberFormat
from peanopt._formats.outputs import columns, keys, labels, patterns
from peanopt._formats.outputs.labels import Found

MAX_ELEMENTS = 100_000  # Of a vector. The journal keeps them all, for every trial.


@dataclass(frozen=True)
class Reading:
    """The keys of a raw output in `[outputs]`. Journals hold a digest of its fields, in order."""

    name: str
    numbers: NumberFormat
    file: str | None = None  # By default stdout.
    after: str | None = None
    until: str | None = None
    pattern: str | None = None
    column: str | int | None = None
    key: str | None = None
    every: bool = False

    def in_dict(self, returned: Mapping[str, Any]) -> Any:
        """Its value among those that a function returned. Raises `NotFound`."""
        try:
            found = keys.as_output(keys.look_up(returned, self.key or self.name), self.numbers)
        except RecursionError:
            raise NotFound("it is nested too deeply") from None
        return self._sized(found)

    def in_text(self, text: str) -> tuple[Any, list[int]]:
        """Its value, and the lines from which it came, from 1. Raises `NotFound`."""
        if self.key is not None:
            part, line = labels.cut(text, self.after, self.until)
            try:
                value, within = keys.value_in_json(part, self.key, self.numbers)
            except RecursionError:
                raise NotFound("it is nested too deeply") from None
            return self._sized(value), [line + within - 1]
        found = self._search(text)
        if not self.every:
            return found[-1].value, [found[-1].line]
        return self._sized([one.value for one in found]), [one.line for one in found]

    def _sized(self, value: Any) -> Any:
        if isinstance(value, list) and len(value) > MAX_ELEMENTS:
            raise NotFound(f"it has more than the limit of {MAX_ELEMENTS:,} elements")
        return [value] if self.every and not isinstance(value, list) else value

    def _search(self, text: str) -> list[Found]:
        numbers, plain = self.numbers, self.pattern is None and self.column is None
        if plain and self.every and self.after and not self.until:
            return labels.after_each(text, self.after, numbers)
        part, line = labels.cut(text, self.after, self.until)
        if plain and self.after and not self.every:
            return labels.following(part, line, self.after, numbers, every=False)
        if self.pattern is not None:
            words = deque(patterns.matches(self.pattern, part, self.every), self._kept)
            if not words:
                raise NotFound(f"no line matches the pattern '{self.pattern}'")
        elif self.column is not None:
            cells = columns.cells_of(part, self.column, numbers)
            words = deque(((cell, row - 1) for cell, row in cells), self._kept)
        else:
            if not (found := labels.all_numbers(part, line, numbers)):
                raise NotFound("there is no number")
            if len(found) > 1 and not self.every:
                raise NotFound("there are several numbers: say which by after, pattern or column")
            return found
        return [Found(numbers.word(word), line + row) for word, row in words]

    @property
    def _kept(self) -> int:
        return MAX_ELEMENTS + 1 if self.every else 1

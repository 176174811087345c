"""Text with placeholders, such as `{width}` and `{rate:.3e}`, among other braces."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from peanopt._core.errors import suggest
from peanopt._core.rounding import WIDTH

BUILT_IN = "here", "dir", "worker"
_MAX_WARNINGS = 3
# Python's format specification, without a fill character.
_FORMAT = r"[<>^=]?[-+ ]?z?#?\d{0,3}[_,]?(?:\.\d{1,3})?[bdeEfFgGnosxX%]?"
_PLACEHOLDER = re.compile(rf"([^\W\d][\w.-]*)(?::{_FORMAT})?")


class BadPlaceholder(ValueError):
    def __init__(self, message: str, line: int) -> None:
        super().__init__(message)
        self.line = line


@dataclass(frozen=True)
class Text:
    parts: tuple[str | tuple[str, str], ...]  # Plain text, or a name and its format.
    doubts: tuple[tuple[int, str], ...] = ()  # Other braces with a name in them, and their lines.

    @classmethod
    def parse(cls, text: str, samples: Mapping[str, Collection[Any]]) -> "Text":
        """`samples` has the known names, each with values that its format must suit."""
        parts: list[str | tuple[str, str]] = []
        done, doubts = 0, list[tuple[int, str]]()
        variables = samples.keys() - BUILT_IN
        for start, end in sorted(_brace_spans(text)):
            if end == start + 1:  # The second of two braces.
                parts.append(text[done:start])
                done = end
                continue
            try:
                field = _field(text[start + 1 : end - 1], samples)
            except ValueError as error:
                raise BadPlaceholder(str(error), text.count("\n", 0, start) + 1) from None
            if field:
                parts += text[done:start], field
                done = end
            elif len(doubts) < _MAX_WARNINGS and _mentions_variable(text[start:end], variables):
                doubts.append((text.count("\n", 0, start) + 1, text[start:end]))
        return cls((*parts, text[done:]), tuple(doubts))

    @property
    def names(self) -> set[str]:
        return {name for name, _ in self.fields}

    @property
    def fields(self) -> set[tuple[str, str]]:
        """Each name with each of its formats."""
        return {part for part in self.parts if isinstance(part, tuple)}

    def pieces(self, samples: Mapping[str, Collection[Any]]) -> Iterator[str]:
        """The plain text, and each placeholder as it is filled with each of its samples."""
        for part in self.parts:
            if isinstance(part, str):
                yield part
            else:
                yield from (spell(value, part[1]) for value in samples[part[0]])

    def fill(self, values: Mapping[str, Any]) -> str:
        return "".join(p if isinstance(p, str) else spell(values[p[0]], p[1]) for p in self.parts)


def spell(value: Any, form: str = "") -> str:
    """A value as a program reads it. Without a format, a float has all its digits."""
    if isinstance(value, float) and not form and len(repr(value)) > WIDTH:
        short = np.format_float_scientific(value, trim="-", exp_digits=1).replace("+", "")
        return short if len(short) <= WIDTH else repr(value)
    return format(str(value).lower() if isinstance(value, bool) else value, form)


def _brace_spans(text: str) -> Iterator[tuple[int, int]]:
    """The spans of the innermost pairs of braces, and of single braces that only double another.

    `{{` is an escape only if `}}` closes it. So JSON, awk and C's `{{1, 2}, {3, 4}}` need none.
    """
    closing: dict[int, int] = {}
    opened: list[int] = []
    innermost = set()
    previous = -1
    for brace in re.finditer("[{}]", text):
        if brace[0] == "{":
            opened.append(brace.start())
        elif opened:
            closing[start := opened.pop()] = brace.start()
            if start == previous:
                innermost.add(start)
        previous = brace.start()
    doubling = -1
    for start, end in sorted(closing.items()):
        if start == doubling:
            yield from ((start, start + 1), (end, end + 1))
        elif closing.get(start + 1) == end - 1:
            doubling = start + 1
        elif start in innermost:
            yield start, end + 1


def _mentions_variable(braces: str, variables: set[str]) -> bool:
    """Not so a block of several lines, a key of JSON, a function, or a shell's $name."""
    words = re.findall(r"(?<![\w.$])\w++(?!\()", re.sub('"[^"]*"', "", braces))
    return "\n" not in braces and not variables.isdisjoint(words)


def _field(inside: str, samples: Mapping[str, Collection[Any]]) -> tuple[str, str] | None:
    if inside in samples:
        return inside, ""
    name, _, form = inside.rpartition(":")
    if name in samples:
        for value in samples[name]:
            try:
                if not re.fullmatch(_FORMAT, form):
                    raise ValueError(form)
                spell(value, form)
            except ValueError:
                raise ValueError(
                    f"the format in {{{inside}}} does not suit the value {value!r}. Write, say, "
                    ":.6f or :12.4e for a real, :4d for an integer and :8s for text"
                ) from None
        return name, form
    if found := _PLACEHOLDER.fullmatch(inside):
        raise ValueError(
            f"unknown placeholder {{{inside}}}. {suggest(found[1], samples)} "
            f"(for the braces themselves, write {{{{{inside}}}}})"
        )
    return None

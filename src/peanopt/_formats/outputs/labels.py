"""An output by its label: the words before it."""

import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from peanopt._formats.numbers import NotFound, NumberFormat

_NO_VALUE = re.compile(r"\b(fail\w*|error|undefined|unknown|invalid|none|null|not|n/a)\b", re.I)
_OPENING = re.compile(r"[\s(\[{\"'~≈$€£]*")
_BETWEEN = re.compile(r"[\s,;|]*")


class Found(NamedTuple):
    """A value, and the line of the text from which it came, counted from 1."""

    value: float
    line: int


def occurrences(words: str, text: str) -> Iterator[re.Match[str]]:
    """Where `words` stand, with any white space. So pm is not in rpm, nor node 1 in node 12."""
    parts = [re.escape(part) for part in words.split()]
    before = behind = ""
    if words[0].isspace():
        before = r"(?<!\S)"
    elif words[0].isalpha():
        before = r"(?<![A-Za-z_])"
    elif words[0].isdigit():
        before = r"(?<![0-9])"
    if words[-1].isspace():
        behind = r"(?!\S)"
    elif words[-1].isdigit():
        behind = r"(?![0-9])"
    form = before + r"\s+".join(parts) + behind
    whole = form + r"(?!\w)"  # Where there is a gain, gain_db is something else.
    return re.finditer(whole if words[-1].isalpha() and re.search(whole, text) else form, text)


def cut(text: str, after: str | None, until: str | None) -> tuple[str, int]:
    """The part from the last `after` to the next `until`, and the number of its first line."""
    start = 0
    if after is not None:
        if not (last := deque(occurrences(after, text), 1)):
            raise NotFound(_absent(after, text))
        start = last[0].end()
    part = text[start:]
    if until is not None:
        if (end := next(occurrences(until, part), None)) is None:
            where = f" after {after!r}" if after else ""
            raise NotFound(_absent(until, part) + where)
        part = part[: end.start()]
    return part, 1 + text.count("\n", 0, start)


def _absent(words: str, text: str) -> str:
    loose = r"\s*".join(map(re.escape, "".join(words.split())))
    near = re.search(loose, text, re.IGNORECASE)
    if near is None:
        return f"there is no {words!r}"
    stem = re.search(r"\w*\Z", text[max(near.start() - 20, 0) : near.start()])
    return f"there is no {words!r}, only {(stem[0] if stem else '') + near[0][:60]!r}"


def following(part: str, line: int, after: str, numbers: NumberFormat, every: bool) -> list[Found]:
    """The first number of a part, and with `every` those that follow it with no word between.

    Where a program prints no value, the next number is some other output's, and is not taken.
    """
    if (first := next(matches := numbers.among(part), None)) is None:
        raise NotFound(f"no number follows {after!r}")
    gap, sign = part[: first.start()], after.rstrip()[-1]
    rest = gap.partition("\n")[0]
    assigned = sign == "=" or ("\n" in gap and re.search("[=:]", sign + rest))
    if _NO_VALUE.search(rest) or (assigned and not _OPENING.fullmatch(gap.lstrip(" \t=:"))):
        said = part.partition("\n")[0].strip()[:40]
        raise NotFound(f"{after!r} is followed by {repr(said) if said else 'nothing'}, no number")
    line += gap.count("\n")
    found, done = [Found(numbers.value(first), line)], first.end()
    for match in matches if every else ():
        if not _BETWEEN.fullmatch(between := part[done : match.start()]):
            break
        if "\n" in between:
            end = part.find("\n", match.end())
            others = part[match.start() : end if end >= 0 else None]
            if re.search(r"[=:]|[^\W\d]{2}", re.sub("(?i)nan|inf", "", others)):
                break  # A line of another kind that begins with a number.
        line, done = line + between.count("\n"), match.end()
        found.append(Found(numbers.value(match), line))
    return found


def after_each(text: str, after: str, numbers: NumberFormat) -> list[Found]:
    """The numbers that follow every `after`."""
    if not (places := list(occurrences(after, text))):
        raise NotFound(_absent(after, text))
    found, line, done = [], 1, 0
    for place, later in zip(places, [*places[1:], None], strict=True):
        line, done = line + text.count("\n", done, place.end()), place.end()
        end = len(text)
        if later is not None:
            end = max(text.rfind("\n", done, later.start()), 0) or later.start()
            end = end if text[done:end].strip() else later.start()
        found += following(text[done:end], line, after, numbers, every=True)
    return found


def all_numbers(part: str, line: int, numbers: NumberFormat) -> list[Found]:
    return [
        Found(numbers.value(match), line + i)
        for i, one in enumerate(part.split("\n"))
        for match in numbers.among(one)
    ]

"""An output by its label: the words before it."""

import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from peanopt._formats.numbers import NO_VALUE, NotFound, NumberFormat
from peanopt._formats.outputs.cells import MAX_LINE, MESSAGE

_OPENING = re.compile(r"[\s(\[{\"'~≈$€£]*")
_BETWEEN = re.compile(r"[\s,;|]*")
_NO_VALUES = re.compile(
    r"""(?<![\w.])[^\W\d]\w*+(?!\(-?\d*+\.[^()]*+\)\s*$)  # A function's arguments, but tensor(3.5).
        \((?:[^()]|\((?:[^()]|\([^()]*+\))*+\))*+\)
    | [(\[{](?:\s*+(?!(?i:nan|inf)\b)[^\W\d][^()\[\]{}]*+[)\]}]  # Brackets with a unit or a remark,
        | [^()\[\]{}]*+[)\]}](?=\ *+[=:]))  # or within a label.
    | (?<![\w.])1\ ?/\ ?(?=[^\W\d]|[(°]) | (?<=[^\W\d]/)\d++(?=\ ?[^\W\d])  # 1/s and l/100 km
    | (?<=[^\W\d]|[)\]])(?:\^|\*\*)\ ?[({]?[-+−]?[\d.]++  # m^-2
    | (?<![\w.])\d++(?:-[^\W\d]{2}|(?:st|nd|rd|th|D)\b(?![-+]))  # 2-norm, 1st and 3D
    """,
    re.VERBOSE,
)
# A unit between a label and its value, which may begin with a digit: Mass [1e3 kg] 1.5
_UNIT = re.compile(
    r"[^=:(\[\d]*+([(\[](?![-+.\deE]++[\s,]++[-+.\d]|(?i:nan|inf))[^()\[\]]*+[)\]]) ++[-+]?\.?\d"
)
# As LTspice echoes one before its value: 100*pout/pin=84.
_EXPRESSION = re.compile(r"[ :]*+[^\s=,;]++(?: ++[-+*/^]++ ++[^\s=,;]++)*+ *+=(?![\s\"]*+[^\W\d])")
_CONDITION = re.compile(r"(?i)\b(?:at|for)\b|@")


class Found(NamedTuple):
    """A value, and the line of the text from which it came, counted from 1."""

    value: float
    line: int


class Part(NamedTuple):
    """A span of the text, and the line in which it starts."""

    start: int
    end: int
    line: int


def _finder(words: str, text: str, title: bool = False) -> re.Pattern[str]:
    """For `words`, with any white space. So pm is not in rpm, nor node 1 in node 12.

    A `title` in capitals is also found with its letters spaced, as in N O D E.
    """
    parts = [re.escape(part) for part in words.split()]
    if title and re.fullmatch(r"\s*[A-Z]{4}[A-Z\s-]*", words):
        parts = [rf"(?:{re.escape(one)}|{' '.join(one)}(?! \w\b))" for one in words.split()]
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
    return re.compile(whole if words[-1].isalpha() and re.search(whole, text) else form)


def parts(text: str, after: str | None, until: str | None, every: bool) -> Iterator[Part]:
    """From the last `after`, or from `every` one, to the next `until`."""
    starts = _finder(after, text, title=True) if after else re.compile(r"\A")
    if not starts.search(text):
        raise NotFound(_absent(after or "", text))
    ends = _finder(until, text, title=True) if until else starts
    found = starts.search(text) if every else deque(starts.finditer(text), 1)[0]
    assert found is not None
    # If `until` heads each page, then none follows the last one.
    paged = every and ends.search(text, 0, found.start()) is not None
    line, done = 1, 0
    while found is not None:
        line, done = line + text.count("\n", done, found.end()), found.end()
        end = ends.search(text, done) if until or (every and after) else None
        if end is None and until and not paged:
            where = f" after {after!r}" if after else ""
            raise NotFound(_absent(until, text[done:]) + where, line if after else None)
        yield Part(done, end.start() if end else len(text), line)
        found = starts.search(text, end.start()) if every and after and end else None


def lines_of(text: str, part: Part) -> Iterator[tuple[int, str]]:
    """With their numbers. Each has a line end, unless the whole text ends with none."""
    start, line = part.start, part.line
    while start < part.end:
        end = text.find("\n", start, part.end) + 1 or part.end
        if end - start > MAX_LINE:
            raise NotFound(f"it is longer than the limit of {MAX_LINE // 2**20} MiB", line)
        yield line, text[start:end] if end == len(text) else text[start:end].rstrip("\n") + "\n"
        start, line = end, line + 1


def _absent(words: str, text: str) -> str:
    loose = r"\s*".join(map(re.escape, "".join(words.split())))
    near = re.search(loose, text, re.IGNORECASE)
    if near is None:
        return f"there is no {words!r}"
    stem = re.search(r"\w*\Z", text[max(near.start() - 20, 0) : near.start()])
    return f"there is no {words!r}, only {(stem[0] if stem else '') + near[0][:60]!r}"


def labelled(text: str, after: str, numbers: NumberFormat, every: bool) -> Iterator[Found]:
    """The number that follows the last `after`, or the numbers that follow `every` one."""
    places = _finder(after, text).finditer(text)
    places = places if every else iter(deque(places, 1))
    if (place := next(places, None)) is None:
        raise NotFound(_absent(after, text))
    line, done = 1, 0
    while place is not None:
        line, done = line + text.count("\n", done, place.end()), place.end()
        end, place = len(text), next(places, None)
        if place is not None:
            end = max(text.rfind("\n", done, place.start()), 0) or place.start()
            end = end if text[done:end].strip() else place.start()
        yield from following(text, Part(done, end, line), after, numbers, every)


def following(
    text: str, part: Part, after: str, numbers: NumberFormat, every: bool
) -> Iterator[Found]:
    """The first value of a part, and with `every` those that follow it with no word between.

    Where a program prints no value, the next number is some other output's, and is not taken.
    """
    lines = lines_of(text, part)
    line, rest = next(lines, (part.line, ""))
    sign = after.rstrip()[-1]
    try:
        masked, matches = _values(rest, sign, numbers)
        if not matches:
            label = text[text.rfind("\n", max(part.start - 1000, 0), part.start) + 1 : part.start]
            line, masked, matches = _below(label[-1000:] + rest, lines, numbers)
    except NotFound as error:
        raise NotFound(f"{after!r} {error}", line) from None
    done = matches[0].start()
    while True:
        for match in matches:
            if not _BETWEEN.fullmatch(masked, done, match.start()):
                return
            yield _found(match, line, numbers)
            if not every:
                return
            done = numbers.end(match)
        if not _BETWEEN.fullmatch(masked, done):
            return
        line, masked = next(lines, (0, "="))
        if re.search(r"[=:]|[^\W\d]{2}", re.sub("(?i)nan|inf", "", masked)):
            return  # A line of another kind, though it may begin with a number.
        matches, done = list(numbers.among(masked)), 0


def _found(match: re.Match[str], line: int, numbers: NumberFormat) -> Found:
    try:
        return Found(numbers.value(match), line)
    except NotFound as error:
        raise NotFound(str(error), line) from None


def _masked(line: str) -> str:
    return _NO_VALUES.sub(lambda found: "§" * len(found[0]), line)


def _values(rest: str, sign: str, numbers: NumberFormat) -> tuple[str, list[re.Match[str]]]:
    """The numbers in the rest of a label's line, from its value on. `sign` ends the label."""
    if re.match(r"[ :]*+[VvIi]\([^=]*+=\S++ ++AT \S++$", rest):  # LTspice's WHEN.
        raise NotFound("has a condition, and the value may be that after AT: give a pattern")
    masked, start = _masked(rest), 0
    if equals := re.match(r"[\s§]*+=>?", masked):
        start, sign = equals.end(), "="
    elif sign not in "=:" and (unit := _UNIT.match(masked)):
        start = unit.end(1)
    if echo := _EXPRESSION.match(masked, start):
        if sign != "=":
            start, sign = echo.end(), "="
        elif re.search(r"[\w§] ?[-+*/^] ?[\w§(]", echo[0]):
            raise NotFound("is followed by an expression: give a pattern")
    matches = [one for one in numbers.among(masked) if one.start() >= start]
    gap = masked[start : matches[0].start()] if matches else masked[start:]
    if NO_VALUE.search(gap if matches else rest) or (
        sign == "=" and not _OPENING.fullmatch(gap.lstrip(" \t=:"))
    ):
        raise NotFound(f"is followed by {rest.strip()[:40]!r}, no number")
    if not matches or sign == "=":
        return masked, matches
    *labels, gap = re.split("[=:]", gap)
    assigned = bool(labels) or sign == ":"
    behind = masked[numbers.end(matches[0]) :]
    if gap.endswith("–") or (assigned and re.search(r"(?:-|(?<!\")[<>]) *$", gap)):
        raise NotFound(f"is followed by {rest.strip()[:40]!r}, no plain number")
    words = re.search(r"[^\W\d]", gap)
    if words and matches[1:] and re.match(r"[ §]*[=:] *\S", behind) and not assigned:
        return masked, matches[1:]  # As in "at node 12 = 350".
    condition = _CONDITION.search(gap)
    if (condition and (matches[1:] or re.search(r"\w", gap[condition.end() :]))) or (
        not assigned and re.match(r"[^,;]*[=:] *[-+.]?\d" if words else r"[ §]*: *[-+.]?\d", behind)
    ):
        raise NotFound(f"is followed by {matches[0][0]}, which may belong to the label: extend it")
    return masked, matches


def _below(
    label: str, lines: Iterator[tuple[int, str]], numbers: NumberFormat
) -> tuple[int, str, list[re.Match[str]]]:
    """The numbers on the next line that is not blank, where a label's own line has none."""
    for line, text in lines:
        if text.strip(" \t\n\f-=_"):
            matches = list(numbers.among(text))
            if not (matches and _OPENING.fullmatch(text, 0, matches[0].start())):
                break
            if re.search("[=:]", text) or re.match(r"\d+ +[a-z]{4}", text.lstrip()):
                break
            several = len(words := re.findall(r"[^\s,;|]+", label)) > 1 and len(matches) > 1
            if several and (len(words) == len(matches) or re.search(r"\S(?:  |\t) *\S", label)):
                raise NotFound("is in a table's header: give its column")
            return line, text, matches
    raise NotFound("is followed by nothing, no number")


def all_numbers(text: str, part: Part, numbers: NumberFormat) -> Iterator[Found]:
    """Those of a part, except in its messages."""
    for line, one in lines_of(text, part):
        if not MESSAGE.search(one):
            yield from (_found(match, line, numbers) for match in numbers.among(_masked(one)))

"""Users' regular expressions. The package `regex` runs them, since `re` has no time limit."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from time import thread_time
from typing import Any

from peanopt._formats.numbers import NotFound

MAX_LENGTH = 2000
MAX_REPEATS = 100_000  # Counted repeats are written out when a pattern is compiled.
# Processor time for one output of one trial. A sound pattern takes a hundredth of it.
SECONDS, SECONDS_PER_MB = 2.0, 2.0
_TOKEN = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\{(\d+),?\d*\}|\((?:\?P?<\w+>|[?*])?|.", re.S)


def compiled(pattern: str) -> Any:
    import regex

    return regex.compile(pattern, regex.MULTILINE)


def check(pattern: str) -> None:
    """Raises `ValueError`, with the fix."""
    import regex

    if not 0 < len(pattern) <= MAX_LENGTH:
        raise ValueError(f"a pattern has from 1 to {MAX_LENGTH} characters")
    if "\b" in pattern:
        raise ValueError("write a pattern in single quotes, which keep its backslashes")
    groups, size = _measure(pattern)
    if size > MAX_REPEATS:
        raise ValueError(f"the pattern's counts come to more than {MAX_REPEATS:,}: use + or *")
    try:
        compiled(pattern)
    except (regex.error, RecursionError, OverflowError, ValueError, KeyError) as error:
        raise ValueError(f"{pattern[:100]!r} is no regular expression: {error}") from None
    if groups > 1:
        raise ValueError(
            f"the pattern has {groups} groups. Keep ( ) around the number, and write the others "
            "as (?: ). For several numbers of a line, give each an output of its own"
        )


def _measure(pattern: str) -> tuple[int, int]:
    """How many groups capture outside any other, and the length with all counts written out."""
    sizes, capturing, groups, last = [0], [False], 0, 1
    for token in _TOKEN.finditer(pattern):
        if token[1]:
            count = max(int(token[1]), 1)
            sizes[-1] += last * (count - 1)
            last *= count
        elif token[0][0] == "(":
            captures = token[0][-1] not in "?*"
            groups += captures and not any(capturing)
            sizes.append(0)
            capturing.append(captures)
        elif token[0] == ")" and len(sizes) > 1:
            capturing.pop()
            last = max(sizes.pop(), 1)
            sizes[-1] += last
        elif not token[0].isspace():  # Which (?x) ignores.
            sizes[-1] += (last := 1)
    return groups, sum(sizes)


def matches(
    pattern: str, parts: Iterable[tuple[str, int]], size: int, every: bool
) -> Iterator[tuple[str, int]]:
    """Each match's group and its line; or else, in each part, those of the last line that has any.

    Each part comes with its first line, and is of a text of `size` characters. A match lies within
    a line, unless the pattern itself holds a line end.
    """
    finder, whole = compiled(pattern), re.search(r"\n|\\n|\(\?\w*s", pattern)
    group = min(finder.groups, 1)
    deadline = thread_time() + SECONDS + SECONDS_PER_MB * size / 1e6
    try:
        for text, first in parts:
            pieces = [text] if whole else text.split("\n")
            for place in range(len(pieces)) if every else reversed(range(len(pieces))):
                piece, line, done, found = pieces[place], first + place, 0, False
                for match in _each_match(finder, piece, deadline):
                    if match[group] is not None:
                        line += piece.count("\n", done, match.start(group))
                        done, found = match.start(group), True
                        yield match[group], line
                if found and not every:
                    break
    except (TimeoutError, MemoryError):
        raise NotFound(
            "its pattern takes too long. Avoid a repeat inside a repeat, such as (a+)+"
        ) from None


def _each_match(finder: Any, text: str, deadline: float) -> Iterator[Any]:
    """Raises `TimeoutError` when this thread's processor time has reached `deadline`.

    The timeout of `regex` is in wall time, which also passes while a job waits or is suspended.
    """
    given, slack = 0, 1
    while (left := deadline - thread_time()) > 0:
        with suppress(TimeoutError):
            for match in islice(finder.finditer(text, timeout=slack * left), given, None):
                given += 1
                yield match
            return
        slack *= 2
    raise TimeoutError

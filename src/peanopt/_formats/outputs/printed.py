"""Reading what a program printed."""

import difflib
import json
import os
import re
from dataclasses import dataclass, field
from typing import IO, Any

from peanopt._formats.numbers import parse_number
from peanopt._formats.text import program_text

MAX_LINE = 2**20
_HINT = 'Print a number, or JSON such as {"value": 1.5}'


class Unreadable(ValueError):
    """Its message follows the program's name."""


@dataclass(frozen=True)
class Printed:
    values: list[float]
    constraints: list[float] | None = None  # `None` for bare numbers, which may include them.
    info: dict[str, Any] = field(default_factory=dict)


def tail(file: IO[bytes], size: int) -> tuple[str, bool]:
    """The text in about the last `size` bytes of a file, and whether that is all of it."""
    start = max(file.seek(0, os.SEEK_END) - size, 0) // 4 * 4
    file.seek(start)
    return program_text(file.read(size + 4)), start == 0


def last_line(file: IO[bytes]) -> str:
    """The last line that is not blank. A carriage return, as of a progress bar, ends one too."""
    text, whole = tail(file, MAX_LINE + 4096)
    text = text.rstrip()
    start = text.rfind("\n") + 1
    if not (start or whole):
        raise Unreadable(f"printed a last line longer than the limit of {MAX_LINE // 2**20} MiB")
    if not text:
        raise Unreadable(f"printed nothing on stdout. {_HINT}")
    return text[start:].strip()


def read_line(line: str) -> Printed:
    """Numbers, a JSON list of them, or a JSON object."""
    try:
        if line.startswith("{"):
            return _object(json.loads(line, object_pairs_hook=_without_repeats))
        if line.startswith("["):
            return Printed(_numbers(json.loads(line)))
        if line in ("}", "]"):
            raise Unreadable("ends JSON of several lines: print it on one")
        if "." not in line and re.search(r"\d,\d", line):
            raise Unreadable("may have a decimal comma: print a point, as under LC_NUMERIC=C")
        if re.fullmatch(r"[-+]?\d{1,3}(,\d{3})+\.\d*|[-+]?\d{1,3}(\.\d{3})+,\d+", line):
            raise Unreadable("may have a thousands separator: print without one")
        return Printed([parse_number(word) for word in re.split(r"\s*[,;]\s*|\s+", line)])
    except Unreadable as error:
        why = str(error)
    except (ValueError, OverflowError, RecursionError):
        why = f"is no result. {_HINT}"
    shown = line if len(line) <= 100 else f"{line[:100]}..."
    raise Unreadable(f"printed the last line {shown!r}, which {why}")


def _numbers(given: Any) -> list[float]:
    """From JSON, where `null` stands for NaN and a number may be in quotes."""
    items = given if isinstance(given, list) else [given]
    if any(isinstance(item, bool | list | dict) for item in items):
        raise Unreadable("has something else where a number belongs")
    return [parse_number("nan" if item is None else str(item).strip()) for item in items]


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(content := dict(pairs)) < len(pairs):
        raise Unreadable("has a key twice")
    return content


def _object(content: dict[str, Any]) -> Printed:
    if "value" not in content and "constraints" not in content:
        raise Unreadable('has no key "value"')
    value, constraints = content.pop("value", None), content.pop("constraints", None)
    info = content.pop("info", None) or {}
    if not isinstance(info, dict):
        raise Unreadable('has an "info" that is no JSON object')
    for key in content if constraints is None else ():
        if difflib.get_close_matches(key.lower(), ["constraints"], cutoff=0.85):
            raise Unreadable(f'has the key "{key}": write "constraints"')
    return Printed(
        [] if value is None else _numbers(value),
        [] if constraints is None else _numbers(constraints),
        content | info,
    )

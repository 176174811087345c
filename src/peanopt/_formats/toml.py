"""Reading a TOML file, with errors that name the file, the line and the key."""

import os
import re
import reprlib
import tomllib
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peanopt._core import checks
from peanopt._core.errors import InputError, suggest
from peanopt._formats.text import file_text, read_bytes

MAX_BYTES = 2**20
_REQUIRED: Any = object()
_MOST_DOTS = 50  # The parser's time and memory grow as the square of a key's dots.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\."""
_DEEP_KEY = re.compile(rf"(?:^|(?<=[\[{{,]))(?:{_KEY_PART}){{{_MOST_DOTS + 1}}}", re.MULTILINE)
_HINTS = (
    ("[“”‘’]", 'Use straight quotes, "'),
    ("[\u00a0\u202f\u200b]", "The line holds an invisible special space: type it again"),
    ("[−–]", "Use a plain minus, -"),
    (r'"[^"]*\\', "In double quotes a backslash must be doubled: write paths with /"),
    (r"\b(True|False|TRUE|FALSE)\b", "Write true or false in lower case"),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point"),
    (r"[\s=\[,-]\.\d|\d\.(?!\d)", "A number needs a digit on each side of its point, as in 0.5"),
    (r"=\s*[A-Za-z./]", "Put text in quotes"),
)


def read_toml(path: str | os.PathLike[str]) -> "Section":
    """The top table of a TOML file."""
    text = file_text(path, read_bytes(path, MAX_BYTES))
    if deep := _DEEP_KEY.search(text):
        number = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"{path}, line {number}: a key has more than {_MOST_DOTS} dots")
    try:
        return Section(tomllib.loads(text), Path(path), source=text)
    except RecursionError:
        raise InputError(f"{path}: the brackets are nested too deeply") from None
    except ValueError as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error), re.DOTALL)
        if not found:
            raise InputError(f"{path}: not valid TOML: {error}") from None
        line = text.split("\n")[int(found[2]) - 1]
        hint = next((f". {fix}" for form, fix in _HINTS if re.search(form, line)), "")
        if re.match("Cannot (overwrite|declare)|Duplicate", found[1]):
            hint = ". Give each key once"
        raise InputError(
            f"{path}, line {found[2]}, column {found[3]}: not valid TOML: {found[1]}, "
            f"in {line.strip()[:100]!r}{hint}"
        ) from None


@dataclass(frozen=True)
class Section:
    """A table or a list of a file, whose keys are names or places from 0.

    A getter without a default requires its key. A default is returned unchecked.
    """

    data: Any
    file: Path | None = None  # `None` for a table that was given in Python.
    keys: tuple[str | int, ...] = ()
    source: str = ""

    @property
    def folder(self) -> Path:
        """The folder to which paths in the file are relative."""
        return Path.cwd() if self.file is None else self.file.absolute().parent

    def __contains__(self, key: object) -> bool:
        return key in (self.data if isinstance(self.data, dict) else range(len(self.data)))

    def __iter__(self) -> Iterator[Any]:
        return iter(self.data if isinstance(self.data, dict) else range(len(self.data)))

    def __len__(self) -> int:
        return len(self.data)

    def error(self, message: str, key: str | int | None = None) -> InputError:
        """An error at this table, or at one of its keys. Messages count a list's items from 1."""
        keys = self.keys if key is None else (*self.keys, key)
        name = "".join(f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in keys)
        line = _line(self.source, keys) or _line(self.source, self.keys)
        place = [str(self.file or ""), f"line {line}" if line else "", name.removeprefix(".")]
        return InputError(": ".join(filter(None, [", ".join(filter(None, place)), message])))

    @contextmanager
    def checking(self, key: str | int | None = None) -> Iterator[None]:
        """Give this place to a `ValueError` or a `TypeError`, unless it has one."""
        try:
            yield
        except InputError:
            raise
        except (ValueError, TypeError, OverflowError) as error:
            raise self.error(str(error), key) from None

    def only(self, *known: str) -> None:
        """Refuse any other key."""
        for key in self:
            if key not in known:
                raise self.error(f"unknown key {key!r}. {suggest(str(key), known)}", key)

    def get(self, key: str | int, default: Any = _REQUIRED) -> Any:
        if key in self:
            return self.data[key]
        if default is _REQUIRED:
            raise self.error(f"the key {key!r} is missing")
        return default

    def _typed(self, key: str | int, default: Any, kind: Any, wanted: str) -> Any:
        value = self.get(key, default)
        if key in self and not isinstance(value, kind):
            raise self.error(f"must be {wanted}; got {reprlib.repr(value)}", key)
        return value

    def text(self, key: str | int, default: Any = _REQUIRED) -> str:
        return self._typed(key, default, str, "text in quotes")

    def one_of(self, key: str, words: Sequence[str], default: Any = _REQUIRED) -> str:
        """One of these lower-case words, in any letter case."""
        given = self.text(key, default)
        if key not in self:
            return given
        if given.casefold() not in words:
            listed = ", ".join(f'"{word}"' for word in words[:-1])
            raise self.error(f'must be {listed} or "{words[-1]}"; got {given!r}', key)
        return given.casefold()

    def flag(self, key: str | int, default: Any = _REQUIRED) -> bool:
        return self._typed(key, default, bool, "true or false")

    def number(self, key: str | int, default: Any = _REQUIRED, **limits: float) -> float:
        """A finite number, `above` or `at_least` a limit."""
        value = self.get(key, default)
        with self.checking(key):
            return checks.number("it", value, **limits) if key in self else value

    def whole(self, key: str | int, default: Any = _REQUIRED, *, at_least: int = 0) -> int:
        value = self.get(key, default)
        with self.checking(key):
            return checks.whole("it", value, at_least) if key in self else value

    def path(self, key: str | int) -> Path:
        """A path, relative to the file."""
        text = self._typed(key, _REQUIRED, str | os.PathLike, "a file's name in quotes")
        if not str(text).strip() or "\0" in str(text):
            raise self.error(f"must be a file's name; got {text!r}", key)
        return self.folder / os.path.expanduser(text)

    def table(self, key: str | int, default: Any = _REQUIRED) -> "Section":
        data = self._typed(key, default, dict, "a table, such as [name] or { key = 1 }")
        return Section(data, self.file, (*self.keys, key), self.source)

    def array(self, key: str | int, default: Any = _REQUIRED) -> "Section":
        data = self._typed(key, default, list | tuple, "a list, such as [1, 2] or [[name]]")
        return Section(data, self.file, (*self.keys, key), self.source)

    def tables(self, key: str) -> list["Section"]:
        """Every `[[key]]`, or the one `[key]`."""
        if isinstance(self.get(key, None), dict):
            return [self.table(key)]
        listed = self.array(key, [])
        return [listed.table(place) for place in listed]


def _line(source: str, keys: tuple[str | int, ...]) -> int | None:
    """The line that defines a key. The parser keeps none, so it is given ever longer beginnings."""
    lines = source.split("\n")

    def defines(count: int) -> bool:
        for end in range(count, count + 100):  # To the end of a value that has several lines.
            try:
                value: Any = tomllib.loads("\n".join(lines[:end]))
                for key in keys:
                    value = value[key]
            except tomllib.TOMLDecodeError:
                continue
            except (LookupError, TypeError):
                return False
            return True
        raise LookupError

    with suppress(LookupError):
        if keys and 0 < len(source) < 50_000 and defines(len(lines)):
            return bisect_left(range(len(lines)), True, key=defines)
    return None

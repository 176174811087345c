"""All the raw outputs of one simulation."""

import os
import reprlib
import stat
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from peanopt._core.errors import InputError, fix_for
from peanopt._formats.numbers import NotFound
from peanopt._formats.outputs.reading import Reading, line_at
from peanopt._formats.text import program_text

_SEARCHED_KEPT = 2000  # Characters of a text that lacks an output: half from each end.
_QUOTED = 200  # Characters of the line from which an output came.


class Origin(NamedTuple):
    source: str
    lines: list[int]  # From 1, for each element.
    text: str  # Of the first.


@dataclass
class Collected:
    values: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, Origin] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)  # For each, why.
    searched: str = ""  # For the first that is missing.
    info: dict[str, Any] = field(default_factory=dict)

    @property
    def error(self) -> str | None:
        if not self.missing:
            return None
        (name, why), *others = self.missing.items()
        too = f" (also missing: {', '.join(name for name, _ in others)})" if others else ""
        return f"the output {name} is missing: {why}{too}"


def from_dict(readings: Sequence[Reading], returned: Any, source: str) -> Collected:
    """From what the function `source` returned."""
    if not isinstance(returned, Mapping):
        raise InputError(
            f"{source} returned {reprlib.repr(returned)}. As a [simulation] it must return a dict "
            f"of its outputs, such as {{{readings[0].name!r}: 1.5}}"
        )
    found = Collected()
    for reading in readings:
        try:
            found.values[reading.name] = reading.in_dict(returned)
        except NotFound as error:
            found.missing[reading.name] = f"in what {source} returned, {error}"
            found.searched = reprlib.Repr().repr_dict(dict(returned), 3)
    return found


def from_texts(readings: Sequence[Reading], load: Callable[[str | None], bytes]) -> Collected:
    """`load` gives a file's bytes, or for `None` those of stdout; or raises `NotFound`."""
    found, texts = Collected(), dict[str | None, str]()
    for reading in readings:
        name, source = reading.name, reading.file or "stdout"
        try:
            if reading.file not in texts:
                texts[reading.file] = program_text(load(reading.file))
        except NotFound as error:
            found.missing[name] = str(error)
            continue
        text = texts[reading.file]
        try:
            found.values[name], lines = reading.in_text(text)
            quoted = " ".join(line_at(text, lines[0]).split())[:_QUOTED]
            found.origins[name] = Origin(source, lines, quoted)
        except NotFound as error:
            found.missing[name] = f"in {source}, {error}" if text.strip() else f"{source} is empty"
            found.searched = found.searched or _excerpt(text)
    if found.missing and not found.searched:  # It may say why a file was not written.
        found.searched = _excerpt(program_text(load(None)))
    return found


def _excerpt(text: str) -> str:
    text, half = text.strip("\n"), _SEARCHED_KEPT // 2
    return text if len(text) <= _SEARCHED_KEPT else f"{text[:half]}\n[...]\n{text[-half:]}"


def written(folder: Path, name: str, limit: float, elsewhere: Path | None) -> bytes:
    """A file of at most `limit` MiB in the trial's folder, which was made for this trial alone.

    `elsewhere` is where the program ran, if not there.
    """
    path = folder / name
    try:
        if not stat.S_ISREG((facts := path.stat()).st_mode):  # Reading a pipe may never end.
            raise NotFound(f"{name} is not a plain file")
        if facts.st_size > limit * 2**20:
            raise NotFound(f"{name} is larger than {limit:g} MiB: raise max_output if it should be")
        return path.read_bytes()
    except FileNotFoundError:
        message = f"there is no {name} in the trial's folder"
        if elsewhere is not None and os.path.exists(elsewhere / name):
            message += (
                ", only beside the problem file. Set isolate = true, or give the program {dir}"
            )
        raise NotFound(message) from None
    except OSError as error:
        if fix_for(error):
            raise
        raise NotFound(f"cannot read {name}: {error.strerror}") from None

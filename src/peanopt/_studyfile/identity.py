"""A problem's `problem_id`: fingerprints of its definition and of each file that it depends on."""

import hashlib
import json
import os
import pickle
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path
from typing import Any

from peanopt._core.errors import InputError
from peanopt._evaluation.fingerprint import code_digest
from peanopt._formats.outputs.reading import Reading
from peanopt._store.table import TrialTable

_DEFINITION = ""  # The key of its fingerprint, beside the names of the files.
_OUTPUT = "/output "  # Begins the key of an output's. One that is no longer read does no harm.


@dataclass(frozen=True)
class Identity:
    here: Path
    definition: Any
    files: set[Path]
    named: set[Path]  # One that was absent or empty when the study began is the program's output.
    outputs: set[Path]
    readings: tuple[Reading, ...] = ()

    def fingerprint(self) -> str:
        prints = self._prints(self.files | {p for p in self.named if p.stat().st_size})
        return json.dumps(prints, sort_keys=True, ensure_ascii=False)

    def for_journal(self, path: Path, stored: TrialTable | None, trusted: bool) -> str | None:
        """The `problem_id` with which to open a journal. Refuses one of an edited problem."""
        if stored is None:
            return self.fingerprint()
        if not trusted and (why := self.mismatch(stored)):
            raise InputError(
                f"the journal {path} {why}, so its problem_id differs. Name a new journal, or add "
                "--trust-journal (in Python, trust_journal=True) if its results still hold. "
                f"List under {'writes' if self.readings else 'outputs'} any file that the program "
                "itself writes"
            )
        return stored.definition.problem_id

    def mismatch(self, stored: TrialTable | None) -> str | None:
        """Why the trials in a journal may not hold for this problem."""
        if stored is None:
            return None
        try:
            old = dict(json.loads(stored.definition.problem_id or ""))
        except (ValueError, TypeError):
            return "has trials whose problem_id did not come from a problem file"
        new = self._prints(self.files | {path for path in self.named if self._name(path) in old})
        names = (old | new).keys() - set(map(self._name, self.outputs))
        names -= {name for name in old if name.startswith(_OUTPUT)} - new.keys()
        if not (changed := sorted(name for name in names if old.get(name) != new.get(name))):
            return None
        what = ", ".join(
            name.replace(_OUTPUT, "the reading of the output ") for name in changed[:5]
        )
        if changed[0] == _DEFINITION:
            what = "[simulation]" if self.readings else "the objective or a constraint"
        return f"is of another problem: {what} changed since its trials"

    def _name(self, path: Path) -> str:
        """Relative where it can be, so that the study's folder may move."""
        whole, here = Path(os.path.abspath(path)), os.path.abspath(self.here)
        return (whole.relative_to(here) if whole.is_relative_to(here) else whole).as_posix()

    def _prints(self, paths: set[Path]) -> dict[str, str]:
        prints = {_DEFINITION: _digest(self.definition)}
        for reading in self.readings:
            prints[_OUTPUT + reading.name] = _digest(reading.defining)
        for path in paths - self.outputs:
            with open(path, "rb") as stream:
                prints[self._name(path)] = hashlib.file_digest(stream, "sha256").hexdigest()[:16]
        return prints


def _digest(content: Any) -> str:
    text = json.dumps(_described(content), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _described(thing: Any) -> Any:
    """In the types that JSON has. A dict from Python may hold a function or any other object."""
    if isinstance(thing, str | int | float | None):
        return thing
    if isinstance(thing, dict):
        return {str(key): _described(item) for key, item in thing.items()}
    if isinstance(thing, list | tuple):
        return list(map(_described, thing))
    if callable(thing):
        return getattr(thing, "__qualname__", type(thing).__qualname__), code_digest(thing)
    if isinstance(thing, date | time):
        return str(thing)
    with suppress(Exception):  # Its text may hold its address, or leave out most of its data.
        return hashlib.sha256(pickle.dumps(thing, 5)).hexdigest()
    return type(thing).__qualname__

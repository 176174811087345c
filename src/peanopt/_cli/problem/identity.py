"""A problem's `problem_id`: fingerprints of its definition and of each file that it depends on."""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peanopt._base.toml import InputError
from peanopt._journal import file

_DEFINITION = ""  # The key of its fingerprint, beside the names of the files.


@dataclass(frozen=True)
class Identity:
    here: Path
    definition: Any
    files: set[Path]
    named: set[Path]  # One that was not there when the study began is the program's own output.

    def for_journal(self, path: Path, trusted: bool) -> str | None:
        """The `problem_id` with which to open a journal. Refuses one of an edited problem."""
        contents = file.read(path) if path.exists() else None
        text = json.dumps(self.definition, sort_keys=True, default=str)
        prints = {_DEFINITION: hashlib.sha256(text.encode()).hexdigest()[:16]}
        if contents is None:
            prints |= self._prints(self.files | self.named)
            return json.dumps(prints, sort_keys=True, ensure_ascii=False)
        stored = contents.history.definition.problem_id
        if trusted:
            return stored
        try:
            old = dict(json.loads(stored or ""))
        except (ValueError, TypeError):
            raise _refusal(path, "was not made from a problem file like this") from None
        prints |= self._prints(self.files | {p for p in self.named if self._name(p) in old})
        changed = sorted(name for name in old | prints if old.get(name) != prints.get(name))
        if changed:
            what = ", ".join(changed[:5]) if changed[0] else "the objective or a constraint"
            raise _refusal(path, f"is of another problem: {what} changed since its trials")
        return stored

    def _name(self, path: Path) -> str:
        """Relative where it can be, so that the study's folder may move."""
        whole, here = Path(os.path.abspath(path)), os.path.abspath(self.here)
        return (whole.relative_to(here) if whole.is_relative_to(here) else whole).as_posix()

    def _prints(self, paths: Iterable[Path]) -> dict[str, str]:
        prints = {}
        for path in paths:
            with open(path, "rb") as stream:
                prints[self._name(path)] = hashlib.file_digest(stream, "sha256").hexdigest()[:16]
        return prints


def _refusal(path: Path, why: str) -> InputError:
    return InputError(
        f"the journal {path} {why}, so its problem_id differs. Name a new journal, or add "
        "--trust-journal if its results still hold"
    )

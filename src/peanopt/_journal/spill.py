"""The spill file: changes that the journal could not take, as a line of JSON each.

It lies beside the journal or, if that disk is full, in one of the user's own folders. Every reader
looks in all those places, and the next commit that succeeds takes the changes in.
"""

import hashlib
import json
import logging
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from peanopt._journal.change import Change

_log = logging.getLogger("peanopt")


def append(journal: Path, changes: list[Change]) -> Path:
    """Put changes on some disk, and return where. Raises `OSError` if none takes them."""
    # The leading line break parts them from a line that a full disk or a kill cut short.
    text = "".join(f"\n{json.dumps(vars(change))}" for change in changes).encode()
    errors = []
    for path in _places(journal):
        try:
            private = path.parent != journal.parent
            if private:
                path.parent.mkdir(0o700, parents=True, exist_ok=True)
            if private and not _is_ours(path.parent):
                continue
            with open(path, "ab") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            errors.append(error)
        else:
            return path
    raise errors[0]


def files(journal: Path) -> list[Path]:
    """The spill files that there are."""
    found = []
    for path in _places(journal):
        with suppress(OSError):
            if path.is_file() and (path.parent == journal.parent or _is_ours(path.parent)):
                found.append(path)
    return found


def read(journal: Path) -> list[Change]:
    return [change for path in files(journal) for change in _changes(path)]


def remove(journal: Path, study: str) -> None:
    """Remove those of this study. One of a journal that had this name before is set aside."""
    for path in files(journal):
        with suppress(OSError):
            if others := {change.id for change in _changes(path)} - {study}:
                kept = path.rename(path.with_name(f"{path.name}-{min(others)[:8]}"))
                _log.warning(
                    "%s has trials of an earlier journal named %s. If that was only moved, put "
                    'this file beside it, under its name with "-spill" added.',
                    kept,
                    journal.name,
                )
            else:
                path.unlink()


def _changes(path: Path) -> list[Change]:
    changes = []
    with suppress(OSError):
        for line in path.read_bytes().splitlines():
            with suppress(ValueError, TypeError):
                changes.append(Change(**json.loads(line)))
    return changes


def _places(journal: Path) -> list[Path]:
    name = f"{journal.name}-spill"
    places = [journal.with_name(name)]
    name = f"{hashlib.sha256(os.fsencode(journal)).hexdigest()[:16]}-{name[-100:]}"
    with suppress(RuntimeError):  # There may be no home.
        state = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA")
        places.append(Path(state or Path.home() / ".local" / "state", "peanopt", name))
    with suppress(OSError):
        user = "" if sys.platform == "win32" else f"-{os.getuid()}"
        places.append(Path(tempfile.gettempdir(), f"peanopt{user}", name))
    return places


def _is_ours(folder: Path) -> bool:
    """Another user's folder in a shared place must not supply trials."""
    return sys.platform == "win32" or folder.lstat().st_uid == os.getuid()

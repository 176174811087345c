"""The spill file: changes that the journal could not take, as a line of JSON each.

It lies beside the journal or, if that disk is full, in one of the user's own folders. A reader
finds it by the study's id, so the journal may move or be renamed. The next commit that succeeds
takes the changes in. While they lie elsewhere, an empty marker beside the journal says so, since
the folder may move to a machine that lacks them.
"""

import hashlib
import json
import logging
import os
import re
import sys
import tempfile
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from peanopt._journal.change import Change

_log = logging.getLogger("peanopt")
_NAME = re.compile(r".*-spill(-[0-9a-f]{8})?")
_PRIVATE_NAME = re.compile(r"[0-9a-f]{16}-")
_HEAD = 2**16  # Bytes of another journal's spill file in which the study's id must stand.


def append(journal: Path, changes: list[Change]) -> Path:
    """Put changes on some disk, and return where. Raises `OSError` if none takes them."""
    # The leading line break parts them from a line that a full disk or a kill cut short.
    lines = [{"journal": str(journal)}, *map(vars, changes)]
    text = "".join(f"\n{json.dumps(line)}" for line in lines).encode()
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
            continue
        _sync(path.parent)
        if private:
            with suppress(OSError):  # An empty file needs no room, but the folder may be gone.
                marker(journal).touch()
                _sync(journal.parent)
        return path
    raise errors[0]


def marker(journal: Path) -> Path:
    return journal.with_name(f"{journal.name}-incomplete")


def is_missing(journal: Path, study: str) -> bool:
    """Whether some changes went to one of the user's own folders, and cannot be found."""
    if not marker(journal).exists():
        return False
    found = (path for path in files(journal, study) if _PRIVATE_NAME.match(path.name))
    # A run may have taken them in meanwhile.
    return not any(_is_of(path, study) for path in found) and marker(journal).exists()


def files(journal: Path, study: str | None = None) -> list[Path]:
    """The spill files under this journal's name, and any others of the study with this id."""
    found = []
    for place in _places(journal):
        with suppress(OSError):
            if place.parent != journal.parent and not _is_ours(place.parent):
                continue
            found += [place] if place.is_file() else []
            for name in filter(_NAME.fullmatch, os.listdir(place.parent) if study else ()):
                if name != place.name and _is_of(place.with_name(name), study):
                    found.append(place.with_name(name))
    return found


def read(journal: Path, study: str | None) -> list[Change]:
    return [change for path in files(journal, study) for change in _contents(path)[0]]


def remove(journal: Path, study: str, writers: Collection[str]) -> None:
    """Remove those whose changes, made by these runs, are in the journal now."""
    with suppress(OSError):
        marker(journal).unlink()
    for path in files(journal, study):
        changes, origin = _contents(path)
        own = path in _places(journal)
        copied = origin != str(journal) and os.path.exists(origin)  # The original needs it too.
        others = [c for c in changes if c.id != study or not set(c.writers[-1:]) <= set(writers)]
        with suppress(OSError):
            if own and others:
                kept = path.rename(path.with_name(f"{path.name}-{os.urandom(4).hex()}"))
                _log.warning(
                    "%s has trials of another journal that was named %s. If that was only moved, "
                    "leave this file, and put it in that journal's folder if it was beside it.",
                    kept,
                    journal.name,
                )
            elif own or not (others or copied):
                path.unlink()


def _contents(path: Path) -> tuple[list[Change], str]:
    """Its changes, and the journal for which they were written."""
    changes, origin = [], ""
    with suppress(OSError):
        for line in path.read_bytes().splitlines():
            with suppress(ValueError, TypeError):
                if "journal" in (fields := json.loads(line)):
                    origin = fields["journal"]
                else:
                    changes.append(Change(**fields))
    return changes, origin


def _is_of(path: Path, study: str | None) -> bool:
    with suppress(OSError):
        if path.is_file():
            with open(path, "rb") as file:
                return json.dumps(study).encode() in file.read(_HEAD)
    return False


def _sync(folder: Path) -> None:
    """Put a new file's name on the disk. Windows and some file systems cannot be asked to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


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

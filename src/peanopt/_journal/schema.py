"""The tables of the file, as each format has added them."""

import json
import os
import sqlite3
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

APPLICATION_ID = int.from_bytes(b"PEAN")
FORMAT = 2
PATIENCE = 30.0  # Seconds to wait for another program that is writing the file.

_FORMAT_1 = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    "CREATE TABLE run (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE trials (
    number INTEGER PRIMARY KEY,
    status TEXT NOT NULL,
    x TEXT NOT NULL,
    fun REAL,
    objectives TEXT NOT NULL,
    constraints TEXT NOT NULL,
    error TEXT,
    info TEXT,
    started REAL NOT NULL,
    duration REAL NOT NULL,
    worker INTEGER NOT NULL,
    prior INTEGER NOT NULL
)""",
)
# Pending trials have a table of their own, so that a query of `trials` means what it did.
FORMAT_2 = (
    "ALTER TABLE trials ADD COLUMN outputs TEXT",
    "ALTER TABLE trials ADD COLUMN residuals TEXT",
    "CREATE TABLE pending (number INTEGER PRIMARY KEY, x TEXT NOT NULL, started REAL NOT NULL)",
    """CREATE TABLE events (
    number INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    size INTEGER,
    trials TEXT NOT NULL
)""",
    "PRAGMA user_version = 2",
)


def locate(path: str | os.PathLike[str]) -> Path:
    found = Path(path).expanduser().resolve()
    if found.is_dir():
        raise ValueError(f"the journal {found} is a folder: name a file, such as study.db")
    return found


def connect(path: Path, mode: str, timeout: float) -> sqlite3.Connection:
    """With mode "rw" even a reader can roll back the half-written commit of a killed run."""
    # `as_uri` would make a host of the server in \\server\share, and SQLite refuses a host.
    return sqlite3.connect(
        f"file:{quote(os.fsencode(path), safe='')}?mode={mode}",
        timeout=timeout,
        isolation_level=None,
        check_same_thread=False,
        cached_statements=32,
        uri=True,
    )


def prepare_to_write(database: sqlite3.Connection) -> None:
    """A commit ends by removing the rollback journal. Only EXTRA puts that on the disk, too."""
    for setting in "trusted_schema = OFF", "synchronous = EXTRA", "fullfsync = ON":
        database.execute(f"PRAGMA {setting}")


def is_busy(error: Exception) -> bool:
    """Whether the trouble is only that another program holds the file."""
    return getattr(error, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))


def is_damage(error: Exception) -> bool:
    """Whether the trouble is in the file's contents, not in the disk or the access to it."""
    name = getattr(error, "sqlite_errorname", "")
    return name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_ERROR"))


def create(database: sqlite3.Connection) -> None:
    """A new file takes the same way as an old one, so the two cannot differ."""
    for statement in _FORMAT_1 + FORMAT_2:
        database.execute(statement)


class State(NamedTuple):
    """Which study a file holds, after how many changes, and which run made the last."""

    id: str
    revision: int
    writer: str


def state_of(database: sqlite3.Connection) -> State | None:
    query = "SELECT key, value FROM run WHERE key IN ('id', 'revision', 'writers')"
    found = {key: json.loads(value) for key, value in database.execute(query).fetchall()}
    if not found.keys() >= {"id", "revision"}:
        return None
    return State(found["id"], found["revision"], found.get("writers", [""])[-1])

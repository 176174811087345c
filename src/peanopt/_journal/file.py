"""The format of the file, and reading it."""

import json
import os
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from peanopt._base.arrays import Floats
from peanopt._journal.definition import Definition
from peanopt._journal.history import DETAILS, History, as_rows

APPLICATION_ID = int.from_bytes(b"PEAN")
FORMAT = 1
PATIENCE = 30.0  # Seconds to wait for another program that holds the file.

SCHEMA = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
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


@dataclass(frozen=True)
class Contents:
    entries: dict[str, Any]  # The table `run`.
    history: History


def locate(path: str | os.PathLike[str]) -> Path:
    found = Path(path).expanduser().resolve()
    if found.is_dir():
        raise ValueError(f"the journal {found} is a folder: name a file, such as study.db")
    return found


def connect(path: Path, mode: str, timeout: float) -> sqlite3.Connection:
    """With mode "rw" even a reader can roll back the half-written commit of a killed run."""
    return sqlite3.connect(
        f"{path.as_uri()}?mode={mode}",
        timeout=timeout,
        isolation_level=None,
        check_same_thread=False,
        cached_statements=8,
        uri=True,
    )


def read(path: Path) -> Contents | None:
    """All that is in the file; `None` if it is empty. A run may be writing it."""
    if not path.exists():
        raise FileNotFoundError(f"there is no journal {path}")
    foreign = f"{path} is not a peanopt journal: name another file"
    try:
        with closing(connect(path, "rw", PATIENCE)) as database:
            database.execute("PRAGMA trusted_schema = OFF")
            database.execute("BEGIN")
            (application,) = database.execute("PRAGMA application_id").fetchone()
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if path.stat().st_size == 0:
                return None
            if application != APPLICATION_ID:
                raise ValueError(foreign)
            if version > FORMAT:
                raise ValueError(
                    f"the journal {path} has format {version}, which is newer than format "
                    f"{FORMAT} of this peanopt: upgrade peanopt"
                )
            entries = database.execute("SELECT key, value FROM run").fetchall()
            trials = database.execute(
                "SELECT number, prior, started, duration, worker, x, objectives, constraints, "
                "status, error, info FROM trials ORDER BY prior DESC, number"
            ).fetchall()
    except sqlite3.DatabaseError as error:
        name = getattr(error, "sqlite_errorname", "")
        if name == "SQLITE_NOTADB":
            raise ValueError(foreign) from None
        if name.startswith(("SQLITE_CORRUPT", "SQLITE_ERROR")):
            raise ValueError(f"the journal {path} is damaged: {error}") from error
        raise OSError(f"cannot read the journal {path}: {error}") from error
    try:
        return _parse({key: json.loads(value) for key, value in entries}, trials)
    except (LookupError, TypeError, ValueError) as error:
        raise ValueError(f"the journal {path} is damaged: {error!r}") from error


def _parse(entries: dict[str, Any], trials: list[Any]) -> Contents:
    definition = Definition.from_json(entries)
    points, objectives, constraints = (
        json.loads(f"[{','.join([trial[column] for trial in trials])}]") for column in (5, 6, 7)
    )
    found = _padded(objectives, 1)
    values = np.hstack([found[:, :1], _padded(constraints, 0)])
    history = History(
        definition.with_objectives(found.shape[1]),
        tuple(entries["widths"]),
        as_rows(definition.layout, points),
        values,
        np.array([trial[:5] for trial in trials], DETAILS),
        {row: trial[9] or "failed" for row, trial in enumerate(trials) if trial[8] == "failed"},
        {row: json.loads(trial[10]) for row, trial in enumerate(trials) if trial[10]},
        found if found.shape[1] > 1 else None,
    )
    return Contents(entries, history)


def _padded(rows: list[Any], least: int) -> Floats:
    """Early rows are shorter, if they did not reach every constraint or the objectives."""
    width = max(max(map(len, rows), default=0), least)
    full = [row if len(row) == width else row + [None] * (width - len(row)) for row in rows]
    return np.array(full, float).reshape(len(rows), width)

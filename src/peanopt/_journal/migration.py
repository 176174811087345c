"""Journals that earlier releases wrote. Nothing else knows how they differ from today's."""

import hashlib
import json
import sqlite3
from typing import Any

from peanopt._journal import schema

# Entries of the table `run` that an earlier release may not have written.
_ADDED: dict[str, Any] = {
    **dict.fromkeys(("equality_tol", "specification", "code", "misfit", "fingerprint")),
    "n_equalities": 0,
    "names": [],
    "equality_patterns": [],
    "noise": False,
}


def migrate(database: sqlite3.Connection) -> None:
    """Bring a journal to today's format, in the caller's transaction.

    Format 1 has no events, so its trials seed a new search.
    """
    if database.execute("PRAGMA user_version").fetchone() != (1,):
        return
    # From its contents, so that a reader's copy gets the same.
    marks = database.execute(
        "SELECT value, (SELECT min(started) FROM trials) FROM run WHERE key = 'variables'"
    ).fetchall()
    identity = hashlib.sha256(repr(marks).encode()).hexdigest()[:32]
    for statement in schema.FORMAT_2:
        database.execute(statement)
    entries = [("id", json.dumps(identity)), ("revision", "0")]
    database.executemany("INSERT OR REPLACE INTO run VALUES (?, ?)", entries)


def completed(entries: dict[str, Any]) -> dict[str, Any]:
    """The table `run` as this release would have written it."""
    entries = _ADDED | entries
    by_hand = entries["specification"] and entries["specification"]["measured"]
    if by_hand and entries["ending"] and entries["ending"]["reason"] == "interrupted":
        entries["ending"] = entries["ending"] | {"reason": "running"}  # It was between two sheets.
    return entries

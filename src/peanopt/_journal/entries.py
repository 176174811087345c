"""Single entries of the table `run` that hold what was derived from the trials, after a run.

Nothing is lost with one, so a journal that cannot take it now simply goes without.
"""

import json
import logging
import sqlite3
from contextlib import closing
from typing import Any

from peanopt._journal import schema
from peanopt._journal.lock import Lock

_log = logging.getLogger("peanopt")
_WAIT = 1.0  # Seconds for a reader to leave.


def read(given: Any, key: str) -> Any:
    """`None` if there is no such entry."""
    try:
        with closing(schema.connect(schema.locate(given), "rw", _WAIT)) as database:
            database.execute("PRAGMA trusted_schema = OFF")
            found = database.execute("SELECT value FROM run WHERE key = ?", [key]).fetchone()
        return found and json.loads(found[0])
    except (sqlite3.Error, OSError, ValueError):
        return None


def write(given: Any, key: str, value: Any) -> None:
    path = schema.locate(given)
    try:
        lock = Lock(path)
        try:
            with closing(schema.connect(path, "rw", _WAIT)) as database:
                schema.prepare_to_write(database)
                database.execute(
                    "INSERT OR REPLACE INTO run VALUES (?, ?)", [key, json.dumps(value)]
                )
        finally:
            lock.release()
    except (sqlite3.Error, OSError, RuntimeError, ValueError) as error:
        _log.warning("The journal %s has its trials, but not the entry %r: %s", path, key, error)

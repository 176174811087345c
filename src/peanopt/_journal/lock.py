"""One writer for each journal.

The lock is SQLite's own, on an empty file beside the journal. So it works wherever the journal
does, among threads too, and ends with the process however that ends.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from peanopt._journal.file import connect


def _beside(journal: Path) -> Path:
    return journal.with_name(f"{journal.name}-lock")


def _busy(error: sqlite3.Error) -> bool:
    return error.sqlite_errorname.startswith("SQLITE_BUSY")


class Lock:
    def __init__(self, journal: Path) -> None:
        self._path = _beside(journal)
        try:
            while not self._acquire():
                self._database.close()
        except sqlite3.Error as error:
            if hasattr(self, "_database"):
                self._database.close()
            if not _busy(error):
                raise ValueError(
                    f"cannot write in the folder of the journal {journal}: {error}"
                ) from error
            raise ValueError(
                f"another run is writing the journal {journal}: wait for it, close its Optimizer, "
                "or name another file. peanopt.load reads it meanwhile"
            ) from None

    def _acquire(self) -> bool:
        """Whether the file that is now locked is still there: its last holder removes it."""
        self._database = connect(self._path, "rwc", 0.3)
        with suppress(FileNotFoundError):
            opened = self._path.stat().st_ino
            self._database.execute("PRAGMA journal_mode = MEMORY")
            self._database.execute("BEGIN EXCLUSIVE")
            return self._path.stat().st_ino == opened
        return False

    def release(self) -> None:
        try:
            self._path.unlink(missing_ok=True)
        except OSError:  # Windows removes no open file.
            self._database.close()
            with suppress(OSError):
                self._path.unlink()
        self._database.close()


def in_use(journal: Path) -> bool:
    """Whether a run is writing the journal."""
    try:
        with closing(connect(_beside(journal), "ro", 0.0)) as database:
            database.execute("PRAGMA user_version").fetchone()
    except sqlite3.Error as error:
        return _busy(error)
    return False

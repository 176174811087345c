"""Getting changes on to the disk, whatever has happened to the file."""

import logging
import math
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from time import monotonic

from peanopt._journal import schema, spill
from peanopt._journal.change import Change
from peanopt._journal.lock import Lock
from peanopt._journal.migration import migrate

_log = logging.getLogger("peanopt")
_WAIT, _LAST_WAIT = 0.1, 3.0  # Seconds for a reader to leave: during a run, and at its end.
_RETRY = 1.0  # Seconds between tries of a file that could not be written.
_QUIET = 2.0  # Seconds for which a reader may hold the file before the user hears of it.


class _Replaced(Exception):
    """The file is not as this run left it."""


class _Taken(_Replaced):
    """Another run has written to the file, since no lock kept it out."""


class Database:
    """After `save`, each waiting change is in the journal or in a spill file, unless `lost`.

    Attributes:
        waiting: The changes that the journal itself still lacks.
        trouble: What went wrong with the last save, other than a reader that holds the file.
    """

    def __init__(
        self, path: Path, lock: Lock, spilled: list[Change], whole: Callable[[], Change]
    ) -> None:
        """`whole` gives a change that holds the whole study."""
        self.path, self._lock, self._whole = path, lock, whole
        self.waiting = list(spilled)
        self.trouble: str | None = None
        self.cause: Exception | None = None  # Of the latest trouble.
        self._spilled = len(spilled)  # So many of `waiting` are in a spill file.
        self._spill_path: Path | None = None
        self._connection: sqlite3.Connection | None = None
        self._inode = -1
        self._retry = 0.0
        self._displaced = False  # It has moved another file out of the journal's place.
        self._writers: set[str] = set()  # The marks of the runs whose changes it has handled.
        self._held_since, self._warned = math.inf, False

    @property
    def lost(self) -> bool:
        """Whether some change is only in memory."""
        return self._spilled < len(self.waiting)

    def save(self, *, patient: bool = False, first: bool = False) -> None:
        """With `patient`, wait longer for a reader, and tell the user at once if it stays.

        The `first` save comes before any trial, so only a reader is cause for a spill file.
        """
        if self.waiting and (patient or self.trouble or monotonic() >= self._retry):
            try:
                self._commit(_LAST_WAIT if patient and not self._warned else _WAIT)
            except (sqlite3.Error, OSError, _Replaced) as error:
                self._retry = monotonic() + _RETRY
                self._held_since = min(self._held_since, -math.inf if patient else monotonic())
                self.trouble = None if schema.is_busy(error) else str(error)
                self.cause = error
        if self.waiting and not (first and self.trouble):
            self._spill()

    def explain(self) -> str:
        """Sentences on the `trouble`, and on where the trials are."""
        if self.lost:
            return (
                f"The journal {self.path} could not be written ({self.trouble}), nor could a spill "
                "file, so the last trials are in this result only. Pass it as prior= to resume."
            )
        return (
            f"The journal {self.path} could not be written ({self.trouble}). The last trials are "
            f"in {self._spill_path}. Once it can be written, the same command resumes from them."
        )

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _spill(self) -> None:
        if self.lost:
            try:
                self._spill_path = spill.append(self.path, self.waiting[self._spilled :])
                self._spilled = len(self.waiting)
            except OSError as error:
                self.trouble = self.trouble or f"a reader holds it; {error}"
        if not (self.trouble or self._warned) and monotonic() - self._held_since >= _QUIET:
            self._warned = True
            _log.warning(
                "Another program holds the journal %s, perhaps with a cursor left open. Until it "
                "lets go, new trials are kept in %s: leave that file, and none is lost.",
                self.path,
                self._spill_path,
            )

    def _commit(self, wait: float) -> None:
        try:
            self._transact(wait)
        except (sqlite3.DatabaseError, _Replaced) as error:
            if not (isinstance(error, _Replaced) or schema.is_damage(error)):
                raise
            self._begin_anew(isinstance(error, _Taken))
            self._transact(wait)
        if self._spilled or self.waiting[0].whole:
            spill.remove(self.path, self.waiting[0].id, self._writers)
        self.waiting, self._spilled, self.trouble = [], 0, None
        self._held_since, self._warned = math.inf, False

    def _transact(self, wait: float) -> None:
        first, inode = self.waiting[0], self._stat()[0]
        self._writers.update(mark for change in self.waiting for mark in change.writers[-1:])
        if inode == -1 and not first.whole:
            raise _Replaced("it is gone")
        fresh = self._connection is None or inode != self._inode
        if self._connection is None or fresh:
            self.close()
            self._connection = schema.connect(self.path, "rwc", _WAIT)
            self._inode = self._stat()[0]
        database = self._connection
        try:
            if wait != _WAIT:
                database.execute(f"PRAGMA busy_timeout = {round(1000 * wait)}")
            if fresh:
                schema.prepare_to_write(database)
            database.execute("BEGIN EXCLUSIVE")
            if fresh:
                migrate(database)
            changes = self._lacking(database)
            for change in changes:
                change.apply(database)
            database.execute("COMMIT")
        except BaseException:
            self.close()  # It rolls back, and forgets the pages that it had read.
            raise
        if wait != _WAIT:
            database.execute(f"PRAGMA busy_timeout = {round(1000 * _WAIT)}")

    def _lacking(self, database: sqlite3.Connection) -> list[Change]:
        """All the waiting changes, unless an interruption came just after their commit."""
        first = self.waiting[0]
        if first.whole and not self._stat()[1]:
            return self.waiting
        identity, revision, writer = schema.state_of(database) or ("", 0, "")
        expected = {change.revision: change.writers[-1:] for change in self.waiting}
        if not first.whole:
            expected[first.revision - 1] = first.writers[:1]
        if identity == first.id and expected.get(revision) in ([writer], []):
            return [change for change in self.waiting if change.revision > revision]
        if identity == first.id:
            taken = revision >= first.revision  # Else it is an older copy.
        else:  # Two runs that each began the file must not displace each other for ever.
            taken = bool(identity) and (first.whole or self._displaced)
        raise (
            _Taken("another run writes it") if taken else _Replaced("another file is in its place")
        )

    def _begin_anew(self, taken: bool) -> None:
        """Write the whole study again. Whatever has taken the journal's place is kept."""
        self.close()
        if not self.waiting[0].whole or len(self.waiting) > 1:
            self.waiting, self._spilled = [self._whole()], 0
        if taken or not self._lock.renew():
            old, self.path = self.path, _unused(self.path, "rescued")
            _log.error(
                "Another run has taken the journal %s. This one continues in %s.", old, self.path
            )
        elif self._stat()[1]:
            kept, self._displaced = self.path.rename(_unused(self.path, "replaced")), True
            text = "The journal %s was overwritten during the run, and is written anew. What stood "
            _log.warning(text + "in its place is now %s.", self.path, kept)
        else:
            _log.warning(
                "The journal %s was removed during the run, and is written anew.", self.path
            )

    def _stat(self) -> tuple[int, int]:
        """The file's inode and size; −1 and 0 if there is none."""
        with suppress(FileNotFoundError):
            found = self.path.stat()
            return found.st_ino, found.st_size
        return -1, 0


def _unused(path: Path, word: str) -> Path:
    names = (path.with_name(f"{path.stem}-{word}-{i}{path.suffix}") for i in count(1))
    return next(name for name in names if not name.exists())

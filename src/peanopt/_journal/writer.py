"""Writing trials: soon enough that a kill loses little, seldom enough to cost little."""

import json
import sqlite3
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from peanopt._base.arrays import Ints
from peanopt._base.space import Layout
from peanopt._base.table import PENDING, Table
from peanopt._journal import file
from peanopt._journal.records import COLUMNS, record

_PERIOD = 0.015  # Seconds between commits of cheap trials.
# Commits of single trials may take this share of the run's time, and so many seconds in a row.
_SHARE, _FIRST_CREDIT, _MOST_CREDIT = 0.02, 0.02, 2.0
_BUSY = 0.1  # Seconds for which a commit waits for a reader, before the run goes on without it.


def _shape(entries: dict[str, Any]) -> object:
    return entries["widths"], entries["n_constraints"]


class Writer:
    """Copies finished rows of a table to the file.

    The run's own thread writes, at once if trials are slow. A second thread writes what a long
    trial would otherwise keep waiting.
    """

    def __init__(
        self,
        path: Path,
        table: Table,
        layout: Layout,
        number: Callable[[int], int],
        state: Callable[[], dict[str, Any]],
        on_failure: Callable[[str], None],
    ) -> None:
        """`number` names a row in the file. `state` gives entries that change during a run."""
        self._path, self._table, self._layout = path, table, layout
        self._number, self._state, self._on_failure = number, state, on_failure
        self._queue: deque[int] = deque()
        self._written = table.finished
        self._last, self._credit = monotonic(), _FIRST_CREDIT
        self._writing, self._closed = threading.Lock(), threading.Event()
        self._noted = threading.Event()
        self._thread: threading.Thread | None = None
        self._failed = False
        self._shape: object = None  # As in the file, whose trials cannot be read without it.

    def open(self, entries: dict[str, Any], rows: list[int], *, new: bool, at_once: bool) -> None:
        """Write these entries and rows, in one transaction with the schema if the file is new."""
        self._at_once = at_once
        try:
            self._database = file.connect(self._path, "rwc", file.PATIENCE)
            try:
                self._database.execute("PRAGMA trusted_schema = OFF")
                self._commit(rows, entries, file.SCHEMA if new else ())
                self._wait_for_readers(file.PATIENCE if at_once else _BUSY)
            except BaseException:
                self._database.close()
                raise
        except sqlite3.Error as error:
            raise OSError(f"cannot write the journal {self._path}: {error}") from error
        if not at_once:
            self._thread = threading.Thread(None, self._watch, "peanopt-journal", daemon=True)
            self._thread.start()

    def note(self, rows: Ints) -> None:
        """These rows have just finished."""
        self._queue.extend(rows.tolist())
        if self._at_once or self._credit > 0 or monotonic() - self._last >= _PERIOD:
            self._flush()
        elif not self._noted.is_set():
            self._noted.set()

    def close(self, entries: dict[str, Any]) -> None:
        """Write all that is left, even a trial that an interruption kept from being noted."""
        self._closed.set()
        self._noted.set()
        if self._thread is not None:
            self._thread.join()
        facts = self._table.facts[: self._table.size]
        rows = np.flatnonzero((facts["status"] != PENDING) & (facts["order"] >= self._written))
        try:
            self._wait_for_readers(file.PATIENCE)
            self._commit(rows.tolist(), entries)
        except sqlite3.Error as error:
            self._fail(error)
        finally:
            self._database.close()

    def _watch(self) -> None:
        while self._noted.wait() and not self._closed.wait(_PERIOD / 3):
            self._noted.clear()
            if self._queue and monotonic() - self._last >= 1.3 * _PERIOD:
                self._flush(hurried=True)
            if self._queue and not self._failed:
                self._noted.set()
            if self._closed.is_set():
                return

    def _flush(self, *, hurried: bool = False) -> None:
        with self._writing:
            if self._failed or not self._queue:
                return
            begun, rows = monotonic(), list(self._queue)
            earned, self._last = _SHARE * (begun - self._last), begun
            try:
                # Each statement gives up the GIL, and a busy objective then keeps it for 5 ms.
                # Alone, one needs no others to make it a transaction.
                if hurried and _shape(self._state()) == self._shape:
                    self._insert_trials(rows)
                else:
                    self._commit(rows, {})
            except sqlite3.Error as error:
                if not getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                    self._fail(error)
                self._noted.set()
            else:
                for _ in rows:
                    self._queue.popleft()
                self._written = int(self._table.facts[rows[-1]]["order"]) + 1
            self._last = monotonic()
            # A debt is forgiven, so that one slow trial always pays for the next commits.
            self._credit = min(max(self._credit, 0) + earned - (self._last - begun), _MOST_CREDIT)

    def _commit(
        self, rows: list[int], entries: dict[str, Any], first: tuple[str, ...] = ()
    ) -> None:
        database = self._database
        try:
            database.execute("BEGIN EXCLUSIVE")
            for statement in first:
                database.execute(statement)
            self._insert_trials(rows)
            entries = self._state() | entries
            self._insert("run", 2, ((key, json.dumps(value)) for key, value in entries.items()))
            database.execute("COMMIT")
            self._shape = _shape(entries)
        except BaseException:
            with suppress(sqlite3.Error):
                database.rollback()
            raise

    def _insert_trials(self, rows: list[int]) -> None:
        table, layout, number = self._table, self._layout, self._number
        self._insert("trials", COLUMNS, (record(table, layout, row, number(row)) for row in rows))

    def _insert(self, name: str, columns: int, records: Any) -> None:
        # Not `executemany`, which gives up the GIL for each row.
        most = min(self._database.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER), 30_000) // columns
        marks = f"({','.join('?' * columns)})"
        while part := list(islice(records, most)):
            statement = f"INSERT OR REPLACE INTO {name} VALUES {','.join([marks] * len(part))}"
            self._database.execute(statement, list(chain.from_iterable(part)))

    def _wait_for_readers(self, seconds: float) -> None:
        self._database.execute(f"PRAGMA busy_timeout = {round(1000 * seconds)}")

    def _fail(self, error: sqlite3.Error) -> None:
        if not self._failed:
            self._failed = True
            self._on_failure(
                f"The journal {self._path} could not be written ({error}), so the last trials "
                "may be in this result only. Pass it as prior= to go on from them."
            )

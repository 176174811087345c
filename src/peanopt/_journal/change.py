"""One step from a state of the journal to the next, with the events of the search."""

import json
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Literal, NamedTuple, TypeAlias

from peanopt._journal import schema

Row = Sequence[Any]


@dataclass
class Change:
    """Plain data, so that it can wait in a spill file when the database cannot take it."""

    id: str  # Of the study.
    revision: int  # The one that it makes.
    entries: dict[str, Any] = field(default_factory=dict)  # Of the table `run`.
    trials: list[Row] = field(default_factory=list)
    pending: list[Row] = field(default_factory=list)
    events: list[Row] = field(default_factory=list)  # They replace all from their first number on.
    removed: list[int] = field(default_factory=list)  # Trials, finished or pending.
    settles: bool = False  # Some of `trials` may be in the table `pending`.
    rewinds: bool = False  # The file may have events beyond the first of `events`.
    whole: bool = False  # It makes the journal from nothing.

    @property
    def writers(self) -> list[str]:
        """The marks of the run that made the change before, and of this one. Empty if unknown."""
        return list(self.entries.get("writers", ()))

    def apply(self, database: sqlite3.Connection) -> None:
        """In the caller's transaction."""
        if self.whole:
            schema.create(database)
        for table in ("trials", "pending") if self.removed else ():
            numbers = [(number,) for number in self.removed]
            database.executemany(f"DELETE FROM {table} WHERE number = ?", numbers)
        if self.rewinds and self.events:
            database.execute("DELETE FROM events WHERE number >= ?", self.events[0][:1])
        entries = self.entries | {"id": self.id, "revision": self.revision}
        _insert(database, "run", [(key, json.dumps(value)) for key, value in entries.items()])
        for table in "trials", "pending", "events":
            _insert(database, table, getattr(self, table))
        if self.settles:
            database.execute(
                "DELETE FROM pending WHERE EXISTS "
                "(SELECT 1 FROM trials WHERE trials.number = pending.number)"
            )


def since(changes: Iterable[Change], state: schema.State | None) -> list[Change]:
    """Those that a file in this state lacks, in their order. `None` is an empty file.

    Copies of a journal have one id, so a change must also follow from the file's last.
    """
    ordered = sorted(changes, key=lambda change: change.revision)
    if state is None:
        if not (wholes := [change for change in ordered if change.whole]):
            return []
        first = wholes[-1]
        state = schema.State(first.id, first.revision - 1, "".join(first.writers[-1:]))
    found = []
    for change in ordered:
        before, writer = change.writers or (state.writer, state.writer)
        follows = before == state.writer and change.revision == state.revision + 1
        later = writer == state.writer and change.revision > state.revision
        if change.id == state.id and (follows or later):
            found.append(change)
            state = schema.State(state.id, change.revision, writer)
    return found


def _insert(database: sqlite3.Connection, table: str, rows: list[Row]) -> None:
    if not rows:
        return
    # Not `executemany`, which gives up the GIL for each row.
    most = min(database.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER), 30_000) // len(rows[0])
    marks = f"({','.join('?' * len(rows[0]))})"
    for first in range(0, len(rows), most):
        part = rows[first : first + most]
        statement = f"INSERT OR REPLACE INTO {table} VALUES {','.join([marks] * len(part))}"
        database.execute(statement, list(chain.from_iterable(part)))


Kind: TypeAlias = Literal["start", "ask", "move", "tell"]


class Event(NamedTuple):
    """One row of the table `events`.

    Attributes:
        kind: A search began, was asked for points, or was told results; or a pending trial's
            point became the one that was really tried.
        size: How many numbers had been given at a start; how many points an ask wanted.
        trials: The numbers that an ask gave, or that moved, or whose results were told; at a
            start, those that people were making.
    """

    kind: Kind
    size: int | None
    trials: list[int]

"""Reading a journal of any format, with its spill file. It changes neither."""

import json
import math
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._journal import schema, spill
from peanopt._journal.change import Change, Event, since
from peanopt._journal.migration import completed, migrate
from peanopt._store.definition import Definition
from peanopt._store.table import (
    ABANDONED,
    FACTS,
    PENDING,
    STATUS_NAMES,
    TrialTable,
    as_rows,
)

_MOST_GAPS = 10**7  # Among the numbers. More can only be damage, and would fill the memory.
_TRIALS = """SELECT number, x, started, duration, worker, prior, status, objectives, constraints,
    error, info, outputs, residuals FROM trials ORDER BY number"""
_PENDING = """SELECT number, x, started FROM pending
    WHERE number NOT IN (SELECT number FROM trials) ORDER BY number"""
_EVENTS = """SELECT kind, size, trials FROM events
    WHERE number >= (SELECT max(number) FROM events WHERE kind = 'start') ORDER BY number"""


@dataclass(frozen=True)
class Contents:
    entries: dict[str, Any]  # The table `run`.
    table: TrialTable  # A trial's row is its number.
    events: list[Event]  # Of the latest search, if they were asked for.
    next_event: int
    spilled: list[Change]  # What the database itself still lacks.


def read(path: Path, *, events: bool = False) -> Contents | None:
    """All that is in a journal; `None` if it is absent or empty. A run may be writing it."""
    spilled = spill.read(path, None)  # First, since a run removes it once the database has it all.
    foreign = f"{path} is not a peanopt journal: name another file"
    try:
        with closing(sqlite3.connect(":memory:", isolation_level=None)) as database:
            # Only for this copy does a run have to wait, and only the copy is migrated.
            filled = _copy(path, database)
            database.execute("PRAGMA trusted_schema = OFF")
            (application,) = database.execute("PRAGMA application_id").fetchone()
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if filled and application != schema.APPLICATION_ID:
                raise ValueError(foreign)
            if version > schema.FORMAT:
                raise ValueError(
                    f"the journal {path} has format {version}, which is newer than format "
                    f"{schema.FORMAT} of this peanopt: upgrade peanopt"
                )
            try:
                migrate(database)
                state = schema.state_of(database) if filled else None
                spilled += spill.read(path, state.id) if state else []
                spilled = since(spilled, state)
                if filled:  # A whole change among them was meant for a file that was then lost.
                    spilled = [change for change in spilled if not change.whole]
                for change in spilled:
                    change.apply(database)
                contents = _contents(database, events, spilled) if filled or spilled else None
            except (LookupError, TypeError, ValueError) as error:
                raise ValueError(f"the journal {path} is damaged: {error!r}") from error
    except sqlite3.DatabaseError as error:
        if getattr(error, "sqlite_errorname", "") == "SQLITE_NOTADB":
            raise ValueError(foreign) from None
        if schema.is_damage(error):
            raise ValueError(f"the journal {path} is damaged: {error}") from error
        raise OSError(f"cannot read the journal {path}: {error}") from error
    if state and spill.is_missing(path, state.id):
        raise ValueError(
            f"the journal {path} lacks its last trials. When its disk was full they went to a file "
            f"*-{path.name}-spill in ~/.local/state/peanopt or among the temporary files, on the "
            "machine of that run. Put that file beside the journal, or delete "
            f"{spill.marker(path).name} to do without them"
        )
    return contents


def _copy(path: Path, target: sqlite3.Connection) -> bool:
    """Returns whether the file has anything in it."""
    if not path.exists():
        return False
    with closing(schema.connect(path, "rw", schema.PATIENCE)) as source:
        source.execute("BEGIN")
        source.execute("PRAGMA user_version").fetchone()  # It waits, where a backup would spin.
        source.backup(target)
        return path.stat().st_size > 0


def _contents(database: sqlite3.Connection, with_events: bool, spilled: list[Change]) -> Contents:
    entries = {key: json.loads(value) for key, value in database.execute("SELECT * FROM run")}
    entries = completed(entries)
    trials, pending = (database.execute(query).fetchall() for query in (_TRIALS, _PENDING))
    rows = database.execute(_EVENTS).fetchall() if with_events else []
    events = [Event(row[0], row[1], told) for row, told in zip(rows, _parsed(rows, 2), strict=True)]
    (count,) = database.execute("SELECT coalesce(max(number), -1) + 1 FROM events").fetchone()
    return Contents(entries, _table(entries, trials, pending), events, count, spilled)


def _table(entries: dict[str, Any], trials: list[Any], pending: list[Any]) -> TrialTable:
    definition, asked = Definition.from_json(entries), trials + pending
    numbers = np.array([row[0] for row in asked], np.int64)
    size, done = int(numbers.max(initial=-1)) + 1, numbers[: len(trials)]
    if numbers.min(initial=0) < 0 or size > len(asked) + _MOST_GAPS:
        raise ValueError("its trials have impossible numbers")

    def spread(rows: list[Any], least: int) -> Floats:
        """Early rows are shorter, if they did not reach every constraint or the objectives."""
        width = max(max(map(len, rows), default=0), least)
        full = [row if len(row) == width else row + [None] * (width - len(row)) for row in rows]
        table = np.full((size, width), math.nan)
        table[done] = np.array(full, float).reshape(len(rows), width)
        return table

    x, facts = np.full((size, len(definition.layout.kinds)), math.nan), np.zeros(size, FACTS)
    x[numbers] = as_rows(definition.layout, _parsed(asked, 1))
    facts["status"] = ABANDONED
    facts["status"][numbers], facts["started"][numbers] = PENDING, [row[2] for row in asked]
    facts["status"][done] = [STATUS_NAMES.index(row[6]) for row in trials]
    for column, name in enumerate(("duration", "worker", "prior"), 3):
        facts[name][done] = [row[column] for row in trials]
    objectives = spread(_parsed(trials, 7), 1)
    return TrialTable(
        np.hstack([objectives[:, :1], spread(_parsed(trials, 8), 0)]),
        widths=tuple(entries["widths"]),
        errors={row[0]: row[9] or "failed" for row in trials if row[6] == "failed"},
        infos={row[0]: json.loads(row[10]) for row in trials if row[10]},
        objectives=objectives if objectives.shape[1] > 1 else None,
        outputs={row[0]: json.loads(row[11]) for row in trials if row[11]},
        residuals={row[0]: np.array(json.loads(row[12]), float) for row in trials if row[12]},
        definition=definition.with_objectives(objectives.shape[1]),
        x=x,
        facts=facts,
    )


def _parsed(rows: list[Any], column: int) -> list[Any]:
    """A column of JSON. One long text is much quicker to parse than many short ones."""
    return list(json.loads(f"[{','.join([row[column] for row in rows])}]"))

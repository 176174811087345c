"""Writing trials: soon enough that a kill loses little, seldom enough to cost little."""

import json
import logging
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic, time
from typing import Any
from uuid import uuid4

import numpy as np

from peanopt._core.arrays import Ints
from peanopt._core.info import plain
from peanopt._journal.change import Change, Kind, Row
from peanopt._journal.database import Database
from peanopt._journal.lock import Lock
from peanopt._journal.reader import Contents
from peanopt._store.store import Store
from peanopt._store.table import PENDING, STATUS_NAMES, finished

_log = logging.getLogger("peanopt")
_PERIOD = 0.03  # Seconds between commits of cheap trials.
# Commits of single trials may take this share of the run's time, and so many seconds in a row.
_SHARE, _FIRST_CREDIT, _MOST_CREDIT = 0.02, 0.02, 2.0
_TURN = 2**-11  # Seconds for which a thread keeps the GIL while the second one writes.
_IDLE = 0.25  # Seconds after which events are written with no result, or a held file is tried.


@contextmanager
def _quick_turns() -> Iterator[None]:
    """Each SQL statement gives up the GIL, and a busy objective would then keep it for 5 ms."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(min(usual, _TURN))
    try:
        yield
    finally:
        if usual > _TURN:  # Else another journal's thread has changed it, and will change it back.
            sys.setswitchinterval(usual)


class Writer:
    """Copies a store's finished and pending trials, and the events of its search, to the file.

    The run's own thread writes, at once if trials are slow. A second thread writes what a long
    trial would otherwise keep waiting. Everything is written in the order in which it happened.

    `offset` leads from a trial's number in the store to that in the file. It is 0, except on an MPI
    rank that has taken over a file in which a dead rank's numbers stand.
    """

    def __init__(
        self, path: Path, lock: Lock, store: Store, contents: Contents | None, offset: int = 0
    ) -> None:
        self._store, self._lock, self._offset = store, lock, offset
        self._entries = {} if contents is None else contents.entries
        self._id: str = self._entries.get("id") or uuid4().hex
        self._revision: int = self._entries.get("revision", 0)
        self._writers = [self._entries.get("writers", [""])[-1], uuid4().hex[:16]]
        self._fingerprint = contents and contents.table.definition.fingerprint  # As in the file.
        self._next_event = 0 if contents is None else contents.next_event
        self._database = Database(path, lock, contents.spilled if contents else [], self._whole)
        # Events, and under the kind `None` trials that have finished.
        self._queue: deque[tuple[Kind | None, int | None, list[int]]] = deque()
        self._pending: set[int] = set()  # As the file has them.
        self._written = store.finished  # The trials that finished before so many are noted.
        self._last = self._last_result = monotonic()  # Any commit; one by the run's own thread.
        self._credit = _FIRST_CREDIT
        self._writing, self._closed = threading.Lock(), threading.Event()
        self._noted = threading.Event()
        self._thread: threading.Thread | None = None
        self._said: str | None = None
        self._on_failure: Callable[[str], None] | None = None

    def open(
        self, entries: dict[str, Any], lacking: list[int], removed: list[int], undone: int = 0
    ) -> None:
        """The first commit, with any migration: these entries, and the trials that the file lacks.

        It forgets the trials `removed` from the file, and its last `undone` events.
        """
        new, self._entries = not self._entries, self._entries | entries
        self._next_event -= undone
        self._queue.appendleft((None, None, lacking))
        change = self._change(entries)
        pending = np.flatnonzero(
            self._store.facts["status"][: self._store.size] == PENDING
        ).tolist()
        self._pending, change.pending = (
            set(pending),
            pending_rows(self._store, pending, self._offset),
        )
        change.whole, change.removed, change.rewinds, change.settles = new, removed, True, True
        self._database.save(patient=True, first=True)
        if self._database.trouble:
            self._database.close()
            raise OSError(
                f"cannot write the journal {self._database.path}: {self._database.trouble}"
            ) from self._database.cause

    def keep_up(self, on_failure: Callable[[str], None]) -> None:
        """From now on write without being asked to `save`."""
        self._on_failure = on_failure
        self._thread = threading.Thread(None, self._watch, "peanopt-journal", daemon=True)
        self._thread.start()

    def event(self, kind: Kind, size: int | None, numbers: Ints) -> None:
        self._queue.append((kind, size, numbers.tolist()))

    def finished(self, numbers: Ints) -> None:
        self._queue.append((None, None, numbers.tolist()))
        if self._thread and (self._credit > 0 or monotonic() - self._last_result >= _PERIOD):
            self._flush()
            self._last_result = self._last
        elif not self._noted.is_set():
            self._noted.set()

    @property
    def entries(self) -> dict[str, Any]:
        return self._entries

    def save(self, entries: dict[str, Any] | None = None) -> None:
        """Write now, and these entries in the same commit, or raise `OSError`."""
        if entries:
            with self._writing:
                self._entries = self._entries | entries
                self._change(entries)
        self._flush(patient=True)
        if self._database.lost:
            raise OSError(
                f"cannot write the journal {self._database.path} ({self._database.trouble}), nor "
                "a spill file. Nothing is lost yet: make room, and the next call writes it all"
            ) from self._database.cause

    def close(self, entries: dict[str, Any]) -> None:
        """Write all that is left, even a trial that an interruption kept from being noted."""
        try:
            self._closed.set()
            self._noted.set()
            if self._thread is not None:
                self._thread.join()
            facts = self._store.facts[: self._store.size]
            late = np.flatnonzero(finished(facts) & (facts["order"] >= self._written))
            self._queue.append((None, None, late.tolist()))
            self._entries = self._entries | entries
            self._change(entries)
            self._database.save(patient=True)
            self._report()
        finally:
            self._database.close()
            self._lock.release()

    def _watch(self) -> None:
        while True:
            noted = self._noted.wait(_IDLE)
            if self._closed.wait(_PERIOD / 3):
                return
            if not self._queue:
                self._noted.clear()
                if self._queue:  # A trial finished just now, and found the flag still set.
                    self._noted.set()
            if self._due(1.3 * _PERIOD if noted else _IDLE):
                self._noted.clear()
                with _quick_turns():
                    self._flush()

    def _due(self, seconds: float) -> bool:
        return bool(self._queue or self._database.waiting) and monotonic() - self._last >= seconds

    def _flush(self, *, patient: bool = False) -> None:
        with self._writing:
            if not (self._queue or self._database.waiting):
                return
            begun = monotonic()
            earned, self._last = _SHARE * (begun - self._last), begun
            if self._queue:
                self._change({})
            self._database.save(patient=patient)
            self._last = monotonic()
            # A debt is forgiven, so that one slow trial always pays for the next commits.
            self._credit = min(max(self._credit, 0) + earned - (self._last - begun), _MOST_CREDIT)
            self._report()

    def _report(self) -> None:
        why, said = self._database.trouble and self._database.explain(), self._said
        self._said = why
        if why and why != said:
            _log.error("%s", why)
            if self._on_failure is not None:
                self._on_failure(why)

    def _change(self, entries: dict[str, Any]) -> Change:
        """Hand all that is queued to the database, as one change."""
        store, offset, items = self._store, self._offset, list(self._queue)
        entries = changing_entries(store) | entries | {"writers": self._writers}
        if (fingerprint := store.definition.fingerprint) is not self._fingerprint and fingerprint:
            entries["fingerprint"] = self._entries["fingerprint"] = fingerprint.to_json()
        change = Change(self._id, self._revision + 1, entries)
        done: dict[int, None] = {}
        asked: list[int] = []
        for kind, size, numbers in items:
            if kind is None:
                done.update(dict.fromkeys(numbers))
                continue
            asked += numbers if kind == "ask" else ()
            listed = repr([number + offset for number in numbers] if offset else numbers)
            change.events.append((self._next_event + len(change.events), kind, size, listed))
        asked = [number for number in asked if number not in done]
        change.trials = trial_rows(store, list(done), offset)
        change.pending = pending_rows(store, asked, offset)
        change.settles = not self._pending.isdisjoint(done)
        # Only now, so that an interruption above leaves it all to `close`.
        self._database.waiting.append(change)
        self._revision, self._next_event = change.revision, self._next_event + len(change.events)
        self._writers, self._fingerprint = self._writers[-1:] * 2, fingerprint
        self._pending = self._pending.difference(done).union(asked)
        self._written = max(
            self._written, int(store.facts["order"][list(done)].max(initial=-1)) + 1
        )
        for _ in items:
            self._queue.popleft()
        return change

    def _whole(self) -> Change:
        """The study, for a file that was lost. Without the events, a new search will be seeded."""
        store, offset = self._store, self._offset
        done = np.flatnonzero(finished(store.facts[: store.size])).tolist()
        pending = pending_rows(store, sorted(self._pending.difference(done)), offset)
        entries = self._entries | changing_entries(store) | {"writers": self._writers}
        return Change(
            self._id, self._revision, entries, trial_rows(store, done, offset), pending, whole=True
        )


_encode = json.JSONEncoder().encode


def trial_rows(store: Store, numbers: list[int], offset: int) -> list[Row]:
    """Rows of the table `trials`, whose numbers there are greater by `offset`."""
    rows: list[Row] = []
    several = store.objectives[numbers].tolist() if store.definition.several else None
    facts, values = store.facts[numbers].tolist(), store.values[numbers].tolist()
    for i, (number, point) in enumerate(zip(numbers, _points(store, numbers), strict=True)):
        started, duration, _, _, worker, status, prior = facts[i]
        fun, *constraints = values[i]
        error, info = store.errors.get(number), store.infos.get(number)
        outputs, residuals = store.outputs.get(number), store.residuals.get(number)
        rows.append(
            (
                number + offset,
                STATUS_NAMES[status],
                point,
                fun if fun == fun else None,
                _floats((several and several[i]) or [fun]),
                _floats(constraints),
                error and error.encode(errors="backslashreplace").decode(),
                _encode(plain(info)) if info else None,
                started,
                duration,
                worker,
                int(prior),
                _encode(plain(outputs)) if outputs else None,
                None if residuals is None else _finite(residuals),
            )
        )
    return rows


def pending_rows(store: Store, numbers: list[int], offset: int) -> list[Row]:
    started = [one or time() for one in store.facts["started"][numbers].tolist()]
    return list(zip([n + offset for n in numbers], _points(store, numbers), started, strict=True))


def changing_entries(store: Store) -> dict[str, Any]:
    """The entries of the table `run` that trials can change."""
    definition, widths = store.definition, store.widths
    count = len(definition.constraints)
    named = 0 if definition.n_equalities else len(definition.names)
    return {
        "widths": widths[:count],
        # A further width is that of an objective's constraints whose number was not declared.
        "n_constraints": widths[count] if widths[count:] else definition.n_constraints or named,
        "n_equalities": definition.n_equalities,
        "names": definition.names,
        "iterations": store.iterations,
    }


def _points(store: Store, numbers: list[int]) -> list[str]:
    layout, x = store.definition.layout, store.x[numbers]
    return [_encode(layout.present(p)) for p in x] if layout.names else list(map(repr, x.tolist()))


def _floats(values: list[float]) -> str:
    """The `repr` of a list of finite floats is JSON, exact, and the quickest to make."""
    return repr(values).replace("nan", "null")


def _finite(values: Any) -> str:
    return _floats(np.where(np.isfinite(values), values, np.nan).tolist())

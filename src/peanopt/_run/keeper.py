"""A run and its journal: going on from the file, and keeping it up to date."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from peanopt._base.table import PENDING
from peanopt._journal import file
from peanopt._journal.history import History
from peanopt._journal.lock import Lock
from peanopt._journal.options import Journal
from peanopt._journal.writer import Writer
from peanopt._run.replay import replay
from peanopt._run.result import Reason
from peanopt._run.study import Study

_log = logging.getLogger("peanopt")


class Keeper:
    """Fills a new study from the journal and from `prior`. Changes no file that it refuses."""

    def __init__(
        self,
        study: Study,
        journal: Journal,
        prior: History | None,
        batch_size: int,
        *,
        at_once: bool = False,
        ranks: int = 1,
        takes_over: bool = False,
    ) -> None:
        """With `takes_over`, the study is under way and the file's last writer has died."""
        self._ranks = ranks
        self._study, self._path = study, file.locate(journal.path)
        if not self._path.parent.is_dir():
            raise ValueError(
                f"the folder {self._path.parent} of the journal does not exist: create it first"
            )
        self._offset = 0  # From a new row of the table to its number in the file.
        self._numbers: dict[int, int] = {}  # Of the rows to which the offset does not apply.
        self._retried: dict[bytes, int] = {}  # The numbers of failed trials, by point.
        self._lock = Lock(self._path)
        try:
            if takes_over:
                self._take_over(journal)
            else:
                self._open(journal, prior, batch_size, at_once)
        except BaseException:
            self._lock.release()
            raise

    def close(self, reason: Reason) -> None:
        try:
            self._writer.close(
                {"ending": {"reason": reason, "why": self._study.limits.explain(reason)}}
            )
        finally:
            self._lock.release()

    def _open(
        self, journal: Journal, prior: History | None, batch_size: int, at_once: bool
    ) -> None:
        study = self._study
        definition = replace(study.definition, problem_id=journal.problem_id)
        contents = file.read(self._path) if self._path.exists() else None
        entries: dict[str, Any] = {"method": repr(study.method), "ending": None}
        entries["ranks"] = self._ranks
        if contents is None:
            if prior is not None:
                study.adopt(prior)
            fresh = list(range(study.table.size))
            entries |= definition.to_json() | {"seeds": len(fresh)}
        else:
            if refusal := definition.refusal(contents.history.definition):
                raise ValueError(f"the journal {self._path} is of another problem: {refusal}")
            fresh, entries["seeds"] = self._resume(contents, journal, prior, batch_size)
        self._write(entries, fresh, contents is None, at_once)

    def _take_over(self, journal: Journal) -> None:
        """Add the trials that the file lacks. Its numbers are another table's, so go on beyond."""
        table = self._study.table
        contents = file.read(self._path)
        if contents is None:
            raise ValueError(f"{self._path} is empty on this node")
        stored = contents.history.within(self._study.space)
        rows = np.flatnonzero(table.facts["status"][: table.size] != PENDING).tolist()
        lacking = {(table.x[row].tobytes(), table.facts[row]["started"]): row for row in rows}
        for i, (point, details) in enumerate(zip(stored.x, stored.details, strict=True)):
            unknown = lacking.pop((point.tobytes(), details["started"]), None) is None
            if unknown and journal.retry_failed and i in stored.errors:
                self._retried[point.tobytes()] = int(details["number"])
        self._offset = int(stored.details["number"].max(initial=-1)) + 1
        self._write({"ending": None}, list(lacking.values()), False, False)

    def _write(self, entries: dict[str, Any], fresh: list[int], new: bool, at_once: bool) -> None:
        study = self._study
        self._writer = writer = Writer(
            self._path, study.table, study.space.layout, self._number, self._state, self._failed
        )
        writer.open(entries, fresh, new=new, at_once=at_once)
        study.ledger.listeners.insert(0, lambda rows, outcomes: writer.note(rows))

    def _resume(
        self, contents: file.Contents, journal: Journal, prior: History | None, batch_size: int
    ) -> tuple[list[int], int]:
        """Returns the rows that the file lacks, and the number below which trials are seeds."""
        study, entries = self._study, contents.entries
        stored = contents.history.within(study.space)
        for point in stored.x[~study.passing(stored.x)][:1]:
            raise ValueError(
                f"the journal {self._path} is of another problem: the screen now rejects its "
                f"trial at {study.space.layout.present(point)}. To build on the others, pass it "
                "as prior= and give journal= a new file"
            )
        following = int(stored.details["number"].max(initial=-1)) + 1
        if prior is not None:
            known = {point.tobytes() for point in stored.x}
            prior = prior.only(np.array([p.tobytes() not in known for p in prior.x], bool))
        if journal.retry_failed and stored.errors:
            stored = self._without_failures(stored)
        alone = self._ranks == entries.get("ranks", 1) == 1  # Only one search can be replayed.
        if alone and entries.get("method") == repr(study.method) and not (prior or self._retried):
            seeds = stored.details["number"] < entries.get("seeds", 0)
            study.adopt(stored.only(seeds))
            if replay(study, stored.only(~seeds), batch_size):
                _log.info("Going on from the %d trials in %s", len(stored), self._path)
                facts = study.table.facts[: study.table.size]
                first = np.flatnonzero(facts["status"] == PENDING).min(initial=len(facts))
                self._offset = following - int(first)
                if seeds.any():
                    study.ledger.iterations = entries.get("iterations", 0)
                return [], entries.get("seeds", 0)
        _log.info("The %d trials in %s seed a new search", len(stored), self._path)
        study.restart()
        if prior is not None:
            study.adopt(prior)
        fresh = list(range(study.table.size))
        self._numbers.update((row, following + row) for row in fresh)
        study.adopt(stored)
        study.ledger.iterations = entries.get("iterations", 0)
        self._offset = following + len(fresh) - study.table.size
        return fresh, following + len(fresh)

    def _without_failures(self, stored: History) -> History:
        """The other trials. The failed ones become the study's first points."""
        failed = np.isin(np.arange(len(stored)), list(stored.errors))
        for point, number in zip(stored.x[failed], stored.details["number"][failed], strict=True):
            self._retried[point.tobytes()] = int(number)
        self._study.starts = np.vstack([stored.x[failed], self._study.starts])
        return stored.only(~failed)

    def _number(self, row: int) -> int:
        if self._retried and (point := self._study.table.x[row].tobytes()) in self._retried:
            self._numbers[row] = self._retried.pop(point)
        return self._numbers.get(row, row + self._offset)

    def _state(self) -> dict[str, Any]:
        ledger, definition = self._study.ledger, self._study.definition
        widths, count = ledger.widths, len(definition.constraints)
        return {
            "widths": widths[:count],
            # A further width is that of an objective's constraints whose number was not declared.
            "n_constraints": widths[count] if widths[count:] else definition.n_constraints,
            "iterations": ledger.iterations,
        }

    def _failed(self, why: str) -> None:
        _log.error("%s", why)
        self._study.limits.halt(Reason.JOURNAL, why)

"""A run and its journal: going on from the file. A file that is refused stays as it was."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from peanopt._journal import reader, schema, spill
from peanopt._journal.events import Event
from peanopt._journal.lock import Lock
from peanopt._journal.options import Amended, Journal
from peanopt._journal.writer import Writer
from peanopt._run.problem import Problem
from peanopt._run.replay import assumed_script, scripts
from peanopt._run.result import Reason
from peanopt._run.study import Study
from peanopt._store.scoring import unscored
from peanopt._store.table import (
    ABANDONED,
    EXCLUDED,
    FAILED,
    FEASIBLE,
    PENDING,
    UNLISTED,
    TrialTable,
    finished,
)

_log = logging.getLogger("peanopt")


def resume(
    study: Study,
    journal: Journal,
    prior: TrialTable | None,
    *,
    batch_size: int | None = None,
    ranks: int = 1,
) -> Writer:
    """Fill a new study from the journal and from `prior`, and start or restore its search."""
    with locked(journal) as (path, lock):
        try:
            contents, changed = _fill(study, journal, path, prior)
        except KeyboardInterrupt:  # The run so far, which it carries, must have the stored trials.
            _fill(study, journal, path, prior)
            raise
        store, method = study.store, repr(study.method)
        entries: dict[str, Any] = {"method": method, "ranks": ranks, "ending": None}
        entries["noise"] = noise = store.definition.noise
        old, events, went = {}, [], None
        if contents is None:
            entries |= replace(store.definition, problem_id=journal.problem_id).to_json()
        else:
            old, events = contents.entries, contents.events
        entries["prior"] = study.remark = study.remark or old.get("prior", "")
        # With another specification, or another screen, every row of the file may be outdated.
        rewritten = changed and contents is not None and store.definition.specification
        if rewritten:
            renamed = isinstance(journal, Amended) and journal.renamed
            name = journal.problem_id if renamed else old["problem_id"]
            entries |= replace(store.definition, problem_id=name).to_json()
            if old["specification"] != entries["specification"]:
                entries["rescored"] = store.finished
                text = "The specification has changed: the %d stored trials are scored anew."
                _log.warning(text, store.finished)
        study.limits.patient_from = (old | entries).get("rescored", 0)
        study.keep_in(writer := Writer(path, lock, store, contents))
        # Only one search can be replayed, and not those of several ranks.
        alike = old.get("method") == method and repr(old.get("noise", False)) == repr(noise)
        if ranks == old.get("ranks", 1) == 1 and alike and not changed:
            went = _replay(study, events, old, batch_size)
        if went is None:
            study.start()
            entries["seeds"], kept = store.size, len(events)
        else:
            pairs = enumerate(zip(events, went, strict=False))
            kept = next((i for i, (a, b) in pairs if a != b), min(len(events), len(went)))
            kept -= kept == len(went) < len(events)  # Writing an event drops those after it.
            for event in went[kept:]:
                writer.event(event.kind, event.size, np.array(event.trials, np.int64))
            if not (batch_size and study.restored):
                store.iterations += study.tell()
        if contents is not None:
            text = (
                "Going on from the %d trials in %s"
                if went
                else "The %d trials in %s seed a new search"
            )
            _log.info(text, store.finished, path)
        first = 0 if contents is None or rewritten else len(contents.table)
        lacking = first + np.flatnonzero(finished(store.facts[first : store.size]))
        gaps = np.flatnonzero(store.facts["status"][: store.size] == ABANDONED)
        writer.open(entries, lacking.tolist(), gaps.tolist(), len(events) - kept)
    return writer


def close(writer: Writer, study: Study, reason: Reason) -> None:
    writer.close({"ending": {"reason": reason, "why": study.explain(reason)}})


@contextmanager
def locked(journal: Journal) -> Iterator[tuple[Path, Lock]]:
    """The journal's path and its lock, which is let go only if there is an error."""
    path = schema.locate(journal.path)
    if not path.parent.is_dir():
        raise ValueError(f"the folder {path.parent} of the journal does not exist: create it first")
    lock = Lock(path)
    try:
        yield path, lock
    except BaseException:
        lock.release()
        raise


def _fill(
    study: Study, journal: Journal, path: Path, prior: TrialTable | None
) -> tuple[reader.Contents | None, bool]:
    """The file's contents, and whether the study begins with other knowledge than that."""
    problem, contents = study.problem, reader.read(path, events=True)
    if contents is None:
        study.adopt(*[prior] if prior else [])
        return None, True
    if contents.spilled and contents.spilled[0].whole:
        text = (
            "The journal %s is gone, but its trials are in %s. To start afresh, delete that file."
        )
        _log.warning(text, path, ", ".join(map(str, spill.files(path))))
    amended = journal if isinstance(journal, Amended) else Amended(path)
    name = None if amended.renamed else journal.problem_id
    definition = replace(problem.definition, problem_id=name)
    if refusal := definition.refusal(contents.table.definition):
        raise ValueError(f"the journal {path} is of another problem: {refusal}")
    stored = contents.table.within(problem.space)
    if len(stored) < len(contents.table):
        raise ValueError(f"the journal {path} is damaged: it has trials outside its own bounds")
    stored, edited = replace(stored, facts=stored.facts.copy()), False
    if definition.specification is not None:
        stored, edited = _under_specification(stored, problem)
    status = stored.facts["status"]
    screened = (status != ABANDONED) & ((status != EXCLUDED) | stored.facts["prior"])
    rows = np.flatnonzero(status == PENDING if definition.specification else screened)
    if definition.specification and definition.specification.measured:
        rows = rows[:0]  # People may have made them already, whatever the screen says now.
    rejected = rows[~problem.passing(stored.x[rows])]
    for point in stored.x[rejected[status[rejected] != PENDING]][:1]:
        raise ValueError(
            f"the journal {path} is of another problem: the screen now rejects its trial at "
            f"{problem.space.layout.present(point)}. To build on the others, pass it as prior= "
            "and give journal= a new file"
        )
    retried = (status == FAILED) & journal.retry_failed
    retried[list(amended.reopened)] = True
    stored.facts["status"][rejected], stored.facts["status"][retried] = ABANDONED, PENDING
    stored.facts["prior"][retried] = False
    if prior is not None:
        known = {point.tobytes() for point in stored.x[finished(stored.facts) | retried]}
        prior = prior.only(np.array([point.tobytes() not in known for point in prior.x], bool))
        answered = {point.tobytes() for point in prior.x}
        for number in np.flatnonzero(status == PENDING):
            status[number] = ABANDONED if stored.x[number].tobytes() in answered else PENDING
    study.adopt(stored, *[prior] if prior else [], iterations=contents.entries.get("iterations", 0))
    return contents, bool(prior or retried.any() or len(rejected) or edited or amended.renamed)


def _under_specification(stored: TrialTable, problem: Problem) -> tuple[TrialTable, bool]:
    """The trials for a problem with named outputs to score, and whether any may change by that."""
    status, prior, infos = stored.facts["status"], stored.facts["prior"], stored.infos
    before, rows = status.copy(), np.flatnonzero(finished(stored.facts))
    barred = np.zeros(len(stored), np.bool_)
    barred[rows] = ~problem.admits(stored.x[rows])
    barred[[number for number, info in infos.items() if UNLISTED in info]] = True
    status[(status == EXCLUDED) & ~prior] = FEASIBLE  # The store judges each anew.
    status[barred] = np.where(prior[barred], ABANDONED, EXCLUDED)
    old, new = stored.definition, problem.definition
    if (old.specification, old.equality_tol) != (new.specification, new.equality_tol):
        return unscored(stored), True
    return stored, bool(((status != before) & (before != FAILED)).any())


def _replay(
    study: Study, events: list[Event], entries: dict[str, Any], batch_size: int | None
) -> list[Event] | None:
    store, migrated = study.store, not entries["revision"]
    ways = scripts(events, store, batch_size, study.limits.maxfev)
    if migrated:
        ways = [assumed_script(store, entries.get("seeds", 0), batch_size or 1)]
    for script in ways:
        if (went := study.replay(script)) is not None:
            before, now = (sum(event.kind == "tell" for event in one) for one in (events, went))
            if not migrated:  # Its last batches may have changed.
                store.iterations += now - before
            elif not entries.get("seeds"):  # A kill may have left the stored count behind.
                store.iterations = now
            return went
    return None

"""A run and its journal: resuming from the file. A file that is refused stays as it was."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from peanopt._core.space import Space
from peanopt._evaluation.fingerprint.watch import Watch
from peanopt._journal import reader, schema, spill
from peanopt._journal.change import Event
from peanopt._journal.lock import Lock
from peanopt._journal.options import Journal
from peanopt._journal.writer import Writer
from peanopt._run.edits import Edits, Workers
from peanopt._run.options import Amendments, RunOptions
from peanopt._run.prior.reading import read_prior
from peanopt._run.prior.stale import watch_stale_prior
from peanopt._run.replay import scripts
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
_SCREENED = "screened out"  # In the info of a prior trial that is excluded, but not as stale.


def fill_study(
    study: Study,
    options: RunOptions,
    workers: Workers | None = None,
    *,
    batch_size: int | None = None,
    ranks: int = 1,
) -> Writer | None:
    """Give a new study the trials of its journal and of its prior, and start or restore its search.

    `workers` re-evaluate a trial after an edit. `batch_size` is `None` unless trials wait for the
    others of their batch.
    """
    journal, problem = options.journal, study.problem
    if problem.model is not None:
        path = None if journal is None else str(schema.locate(journal.path))
        study.watch = Watch(problem.model, problem.space.layout, path)
        study.mark(study.watch.fingerprint())
    prior = read_prior(options.prior, study, journal)
    if journal is not None:
        return _resume(study, journal, options.amendments, prior, workers, batch_size, ranks)
    if prior is not None:
        study.adopt(prior)
        watch_stale_prior(study)
        study.start()
    return None


def _resume(
    study: Study,
    journal: Journal,
    amendments: Amendments,
    prior: TrialTable | None,
    workers: Workers | None,
    batch_size: int | None,
    ranks: int,
) -> Writer:
    with locked(journal) as (path, lock):
        try:
            contents, edits, changed = _fill(study, journal, amendments, path, prior, workers)
        except KeyboardInterrupt:  # The run so far, which it carries, must have the stored trials.
            _fill(study, journal, amendments, path, prior, workers)
            raise
        store, method = study.store, repr(study.method)
        entries: dict[str, Any] = {"method": method, "ranks": ranks, "ending": None}
        entries |= amendments.entries
        entries["noise"] = noise = store.definition.noise
        old, events, went = {}, [], None
        if contents is None:
            entries |= replace(store.definition, problem_id=journal.problem_id).to_json()
        else:
            old, events = contents.entries, contents.events
        entries["prior"] = study.prior_remark = study.prior_remark or old.get("prior", "")
        # With another specification, or another screen, every row of the file may be outdated.
        rewritten = changed and contents is not None and store.definition.specification
        if rewritten:
            entries |= replace(store.definition, problem_id=old["problem_id"]).to_json()
            if old["specification"] != entries["specification"]:
                entries["rescored"] = store.finished
        if journal.trust and journal.problem_id is not None:
            entries["problem_id"] = journal.problem_id
        if edits is not None and edits.settle(path, rescored=bool(rewritten)) and old.get("fit"):
            entries["fit"] = None  # Its slopes may be of the earlier model.
        if "rescored" in entries:
            text = "The specification has changed: the %d stored trials are scored anew."
            _log.warning(text, store.finished)
        study.limits.patient_from = (old | entries).get("rescored", 0)
        study.journal = writer = Writer(path, lock, store, contents)
        changed |= watch_stale_prior(study)
        # Only one search can be replayed, and not those of several ranks.
        alike = old.get("method") == method and repr(old.get("noise")) == repr(noise)
        if ranks == old.get("ranks", 1) == 1 and alike and not changed:
            went = _replay(study, events, batch_size)
        if went is None:
            study.start()
            kept = len(events)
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
                "Resuming from the %d trials in %s"
                if went
                else "The %d trials in %s seed a new search"
            )
            _log.info(text, store.finished, path)
        first = 0 if contents is None or rewritten else len(contents.table)
        first = 0 if changed and edits and edits.same_formats else first  # Points may be corrected.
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
    study: Study,
    journal: Journal,
    amendments: Amendments,
    path: Path,
    prior: TrialTable | None,
    workers: Workers | None,
) -> tuple[reader.Contents | None, Edits | None, bool]:
    """The file's contents, the model's edits, and whether the study begins with other knowledge."""
    problem, contents = study.problem, reader.read(path, events=True)
    if contents is None:
        study.adopt(*filter(None, [prior]))
        return None, None, True
    if contents.spilled and contents.spilled[0].whole:
        text = (
            "The journal %s is gone, but its trials are in %s. To start afresh, delete that file."
        )
        _log.warning(text, path, ", ".join(map(str, spill.files(path))))
    definition = replace(
        problem.definition, problem_id=None if journal.trust else journal.problem_id
    )
    if refusal := definition.refusal(contents.table.definition):
        raise ValueError(f"the journal {path} is of another problem: {refusal}")
    stored = contents.table.within(problem.space)
    if len(stored) < len(contents.table):
        raise ValueError(f"the journal {path} is damaged: it has trials outside its own bounds")
    edits = Edits(study, journal, stored, contents.entries.get("ending") is None, workers)
    stored, edited = replace(stored, facts=stored.facts.copy()), False
    if definition.specification is not None:
        stored, edited = _under_specification(stored, study)
    if edits.same_formats and (corrected := _as_given(stored, problem.space)):
        stored, edited = corrected, True
    status = stored.facts["status"]
    screened = (status != ABANDONED) & ((status != EXCLUDED) | stored.facts["prior"])
    rows = np.flatnonzero(status == PENDING if definition.specification else screened)
    if problem.by_hand:
        rows = rows[:0]  # People may have made them already, whatever the screen says now.
    rejected = rows[~study.screen.passing(stored.x[rows])]
    if len(made := rejected[status[rejected] != PENDING]):
        raise ValueError(
            f"the journal {path} is of another problem: the screen now rejects its trial at "
            f"{problem.space.layout.present(stored.x[made[0]])}. To build on the others, "
            "pass it as prior= and give journal= a new file"
        )
    retried = (status == FAILED) & (journal.retry_failed or edits.mend)
    retried[list(amendments.reopened)] = True
    stored.facts["status"][rejected], stored.facts["status"][retried] = ABANDONED, PENDING
    stored.facts["prior"][retried] = False
    if prior is not None:
        known = {point.tobytes() for point in stored.x[finished(stored.facts) | retried]}
        prior = prior.only(np.array([point.tobytes() not in known for point in prior.x], bool))
        answered = {point.tobytes() for point in prior.x}
        for number in np.flatnonzero(status == PENDING):
            status[number] = ABANDONED if stored.x[number].tobytes() in answered else PENDING
    study.adopt(stored, *filter(None, [prior]), iterations=contents.entries.get("iterations", 0))
    return contents, edits, bool(prior or retried.any() or len(rejected) or edited)


def _as_given(stored: TrialTable, space: Space) -> TrialTable | None:
    """The trials at the values that their formats wrote, if any was recorded at others."""
    done, given = finished(stored.facts), space.as_given(stored.x)
    moved = (given != stored.x).any(axis=1) & ~stored.facts["prior"]
    if not (moved := moved & (stored.facts["status"] != ABANDONED)).any():
        return None
    valid = ((given >= space.low) & (given <= space.high)).all(axis=1)
    stored.facts["status"][moved & done & ~valid] = EXCLUDED
    x = np.where((moved & done & valid)[:, np.newaxis], given, stored.x)
    x[moved & ~done] = space.as_written(x[moved & ~done])
    return replace(stored, x=x)


def _under_specification(stored: TrialTable, study: Study) -> tuple[TrialTable, bool]:
    """The trials for a problem with named outputs to score, and whether any may change by that."""
    status, prior, infos = stored.facts["status"], stored.facts["prior"], stored.infos
    before, rows = status.copy(), np.flatnonzero(finished(stored.facts))
    barred = np.zeros(len(stored), np.bool_)
    barred[rows] = ~study.screen.admits(stored.x[rows])
    barred[[number for number, info in infos.items() if UNLISTED in info]] = True
    stale = prior & (status == EXCLUDED)
    stale[[number for number, info in infos.items() if _SCREENED in info]] = False
    status[(status == EXCLUDED) & ~stale] = FEASIBLE  # The store judges each anew.
    status[barred] = EXCLUDED
    for number in np.flatnonzero(prior & ~stale & (barred | (before == EXCLUDED))).tolist():
        infos[number] = {key: one for key, one in infos.get(number, {}).items() if key != _SCREENED}
        infos[number] |= {_SCREENED: True} if barred[number] else {}
    old, new = stored.definition, study.problem.definition
    assert new.specification is not None
    if (old.specification, old.equality_tol) != (new.specification, new.equality_tol):
        return unscored(stored, new.specification), True
    return stored, bool(((status != before) & (before != FAILED)).any())


def _replay(study: Study, events: list[Event], batch_size: int | None) -> list[Event] | None:
    for script in scripts(events, study.store, batch_size, study.limits.maxfev):
        if (went := study.replay(script)) is not None:
            before, now = (sum(event.kind == "tell" for event in one) for one in (events, went))
            study.store.iterations += now - before  # Its last batches may have changed.
            return went
    return None

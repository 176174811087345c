"""Which trials of a prior fit the problem, and why the others do not."""

import logging
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.labelled import as_frame
from peanopt._core.space import Space
from peanopt._formats.wording import listed
from peanopt._journal.options import Journal
from peanopt._run.edits import changes_since, with_named_choices
from peanopt._run.load import load
from peanopt._run.options import Prior
from peanopt._run.prior.table import read_trials
from peanopt._run.repeats import best_rows, judged
from peanopt._run.result import Reason, Result
from peanopt._run.study import Study
from peanopt._store.definition import Definition
from peanopt._store.lengths import Lengths
from peanopt._store.scoring import unscored
from peanopt._store.table import EXCLUDED, FAILED, FEASIBLE, TrialTable

_TABLES = ".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods"
_ODD = "have a vector of an unusual length"
_MOST_STARTS = 3  # The ends and the middle of a front.
_log = logging.getLogger("peanopt")


def is_table(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike) or Path(source).suffix.lower() not in _TABLES:
        return False
    try:
        with open(Path(source).expanduser(), "rb") as file:  # A journal may have any name.
            return file.read(15) != b"SQLite format 3"
    except OSError:
        return True


def read_prior(given: Prior | None, study: Study, journal: Journal | None) -> TrialTable | None:
    """The trials to begin with. The study learns what to say of them, and where to start."""
    if given is None:
        return None
    problem, source, was = study.problem, given.source, given.was
    space, definition = problem.space, problem.definition
    trusted = problem.by_hand or (isinstance(source, Journal) and source.trust)
    if isinstance(source, Journal) and is_table(source.path):
        source = source.path
    if (frame := as_frame(source)) is not None or is_table(source):
        history, unfit = read_trials(frame or Path(source).expanduser(), space, definition, was)
        stale, changes, doubted = not trusted, [], np.zeros(len(history), np.bool_)
    else:
        result = load(source) if isinstance(source, Journal | str | os.PathLike) else source
        if not isinstance(result, Result):
            raise TypeError(
                "prior must be a Result, a data frame, or the path of a journal or a CSV file; "
                f"got {source!r}"
            )
        history, unfit = _translated(_as_prior(result.trials._table), space, definition, was)
        changes = [] if trusted else _doubts(study, result, journal)
        if stale := bool(changes):
            _log.warning(
                "The prior may be stale, since this may have changed: %s.", listed(changes, 5)
            )
        elif problem.model and not trusted and history.definition.fingerprint is None:
            # An earlier release recorded the points that were asked for, not those it wrote.
            own = ~result.trials.prior[:, np.newaxis]
            history = replace(history, x=np.where(own, space.as_given(history.x), history.x))
        doubted = result.trials.prior & (result.trials.status == "excluded")

    x, outside, between = space.place(history.x)
    whys = np.full(len(history), unfit or "", object)
    whys[doubted] = "were excluded in their own run"
    for chosen in with_named_choices(space.layout, history.x, changes):
        whys[chosen] = "have a choice whose data changed"
    if not unfit and (spec := definition.specification):
        outputs, errors = history.outputs, history.errors
        for i in range(len(history)):
            if i not in errors and (lacking := spec.lacking(outputs.get(i, {}), earlier=True)):
                whys[i] = f"lack the output {lacking[0]}"
        lengths = Lengths(spec)  # Of all, since those within the bounds may all be short.
        lengths.add(outputs.values())
        whys[[i for i, given in outputs.items() if lengths.unusual(given)]] = _ODD
    whys[between], whys[outside] = "lie between the steps", "lie outside the bounds"
    rows = np.flatnonzero(whys == "")
    whys[rows[~study.screen.passing(x[rows])]] = "are rejected by the screen"
    kept = replace(history, x=x).only(whys == "")
    store = judged(definition, kept)

    study.prior_remark = f"Took {len(kept)} of the {len(history)} prior trials"
    left = ", ".join(f"{count} {why}" for why, count in Counter(whys[whys != ""]).most_common())
    study.prior_remark += f": {left}." if left else "."
    starts = store.x[:0]
    if not best_rows(store):
        best = best_rows(judged(history.definition if unfit else definition, history))
        if len(starts := _nearest(space, history.x[best[:_MOST_STARTS]])):
            study.prior_remark += " The search starts near their best."
    elif stale:
        kept.facts["status"][store.facts["status"][: store.size] != FAILED] = EXCLUDED
    study.starts = np.vstack([space.as_written(starts), study.starts])
    _log.log(logging.WARNING if left else logging.INFO, "%s", study.prior_remark)
    return kept


def _doubts(study: Study, result: Result, journal: Journal | None) -> list[str]:
    """What may have changed since a run's trials. The user's word goes before any fingerprint."""
    old, inputs = result.trials._definition, study.problem.model
    derived = inputs.problem_id if inputs else None
    new = (journal and journal.problem_id) or derived
    if new and old.problem_id and new != old.problem_id:
        return ["the problem_id"]
    if inputs is None or (new and old.problem_id and new != derived):
        return []
    if old.fingerprint is None and inputs.released is None and not (new and old.problem_id):
        return ["the model"]
    changes = changes_since(study, old, result.reason in (Reason.INTERRUPTED, Reason.RUNNING))
    return changes or (["the model"] if old.fingerprint and old.fingerprint.earlier else [])


def _as_prior(table: TrialTable) -> TrialTable:
    facts = table.facts.copy()
    facts["prior"], facts["status"] = True, FEASIBLE  # The store judges each anew.
    return replace(table, facts=facts)


def _translated(
    history: TrialTable, space: Space, definition: Definition, was: Mapping[str, Any]
) -> tuple[TrialTable, str | None]:
    """With its points as rows of the space; and why its results are of no use, if that is so."""
    old, new = history.definition, space.layout
    if old.layout.names and {*old.layout.names, *was} == set(new.names or ()):
        old = replace(old, layout=new)
    if difference := definition.other_variables(old):
        hint = ". In a problem file, was = ... gives an added variable's earlier value"
        if set(old.layout.names or [""]) < set(new.names or ()):
            difference += hint
        raise ValueError(f"prior is of another problem: {difference}")
    history = history.as_rows_of(space, was)
    if definition.specification is not None:
        if old.specification is None:
            return history, "have no named outputs"
        return unscored(history, definition.specification), None
    if not history.shows_n_constraints:
        old = replace(old, n_constraints=definition.n_constraints)
    elif definition.n_constraints and (undeclared := history.widths[len(old.constraints) :]):
        old = replace(old, n_constraints=undeclared[0])
    if difference := definition.other_values(old):
        raise ValueError(f"prior is of another problem: {difference}")
    return history, None


def _nearest(space: Space, x: Floats) -> Floats:
    centre = space.decode(np.full((1, space.cube.dimension), 0.5))
    return space.decode(space.encode(np.where(np.isnan(x), centre, x)))

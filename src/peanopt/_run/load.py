"""Earlier runs: `load`, and the argument `prior`."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from peanopt._journal import file
from peanopt._journal.history import DETAILS, History
from peanopt._journal.lock import in_use
from peanopt._journal.options import Journal, read_journal
from peanopt._run.ledger import Ledger
from peanopt._run.result import Reason, Result, Trials
from peanopt._run.study import Study


def load(path: Journal | str | os.PathLike[str]) -> Result:
    """The `Result` in a journal, even while a run writes it."""
    journal = read_journal(path)
    found = file.locate(journal.path)
    running = in_use(found)  # Asked first, so that a run which ends meanwhile is not called killed.
    contents = file.read(found)
    if contents is None:
        raise ValueError(f"{found} is empty, and not yet a peanopt journal")
    history = contents.history
    if journal.problem_id not in (None, stored := history.definition.problem_id):
        raise ValueError(f"the problem_id of {found} is {stored!r}, not {journal.problem_id!r}")
    ledger = Ledger(history.definition)
    ledger.adopt(history)
    ledger.iterations = contents.entries.get("iterations", 0)
    ending = contents.entries.get("ending")
    if ending and ending["reason"] in list(Reason):
        return ledger.result(Reason(ending["reason"]), ending["why"])
    if running or in_use(found):
        return ledger.result(Reason.RUNNING, "The run has not stopped.")
    return ledger.result(Reason.INTERRUPTED, "The run was cut off.")


def read_prior(given: Any, study: Study) -> History | None:
    """The trials of `prior` that are points of the study, and pass its screen."""
    if given is None:
        return None
    if isinstance(given, Journal | str | os.PathLike):
        given = load(given)
    if not isinstance(given, Result):
        raise TypeError(f"prior must be a Result or a journal's path; got {given!r}")
    history, definition = _history(given.trials), study.definition
    old = history.definition
    if not history.shows_n_constraints:
        old = replace(old, n_constraints=definition.n_constraints)
    if difference := definition.other_variables(old) or definition.other_values(old):
        raise ValueError(f"prior is of another problem: {difference}")
    history = history.within(study.space)
    return history.only(study.passing(history.x))


def _history(trials: Trials) -> History:
    details = np.zeros(len(trials), DETAILS)
    details["prior"] = True
    for name in "started", "duration", "worker":
        details[name] = getattr(trials, name)
    first, objectives = trials.fun, None
    if trials._definition.several:
        objectives = trials.fun if trials.fun.shape[1] else None
        first = np.full(len(trials), np.nan) if objectives is None else objectives[:, 0]
    values = np.column_stack([first, trials.constraints])
    return History(
        trials._definition,
        trials._widths,
        trials.x,
        values,
        details,
        trials._errors,
        trials._infos,
        objectives,
    )

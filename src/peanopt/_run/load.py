"""Earlier runs: `load`, and the argument `prior`."""

import os
from dataclasses import replace
from typing import Any

from peanopt._base.history import History
from peanopt._base.store import Store
from peanopt._journal import reader, schema
from peanopt._journal.lock import in_use
from peanopt._journal.options import Journal, read_journal
from peanopt._run.conclusion import conclude
from peanopt._run.problem import Problem
from peanopt._run.result import Reason, Result
from peanopt._run.trials import as_prior


def load(path: Journal | str | os.PathLike[str]) -> Result:
    """The `Result` in a journal, even while a run writes it."""
    journal = read_journal(path)
    found = schema.locate(journal.path)
    running = in_use(found)  # Asked first, so that a run which ends meanwhile is not called killed.
    contents = reader.read(found)
    if contents is None and not found.exists():
        raise FileNotFoundError(f"there is no journal {found}")
    if contents is None:
        raise ValueError(f"{found} is empty, and not yet a peanopt journal")
    history = contents.history
    if journal.problem_id not in (None, stored := history.definition.problem_id):
        raise ValueError(f"the problem_id of {found} is {stored!r}, not {journal.problem_id!r}")
    store = Store(history.definition)
    store.adopt(history)
    store.iterations = contents.entries.get("iterations", 0)
    ending = contents.entries.get("ending")
    if ending and ending["reason"] in list(Reason):
        return conclude(store, Reason(ending["reason"]), ending["why"])
    if running or in_use(found):
        return conclude(store, Reason.RUNNING, "The run has not stopped.")
    return conclude(store, Reason.INTERRUPTED, "The run was cut off.")


def read_prior(given: Any, problem: Problem) -> History | None:
    """The trials of `prior` that are points of the problem, and pass its screen."""
    if given is None:
        return None
    if isinstance(given, Journal | str | os.PathLike):
        given = load(given)
    if not isinstance(given, Result):
        raise TypeError(f"prior must be a Result or a journal's path; got {given!r}")
    history, definition = as_prior(given.trials), problem.definition
    old = history.definition
    if not history.shows_n_constraints:
        old = replace(old, n_constraints=definition.n_constraints)
    if difference := definition.other_variables(old) or definition.other_values(old):
        raise ValueError(f"prior is of another problem: {difference}")
    history = history.within(problem.space)
    return history.only(problem.passing(history.x))

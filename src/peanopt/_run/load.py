"""`load`."""

import os
from dataclasses import replace

import numpy as np

from peanopt._journal import reader, schema
from peanopt._journal.lock import in_use
from peanopt._journal.options import Journal, read_journal
from peanopt._run.conclusion import conclude
from peanopt._run.result import Reason, Result
from peanopt._store.series import Series
from peanopt._store.store import Store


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
    history = contents.table
    if journal.problem_id not in (None, stored := history.definition.problem_id):
        raise ValueError(f"the problem_id of {found} is {stored!r}, not {journal.problem_id!r}")
    store = Store(history.definition)
    store.adopt(history)
    store.iterations = contents.entries.get("iterations", 0)
    ending = contents.entries.get("ending")
    if ending and ending["reason"] in list(Reason):
        result = conclude(store, Reason(ending["reason"]), ending["why"])
    elif running or in_use(found):
        result = conclude(store, Reason.RUNNING, "The run has not stopped.")
    else:
        result = conclude(store, Reason.INTERRUPTED, "The run was cut off.")
    if (fit := contents.entries.get("fit")) and np.array_equal(fit["fun"], result.fun):
        trials = replace(result.trials, _series=tuple(map(Series.from_json, fit["series"])))
        result = replace(result, _copy_trials=lambda: trials)
    return result

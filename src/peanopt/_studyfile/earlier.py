"""What a problem file makes of its journal and of its prior."""

from pathlib import Path

import click
import numpy as np

from peanopt._journal.options import Amended, Journal
from peanopt._journal.reader import read
from peanopt._journal.schema import locate
from peanopt._run.prior.reading import Prior, is_table
from peanopt._store.table import FAILED, TrialTable, finished
from peanopt._studyfile.file import ProblemFile


class Histories(dict[Path, TrialTable | None]):
    """The trials in each journal, which is read when it is first asked for."""

    def __missing__(self, path: Path) -> TrialTable | None:
        contents = read(path)
        return self.setdefault(path, None if contents is None else contents.table)


def journal_for(
    problem: ProblemFile,
    journal: Journal,
    stored: Histories,
    trusted: bool = False,
    retry_failed: bool = False,
) -> Amended:
    """The journal with its `problem_id`. Refuses one whose trials may not hold."""
    path, name, identity = locate(journal.path), journal.problem_id, problem.identity
    retry_failed |= journal.retry_failed
    if problem.by_hand or (name is not None and not (trusted and path.exists())):
        return Amended(path, name, retry_failed and not problem.by_hand)
    if problem.specification and identity.mismatch(stored[path]) and _never_worked(stored[path]):
        # The edit mends the set-up, and there is no result that it could make wrong.
        return Amended(path, identity.fingerprint(), retry_failed=True, renamed=True)
    return Amended(path, identity.for_journal(path, stored[path], trusted), retry_failed)


def _never_worked(history: TrialTable | None) -> bool:
    if history is None or (spec := history.definition.specification) is None:
        return False
    done, outputs = np.flatnonzero(finished(history.facts)), history.outputs
    failed = history.facts["status"] == FAILED
    return all(failed[n] and spec.lacking(outputs.get(n, {})) for n in done.tolist())


def prior_for(problem: ProblemFile, stored: Histories) -> Prior | None:
    if (path := problem.settings.get("prior")) is None:
        return None
    why = None if is_table(path) or problem.by_hand else problem.identity.mismatch(stored[path])
    if why:
        click.echo(f"Warning: the prior {path} {why}. Its best is tried again.", err=True)
    return Prior(path, problem.was, stale=bool(why))

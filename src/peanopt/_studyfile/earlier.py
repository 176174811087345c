"""What a problem file makes of its journal and of its prior."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from peanopt._journal.options import Journal
from peanopt._journal.reader import read
from peanopt._journal.schema import locate
from peanopt._run.options import Amendments, Prior
from peanopt._run.prior.reading import is_table
from peanopt._store.table import FAILED, TrialTable, finished
from peanopt._studyfile.file import ProblemFile


class EarlierTrials:
    """Each journal is read when it is first needed."""

    def __init__(self, file: ProblemFile) -> None:
        self._file = file
        self._tables: dict[Path, TrialTable | None] = {}

    def table(self, path: str | os.PathLike[str]) -> TrialTable | None:
        if (found := locate(path)) not in self._tables:
            contents = read(found)
            self._tables[found] = None if contents is None else contents.table
        return self._tables[found]

    def journal(self, given: Journal, trusted: bool = False) -> tuple[Journal, Amendments]:
        """The journal with its `problem_id`. Refuses one whose trials may not hold."""
        file, path, name = self._file, locate(given.path), given.problem_id
        if file.by_hand or (name is not None and not (trusted and path.exists())):
            return Journal(path, name, given.retry_failed and not file.by_hand), Amendments()
        stored, identity = self.table(path), file.identity
        if file.specification and identity.mismatch(stored) and _never_worked(stored):
            # The edit mends the set-up, and there is no result that it could make wrong.
            return Journal(path, identity.fingerprint(), True), Amendments(renamed=True)
        name = identity.for_journal(path, stored, trusted)
        return Journal(path, name, given.retry_failed), Amendments(same_formats=not trusted)

    def prior(self, warn: Callable[[str], None]) -> Prior | None:
        file = self._file
        if (given := file.options.prior) is None:
            return None
        if (path := self._prior_journal) is None or file.by_hand:
            return Prior(given.source, file.was, stale=not file.by_hand)
        if why := file.identity.mismatch(self.table(path)):
            warn(f"the prior {path} {why}. Its best point is re-evaluated first.")
        return Prior(given.source, file.was, stale=bool(why))

    def shown_constraints(self) -> int | None:
        """How many constraints the journal or the prior shows an undeclared objective to print."""
        file = self._file
        if file.steps.undeclared(file.settings):
            journal = file.options.journal
            for path in filter(None, [journal.path if journal else None, self._prior_journal]):
                if (stored := self.table(path)) and stored.shows_n_constraints:
                    return stored.definition.n_constraints
        return None

    @property
    def _prior_journal(self) -> str | os.PathLike[str] | None:
        source = self._file.options.prior and self._file.options.prior.source
        if isinstance(source, Journal):
            return source.path
        return source if isinstance(source, str | os.PathLike) and not is_table(source) else None


def _never_worked(history: TrialTable | None) -> bool:
    if history is None or (spec := history.definition.specification) is None:
        return False
    done, outputs = np.flatnonzero(finished(history.facts)), history.outputs
    failed = history.facts["status"] == FAILED
    return all(failed[n] and spec.lacking(outputs.get(n, {})) for n in done.tolist())

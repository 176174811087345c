"""What a problem file makes of its journal and of its prior."""

import os
from pathlib import Path

from peanopt._journal.options import Journal
from peanopt._journal.reader import read
from peanopt._journal.schema import locate
from peanopt._run.options import Prior
from peanopt._run.prior.reading import is_table
from peanopt._store.table import TrialTable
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

    def prior(self) -> Prior | None:
        given = self._file.options.prior
        return given and Prior(given.source, self._file.was)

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
        source = source.path if isinstance(source, Journal) else source
        return source if isinstance(source, str | os.PathLike) and not is_table(source) else None

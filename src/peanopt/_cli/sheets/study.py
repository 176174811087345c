"""What `peanopt ask` and `peanopt tell` share: the problem, and its journal."""

import inspect
from collections.abc import Collection, Iterator
from contextlib import chdir, contextmanager
from dataclasses import replace
from pathlib import Path

import click

from peanopt._cli.output import FILE, stdout_diverted
from peanopt._core.errors import InputError
from peanopt._evaluation.programs.function import ModelError
from peanopt._journal.options import Journal
from peanopt._run.by_hand import ByHand
from peanopt._run.optimizer import Optimizer
from peanopt._store.table import TrialTable
from peanopt._studyfile.earlier import Histories, journal_for, prior_for
from peanopt._studyfile.file import ProblemFile

journal_option = click.option("--journal", type=FILE, help="In place of the file's own journal.")


class SheetStudy:
    def __init__(self, file: Path, journal: Path | None) -> None:
        self._file, self._histories = file, Histories()
        with stdout_diverted():
            self.problem = problem = ProblemFile(file)
        if problem.specification is None:
            raise InputError(
                f"{file}: ask and tell need the tables [outputs], as in yield = {{}}, and "
                '[objective], as in maximize = "yield"'
            )
        self.specification = problem.specification
        given = problem.settings.get("journal", Journal(problem.here / f"{file.stem}.db"))
        given = replace(given, path=journal or given.path)
        with self._blamed():
            self._journal = journal_for(problem, given, self._histories)

    def stored(self) -> TrialTable | None:
        with self._blamed():
            return self._histories[Path(self._journal.path)]

    @contextmanager
    def opened(self, reopened: Collection[int] = ()) -> Iterator[ByHand]:
        """With the finished trials `reopened` pending again."""
        problem, taken = self.problem, inspect.signature(Optimizer).parameters
        keywords = {key: value for key, value in problem.settings.items() if key in taken}
        keywords |= {
            "journal": replace(self._journal, reopened=tuple(reopened)),
            "prior": prior_for(problem, self._histories),
            "screen": problem.steps.functions({}, None, None, None)["screen"],
        }
        keywords.pop("maxtime", None)
        with stdout_diverted(), self._blamed():
            with chdir(problem.here):
                optimizer = ByHand(problem.bounds(), **keywords)
            with optimizer:
                yield optimizer

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (ValueError, TypeError, OSError, ModelError) as error:
            raise InputError(f"{self._file}: {error}") from None

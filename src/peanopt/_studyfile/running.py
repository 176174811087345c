"""`run`: the study that a problem file describes."""

import hashlib
import logging
import os
import secrets
import sys
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from peanopt._core import checks
from peanopt._core.errors import InputError, MachineFault
from peanopt._evaluation.programs.folders import Folders, key_of
from peanopt._evaluation.programs.function import ModelError
from peanopt._evaluation.programs.study_folder import one_at_a_time
from peanopt._fitting.calibration import OutputsCalibration
from peanopt._fitting.solve import solve
from peanopt._journal import entries
from peanopt._journal.options import Journal
from peanopt._journal.schema import locate
from peanopt._run.keywords import refuse_unknown
from peanopt._run.options import Amendments
from peanopt._run.ranks.membership import from_rank_0, shared_errors
from peanopt._run.result import Interrupted, Result
from peanopt._run.run import run_problem
from peanopt._studyfile.earlier import EarlierTrials
from peanopt._studyfile.file import SETTINGS, ProblemFile, read_problem_file

_log = logging.getLogger("peanopt")
_FAILURES_TOLD = 3


def run(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    trust_journal: bool = False,
    retry_failed: bool = False,
    **options: Any,
) -> Result:
    """Run a problem file, as `peanopt run` does.

    Args:
        source: The file, or a dict with the same keys. In a dict, paths are relative to the
            current folder, and a `function` may be the function itself.
        trust_journal: Resume from the journal although the problem was edited.
        retry_failed: Make the journal's failed trials again.
        **options: Keywords of `minimize`, and `errors`. They override those in `[run]`.

    Returns:
        The `Result`, which is a `Fit` if the objective is a `fit`.

    Raises:
        ValueError: For a mistake in the file, with its place.
        Interrupted: On Ctrl-C or SIGTERM. Its `result` holds the run so far.
    """
    refuse_unknown("run", options, [*SETTINGS, "trust_journal", "retry_failed"])
    trusted = checks.flag("trust_journal", trust_journal)
    retries = checks.flag("retry_failed", retry_failed)
    with one_at_a_time():  # Another thread's study would change what relative paths mean.
        with shared_errors(options.get("comm")):
            file = read_problem_file(source, options)
        running = FileRun(file, _log.warning, trusted, retries)
    try:
        return running.run()
    except ModelError as error:
        with file.folder.imports() if file.steps.names_functions else nullcontext():
            original = error.original()
        if type(original).__module__ in sys.modules:  # The caller has a copy of its own.
            original = error.original()
    raise original


class FileRun:
    """One run of a problem file. Of the MPI ranks, only the lowest living one calls `warn`."""

    def __init__(
        self, file: ProblemFile, warn: Callable[[str], None], trusted: bool, retry_failed: bool
    ) -> None:
        if file.by_hand:
            raise InputError(
                "the problem has no [simulation] to run. If people make the trials, use peanopt ask"
            )
        self._file, self._warn = file, warn
        self._told: set[str] = set()  # Causes of failures.
        self._keys: dict[bytes, str] = {}  # Of the trials' folders, by their points.
        self._next_look = 0.0
        journal, amendments, self._folders, shown = from_rank_0(
            file.options.comm, partial(self._open, trusted, retry_failed)
        )
        self._problem = file.problem(self._folders, shown)
        self._options = replace(
            file.options,
            journal=journal,
            amendments=amendments,
            prior=EarlierTrials(file).prior(),
            timeout=file.worker_timeout,
            callback=self._between,
        )

    def run(self) -> Result:
        problem, measured = self._problem, self._file.measured
        result: Result | None = None
        try:
            if measured is None or problem.functions.objective is None:
                result = run_problem(problem, self._options)
            else:
                model = OutputsCalibration(problem.functions.objective, measured.misfit, measured)
                result = solve(model, problem, self._options, errors=self._file.errors)
            return result
        except (Interrupted, MachineFault) as stop:
            result = getattr(stop, "result", None) or getattr(stop, "peanopt_result", None)
            raise
        finally:
            if result is not None and self._leads(result):
                self._sweep(result, over=True)

    def folders_of(self, result: Result) -> list[Path | None] | None:
        """That of the best trial, or those of the front; `None` if trials have no folders."""
        if self._folders is None:
            return None
        kept = self._folders.by_key()
        return [kept[key][-1] if key in kept else None for key in _keys_of_answer(result)]

    def _open(
        self, trusted: bool, retry_failed: bool
    ) -> tuple[Journal | None, Amendments, Folders | None, int | None]:
        file = self._file
        for warning in file.warnings:
            self._warn(warning)
        if (journal := file.options.journal) is not None:
            journal = replace(
                journal,
                path=locate(journal.path),  # Functions run in the file's folder.
                retry_failed=retry_failed or journal.retry_failed,
                trust=trusted or journal.trust,
            )
        elif retry_failed:
            raise InputError("--retry-failed needs a journal")
        folders, amendments = None, Amendments()
        if file.steps.need_folders:
            name = secrets.token_hex(3)
            if journal is not None:  # Its lock keeps any other run from using this name meanwhile.
                # A new study in the same place must not remove the folders of the old one.
                marks = (entries.read(journal.path, key) for key in ("folders", "problem_id"))
                amendments = Amendments(
                    entries={"folders": (mark := next(filter(None, marks), name))}
                )
                study = repr((journal.path, mark, file.variables))
                name = hashlib.sha256(study.encode()).hexdigest()[:6]
            folders = Folders.made(file.workdir, name)
        return journal, amendments, folders, EarlierTrials(file).shown_constraints()

    def _leads(self, result: Result) -> bool:
        comm = self._file.options.comm
        return comm is None or result._dead_ranks.issuperset(range(comm.rank))

    def _between(self, result: Result) -> Any:
        """Its cost grows with the trials, so it takes no more than a twentieth of the time."""
        if (begun := monotonic()) >= self._next_look and self._leads(result):
            self._tell_failures(result)
            self._sweep(result, over=False)
            self._next_look = begun + 20 * (monotonic() - begun)
        callback = self._file.options.callback
        return callback is not None and callback(result)

    def _tell_failures(self, result: Result) -> None:
        if len(self._told) < _FAILURES_TOLD:
            for cause in result.trials._table.errors.values():
                if cause not in self._told and len(self._told) < _FAILURES_TOLD:
                    self._told.add(cause)
                    self._warn(f"A trial failed: {cause}")

    def _sweep(self, result: Result, over: bool) -> None:
        """Remove the folders of finished trials that neither failed nor are the best."""
        if self._folders is None:
            return
        trials, keys = result.trials, []
        for point in trials.x:
            if (known := point.tobytes()) not in self._keys:
                self._keys[known] = key_of(trials._definition.layout.present(point))
            keys.append(self._keys[known])
        keep = {keys[i] for i in trials._table.errors}.union(_keys_of_answer(result))
        self._folders.sweep(keep, None if over else set(keys))


def _keys_of_answer(result: Result) -> list[str]:
    return list(map(key_of, result.x if isinstance(result.x, list) else [result.x]))

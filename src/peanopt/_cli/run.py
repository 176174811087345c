"""`peanopt run`."""

import hashlib
import secrets
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import Any

import click

from peanopt._cli.launch import from_leader, launched, run_options
from peanopt._cli.output import BROKEN, FILE, finish, leading, stdout_diverted
from peanopt._cli.problem.file import ProblemFile
from peanopt._cli.problem.monitor import Monitor
from peanopt._cli.summary import details, summary
from peanopt._evaluation.programs.folders import Folders
from peanopt._evaluation.programs.function import ModelError
from peanopt._evaluation.programs.groups import groups
from peanopt._journal.options import Journal
from peanopt._journal.reader import read
from peanopt._journal.schema import locate
from peanopt._run.minimize import minimize
from peanopt._run.pareto import pareto
from peanopt._run.result import Interrupted, Reason, Result


@click.command(short_help="Optimize a program or a function that a TOML file describes.")
@click.argument("file", type=FILE)
@click.option(
    "--trust-journal", is_flag=True, help="Go on from the journal although the problem was edited."
)
@click.option("--retry-failed", is_flag=True, help="Make the journal's failed trials again.")
@run_options
def run(file: Path, trust_journal: bool, retry_failed: bool, as_json: bool, **options: Any) -> None:
    """Optimize the program or the Python function that FILE describes.

    \b
    A problem file:
      [variables]
      width = [0.1, 2.0]
      rate = { low = 1e-6, high = 1e-1, log = true }
      layers = { low = 1, high = 8, integer = true }
      alloy = { choices = ["steel", "titanium"] }

    \b
      [objective]          # or: function = "model:cost"
      command = ["./simulate", "{width}", "{rate}", "{layers}", "{alloy}"]

    \b
      [[constraints]]      # met when it prints at most 0
      command = ["./stress", "{width}"]

    \b
      [run]
      maxfev = 300
      workers = 4
      timeout = 600
      journal = "study.db"

    The program prints its result as the last line of stdout. With a journal, the same command
    goes on after any interruption. Options override [run].

    \b
    Examples:
      peanopt run problem.toml
      peanopt run problem.toml --maxfev 1000 --json
      mpiexec -n 32 peanopt run problem.toml
      peanopt run problem.toml --scheduler scheduler.json
    """
    with stdout_diverted():  # The user's module may print when it is imported.
        problem = ProblemFile(file)
    with launched(file, problem.settings, **options) as keywords:
        from_leader(keywords, partial(_warn, problem))
        if journal := keywords.get("journal"):
            opened = partial(_journal, problem, journal, trust_journal, retry_failed)
            keywords["journal"] = from_leader(keywords, opened)
        elif retry_failed:
            raise ValueError("--retry-failed needs a journal")
        folders = from_leader(keywords, partial(_folders, problem, keywords))
        shown = from_leader(keywords, partial(_constraints_shown, problem, keywords))
        functions = problem.functions(folders, keywords.get("comm"), shown)
        monitor = Monitor(folders)
        try:
            result = _solve(problem, keywords | functions, monitor)
        except ModelError as error:
            if leading():
                click.echo(error, err=True)
            raise click.exceptions.Exit(BROKEN if leading() else 0) from None
        if leading() and folders is not None:
            monitor.sweep(result, over=True)
    more = details(result) | ({"dir": monitor.best_folder(result)} if folders else {})
    text = summary(result)
    if isinstance(more.get("dir"), str):
        text += f"\n\nThis trial's folder: {more['dir']}"
    if result.reason is Reason.INTERRUPTED and "journal" in keywords:
        text += "\n\nThe same command goes on from the journal."
    finish(result, as_json, text, more)


def _warn(problem: ProblemFile) -> None:
    if unused := problem.unused():
        names = ", ".join(f"{{{name}}}" for name in unused)
        click.echo(f"Warning: no command or template uses {names}.", err=True)
    if (prior := problem.settings.get("prior")) and (why := problem.identity.mismatch(prior)):
        click.echo(f"Warning: the prior {prior} {why}. They are taken as known.", err=True)


def _journal(problem: ProblemFile, journal: Journal, trusted: bool, retry_failed: bool) -> Journal:
    """The journal with its `problem_id`."""
    path, name = locate(journal.path), journal.problem_id
    if name is None or (trusted and path.exists()):
        name = problem.identity.for_journal(path, trusted)
    return Journal(path, name, retry_failed or journal.retry_failed)


def _folders(problem: ProblemFile, keywords: dict[str, Any]) -> Folders | None:
    if not any(command.needs_folder for command in problem.commands):
        return None
    try:
        problem.workdir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(
            f"cannot make {problem.workdir} for the trials: {error.strerror}. Set workdir"
        ) from None
    if (journal := keywords.get("journal")) is None:
        return Folders(problem.workdir, secrets.token_hex(3))
    # The journal's lock keeps any other run from using this name meanwhile.
    study = repr((journal.path, journal.problem_id, problem.variables))
    return Folders(problem.workdir, hashlib.sha256(study.encode()).hexdigest()[:6])


def _constraints_shown(problem: ProblemFile, keywords: dict[str, Any]) -> int | None:
    """How many constraints the journal or the prior shows an undeclared objective to print."""
    journal = keywords.get("journal")
    for path in (journal and journal.path, keywords.get("prior")) if problem.undeclared else ():
        contents = read(path) if path else None
        if contents and contents.history.shows_n_constraints:
            return contents.history.definition.n_constraints
    return None


def _solve(problem: ProblemFile, keywords: dict[str, Any], monitor: Monitor) -> Result:
    solve = minimize if problem.count == 1 else pareto
    try:
        with chdir(problem.here):
            return solve(
                bounds=problem.variables,
                callback=monitor if leading() else lambda result: None,
                **keywords,
            )
    except Interrupted as interrupt:
        return interrupt.result
    finally:
        groups.close()

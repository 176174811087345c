"""`peanopt run`."""

import hashlib
import secrets
from contextlib import chdir
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from peanopt._cli.fits import Extras, fit_options
from peanopt._cli.launch import from_leader, launched, run_options
from peanopt._cli.output import BROKEN, FILE, finish, leading, stdout_diverted, warn_broken
from peanopt._cli.summary import details, first_failure, summary
from peanopt._core.errors import InputError, MachineFault
from peanopt._core.rounding import WIDTH
from peanopt._evaluation.programs.folders import Folders
from peanopt._evaluation.programs.function import ModelError
from peanopt._evaluation.programs.groups import groups
from peanopt._fitting.fit import Fit
from peanopt._fitting.outputs import OutputsCalibration
from peanopt._fitting.solve import solve
from peanopt._run.minimize import minimize
from peanopt._run.pareto import pareto
from peanopt._run.prior.reading import is_table
from peanopt._run.result import Interrupted, Reason, Result
from peanopt._studyfile.earlier import Histories, journal_for, prior_for
from peanopt._studyfile.file import ProblemFile
from peanopt._studyfile.monitor import Monitor


@click.command(short_help="Optimize a program or a function that a TOML file describes.")
@click.argument("file", type=FILE)
@click.option(
    "--trust-journal", is_flag=True, help="Go on from the journal although the problem was edited."
)
@click.option("--retry-failed", is_flag=True, help="Make the journal's failed trials again.")
@fit_options
@run_options
def run(
    file: Path,
    trust_journal: bool,
    retry_failed: bool,
    extras: Extras,
    as_json: bool,
    **options: Any,
) -> None:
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

    The program prints its result as the last line of stdout. Or name its results, wherever they
    stand, and see with `peanopt check` that they are found:

    \b
      [simulation]
      command = ["ngspice", "-b", "{dir}/amp.cir"]
      templates = ["amp.cir"]
      [outputs]
      power = { after = "pwr =", unit = "µW" }
      margin = { after = "pm =", low = 60 }
      [objective]
      minimize = "power"   # or fit = "measured.csv", with a vector output for each column

    With a journal, the same command goes on after any interruption. Options override [run].

    \b
    Examples:
      peanopt run problem.toml
      peanopt run problem.toml --maxfev 1000 --json
      mpiexec -n 32 peanopt run problem.toml
      peanopt run problem.toml --scheduler scheduler.json
    """
    with stdout_diverted():  # The user's module may print when it is imported.
        problem = ProblemFile(file)
    if problem.by_hand:
        raise InputError(
            f"{file} has no [simulation] to run. If people make the trials, use peanopt ask"
        )
    extras.check(list(problem.variables) if problem.measured else None)
    with launched(file, problem.settings, **options) as keywords:
        for warning in problem.warnings if leading() else ():
            click.echo(f"Warning: {warning}", err=True)
        histories = Histories()
        keywords["prior"] = from_leader(keywords, partial(prior_for, problem, histories))
        if journal := keywords.get("journal"):
            opened = partial(journal_for, problem, journal, histories, trust_journal, retry_failed)
            keywords["journal"] = from_leader(keywords, opened)
        elif retry_failed:
            raise ValueError("--retry-failed needs a journal")
        elif problem.specification is not None and leading():
            click.echo(
                "Warning: with no journal, the outputs are not kept for a later limit or "
                'objective. Add journal = "study.db" under [run].',
                err=True,
            )
        folders = from_leader(keywords, partial(_folders, problem, keywords))
        shown, unrounded = from_leader(keywords, partial(_earlier, problem, keywords, histories))
        histories.clear()  # The run reads the journal itself, once it holds the lock.
        functions = problem.steps.functions(problem.settings, folders, keywords.get("comm"), shown)
        functions["bounds"] = problem.bounds(unrounded)
        monitor = Monitor(folders)
        try:
            result, (tail, facts) = _solve(problem, keywords | functions, monitor, extras)
        except ModelError as error:
            if leading():
                click.echo(error, err=True)
            raise click.exceptions.Exit(BROKEN if leading() else 0) from None
        if leading() and folders is not None:
            monitor.sweep(result, over=True)
    more = details(result) | facts | ({"dir": monitor.best_folder(result)} if folders else {})
    text = summary(result) + tail
    if as_json and leading() and (shown_text := first_failure(result)):
        click.echo(shown_text, err=True)
    if isinstance(more.get("dir"), str):
        text += f"\n\nThis trial's folder: {more['dir']}"
    if result.reason is Reason.INTERRUPTED and "journal" in keywords:
        text += "\n\nThe same command goes on from the journal."
    finish(result, as_json, text, more)


def _folders(problem: ProblemFile, keywords: dict[str, Any]) -> Folders | None:
    if not problem.steps.need_folders:
        return None
    if (journal := keywords.get("journal")) is None:
        return Folders.made(problem.workdir, secrets.token_hex(3))
    # The journal's lock keeps any other run from using this name meanwhile.
    study = repr((journal.path, journal.problem_id, problem.variables))
    return Folders.made(problem.workdir, hashlib.sha256(study.encode()).hexdigest()[:6])


def _earlier(
    problem: ProblemFile, keywords: dict[str, Any], histories: Histories
) -> tuple[int | None, set[float]]:
    """How many constraints the journal or the prior shows an undeclared objective to print, and
    the values in the journal that are longer than would be written now."""
    journal, prior = keywords.get("journal"), problem.settings.get("prior")
    stored = histories[journal.path] if journal and problem.steps.commands else None
    values = [] if stored is None else stored.x.ravel().tolist()
    shown = None
    if problem.steps.undeclared(problem.settings):
        if not (stored and stored.shows_n_constraints) and prior and not is_table(prior):
            stored = histories[prior]
        if stored and stored.shows_n_constraints:
            shown = stored.definition.n_constraints
    return shown, {value for value in values if len(repr(value)) > WIDTH}


def _solve(
    problem: ProblemFile, keywords: dict[str, Any], monitor: Monitor, extras: Extras
) -> tuple[Result, tuple[str, dict[str, Any]]]:
    """The result, and what a fit adds to its text and to its JSON object."""
    keywords["callback"] = lambda result: monitor(result) if leading() else None
    result: Result
    try:
        with chdir(problem.here):
            try:
                if (data := problem.measured) is None:
                    result = (minimize if problem.steps.count == 1 else pareto)(**keywords)
                else:
                    func, bounds = keywords.pop("func"), keywords.pop("bounds")
                    model, errors = (
                        OutputsCalibration(func, bounds, data.misfit, data),
                        keywords.pop("errors", True),
                    )
                    result = solve(model, keywords, errors=errors)
            except Interrupted as interrupt:
                result = interrupt.result
            except MachineFault as fault:
                if (so_far := getattr(fault, "peanopt_result", None)) is None:
                    raise
                warn_broken(str(fault))
                result = replace(so_far, message=f"The run was stopped: {fault}.")
            return result, extras.of(result) if isinstance(result, Fit) else ("", {})
    finally:
        groups.close()

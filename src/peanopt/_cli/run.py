"""`peanopt run`."""

from pathlib import Path
from typing import Any

import click

from peanopt._cli.fits import Extras, fit_options
from peanopt._cli.launch import launched, result_so_far, run_options
from peanopt._cli.output import FILE, finish, leading, warn
from peanopt._cli.summary import details, first_failure, summary
from peanopt._fitting.fit import Fit
from peanopt._run.ranks.membership import shared_errors
from peanopt._run.result import Reason
from peanopt._studyfile.file import read_problem_file
from peanopt._studyfile.running import FileRun


@click.command(short_help="Optimize a program or a function that a TOML file describes.")
@click.argument("file", type=FILE)
@click.option(
    "--trust-journal", is_flag=True, help="Resume from the journal although the problem was edited."
)
@click.option("--retry-failed", is_flag=True, help="Make the journal's failed trials again.")
@click.option("--no-journal", is_flag=True, help="Keep no journal, and resume from none.")
@fit_options
@run_options
def run(
    file: Path,
    trust_journal: bool,
    retry_failed: bool,
    no_journal: bool,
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

    Every trial is kept in a journal, by default problem.db beside problem.toml, and the same
    command resumes after any interruption. Options override [run].

    \b
    Examples:
      peanopt run problem.toml
      peanopt run problem.toml --maxfev 1000 --json
      mpiexec -n 32 peanopt run problem.toml
      peanopt run problem.toml --scheduler scheduler.json
    """
    if no_journal and options["journal"]:
        raise click.UsageError("give --journal or --no-journal, not both")
    with launched(file, **options) as overrides:
        if no_journal:
            overrides["journal"] = None
        with shared_errors(overrides.get("comm")):
            problem = read_problem_file(file, overrides)
            extras.check(list(problem.variables) if problem.measured else None)
        running = FileRun(problem, warn, trust_journal, retry_failed)
        result = result_so_far(running.run)
        tail, facts = extras.of(result) if isinstance(result, Fit) else ("", {})
    text, more = summary(result) + tail, details(result) | facts
    if as_json and leading() and (shown := first_failure(result)):
        click.echo(shown, err=True)
    if (folders := running.folders_of(result)) is not None:
        names = [folder and str(folder) for folder in folders]
        more["dir"] = names if isinstance(result.x, list) else names[0]
    if isinstance(more.get("dir"), str):
        text += f"\n\nThis trial's folder: {more['dir']}"
    if result.reason is Reason.INTERRUPTED and problem.options.journal:
        text += "\n\nThe same command resumes from the journal."
    if problem.options.journal and set(result.trials.status) == {"failed"}:
        text += "\n\nTo make the failed trials again, add --retry-failed."
    finish(result, as_json, text, more)

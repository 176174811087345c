"""`peanopt ask`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from peanopt._cli.output import (
    FILE,
    blamed_on,
    journal_option,
    json_option,
    print_json,
    stdout_diverted,
)
from peanopt._formats.tables.trials import own_heading
from peanopt._formats.tables.writing import csv_text
from peanopt._formats.wording import Label, printable, text_table
from peanopt._run.result import Reason
from peanopt._studyfile.sheets.blank import check_unfilled, replacing, write_sheet
from peanopt._studyfile.sheets.study import SheetStudy

_MOST = 10_000  # Rows of one sheet.


@click.command(short_help="Write a sheet of trials for people to make.")
@click.argument("file", type=FILE)
@click.option(
    "-n", "count", type=click.IntRange(0, _MOST), help="How many new trials. By default 1."
)
@click.option("-o", "--output", type=FILE, help="A .csv or .xlsx file. By default, stdout.")
@click.option("--pending", is_flag=True, help="List the trials that wait for results, first.")
@journal_option
@json_option
def ask(
    file: Path,
    count: int | None,
    output: Path | None,
    pending: bool,
    journal: Path | None,
    as_json: bool,
) -> None:
    """Write a sheet with new trials of the study in FILE, and empty columns for their outputs.

    They stay pending in the journal until `peanopt tell` has their results. A sheet that has been
    filled in is never overwritten.

    \b
    Examples:
      peanopt ask lab.toml -n 6 -o monday.csv
      peanopt ask lab.toml --pending -o lost.xlsx
    """
    count = int(not pending) if count is None else count
    with stdout_diverted(), blamed_on(file), ExitStack() as stack:
        study = SheetStudy(file, journal)
        spec, variables, options = study.specification, study.file.variables, study.file.options
        if output is not None:
            check_unfilled(output, variables, spec, study.stored())
            draft = stack.enter_context(replacing(output))
        with study.opened() as optimizer:
            waiting, new = optimizer.pending, optimizer.ask(count, fresh=True)
            result = optimizer.result()
        trials = waiting + new if pending else new
        table: dict[str, list[Any]] = {
            own_heading("trial", [*variables, *spec.raw]): [trial.number for trial in trials],
            **{name: [trial.x[name] for trial in trials] for name in variables},
        }
        shown = [[Label(name, spec.units.get(name, "")).title for name in table]]
        shown += map(list, zip(*table.values(), strict=True))
        table |= {name: [None] * len(trials) for name in spec.raw}
        if output is not None and trials:
            try:
                write_sheet(draft, table, spec.units)
            except OSError as error:
                error.add_note("The trials were asked for: --pending writes their sheet.")
                raise

    notes = [result.message] if options.prior else []
    if len(new) < count:
        why = "Tell the pending trials first." if waiting or new else result.message
        if len(waiting + new) + result.nfev >= (options.maxfev or float("inf")):
            why = "That is all of maxfev."
        elif result.reason is not Reason.RUNNING:
            why = result.message
        notes.append(f"There are {len(new)} new trials, not {count}. {why}")
    if waiting and not pending:
        notes.append(f"Earlier trials that wait for results: {len(waiting)}. See --pending.")
    for note in notes:
        click.echo(printable(note), err=True)
    if as_json:
        asked = [{"number": trial.number, "x": trial.x} for trial in trials]
        print_json({"trials": asked, "sheet": str(output) if output and trials else None})
    elif output is None:
        sys.stdout.write(csv_text(table))
    elif trials:
        wanted = ", ".join(Label(name, spec.units[name]).title for name in spec.raw)
        click.echo(printable(f"{text_table(shown)}\n\nWrote {output}. Fill in: {wanted}"))

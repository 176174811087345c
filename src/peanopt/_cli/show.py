"""`peanopt show`."""

from pathlib import Path

import click

from peanopt._cli.output import FILE, facts, json_option, print_json, read_study
from peanopt._cli.summary import details, summary
from peanopt._core.files import refuse_foreign, writing
from peanopt._formats.tables.writing import is_table_of_trials


@click.command(short_help="Print where a finished or running study stands.")
@click.argument("journal", type=FILE)
@click.option("--csv", type=FILE, help="Also write every trial to this file, a row each.")
@json_option
def show(journal: Path, csv: Path | None, as_json: bool) -> None:
    """Print the best point and the failures of the study in JOURNAL, even while it runs.

    \b
    Examples:
      peanopt show study.db
      peanopt show study.db --json
      peanopt show study.db --csv trials.csv
    """
    result = read_study(journal)
    if csv is not None:
        with writing(csv):
            refuse_foreign(csv, "a table of trials", is_table_of_trials)
            result.trials.to_csv(csv)
    if as_json:
        print_json(facts(result) | details(result))
    else:
        click.echo(summary(result))

"""`peanopt report`."""

from pathlib import Path

import click

from peanopt._cli.output import FILE, facts, json_option, print_json, read_study
from peanopt._core.files import refuse_foreign, writing


@click.command(short_help="Write a study as one self-contained web page.")
@click.argument("journal", type=FILE)
@click.option("-o", "--output", type=FILE, help="The page. By default JOURNAL, ending in .html.")
@click.option("--title", help="The page's heading. By default the journal's name.")
@json_option
def report(journal: Path, output: Path | None, title: str | None, as_json: bool) -> None:
    """Write the finished or running study in JOURNAL as a page that needs no other file.

    \b
    Example:
      peanopt report study.db -o report.html
    """
    from peanopt._report import is_report, write_report

    result = read_study(journal)
    output = output or journal.with_suffix(".html")
    with writing(output):
        refuse_foreign(output, "a report", is_report)
        write_report(result, output, title or journal.name)
    if as_json:
        print_json(facts(result) | {"report": str(output)})
    else:
        click.echo(f"Wrote {output}")

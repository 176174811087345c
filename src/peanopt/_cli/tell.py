"""`peanopt tell`."""

from pathlib import Path

import click

from peanopt._cli.output import (
    FILE,
    blamed_on,
    facts,
    journal_option,
    json_option,
    print_json,
    stdout_diverted,
)
from peanopt._cli.summary import details, summary
from peanopt._core.errors import InputError
from peanopt._core.space import Space
from peanopt._formats.wording import printable
from peanopt._studyfile.sheets.filled import FilledSheet
from peanopt._studyfile.sheets.study import SheetStudy

_ROWS = {
    "told": "results of asked trials",
    "changed": "results at changed settings",
    "added": "runs of your own",
    "excluded": "runs outside the bounds, which cannot be the answer",
    "failed": "failed",
    "known": "already known",
    "incomplete": "incomplete",
    "empty": "empty",
}


@click.command(short_help="Take the results in a filled sheet.")
@click.argument("file", type=FILE)
@click.argument("sheet", type=FILE)
@click.option("--correct", is_flag=True, help="Let rows replace what was told for their trials.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The sheet's mark, if in doubt.")
@journal_option
@json_option
def tell(
    file: Path, sheet: Path, correct: bool, decimal: str | None, journal: Path | None, as_json: bool
) -> None:
    """Add the results in SHEET, a CSV or .xlsx file, to the study in FILE.

    A row with no trial number is a run of your own. An empty row stays pending, and "failed" in
    place of a result fails its trial. Telling a sheet twice changes nothing, and one with a mistake
    is refused whole. A run's outputs may come in several sheets.

    \b
    Examples:
      peanopt tell lab.toml earlier.csv
      peanopt tell lab.toml monday.xlsx --correct
    """
    with stdout_diverted(), blamed_on(file):
        study = SheetStudy(file, journal)
        space, ledger = Space(study.file.variables), study.ledger()
        spec, was = study.specification, study.file.was
        filled = FilledSheet(sheet, space, spec, was, ledger.units, decimal)
        # First without the journal open, so that a sheet with a mistake leaves no trace.
        news = filled.news(ledger, correct)
        with study.opened(news.reopened) as optimizer:
            if optimizer.ledger().stored != ledger.stored:
                raise InputError("another sheet was told just now: tell this one again")
            if not news.reopened:  # Again, with what a prior or an ask has added.
                news = filled.news(optimizer.ledger(), correct)
                if news.reopened:
                    raise InputError("the prior has added trials just now: tell the sheet again")
            kinds = zip(news.reports, optimizer.take(news.reports, news.ledger), strict=True)
            news.counts.update("known" if one in news.annotated else kind for one, kind in kinds)
            result = optimizer.result()
            pending = [trial.number for trial in optimizer.pending]
    for remark in news.remarks:
        click.echo(printable(remark), err=True)
    if as_json:
        rows = {kind: news.counts[kind] for kind in _ROWS}
        print_json(facts(result) | details(result) | {"rows": rows, "pending": pending})
        return
    listed = [f"  {news.counts[kind]}  {text}" for kind, text in _ROWS.items() if news.counts[kind]]
    waiting = f"\nPending: {', '.join(map(str, pending))}" if pending else ""
    click.echo(printable("\n".join([f"Rows of {sheet}:", *(listed or ["  none"])])) + waiting)
    click.echo(f"\n{summary(result)}")

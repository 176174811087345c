"""`peanopt explain`."""

from dataclasses import fields
from pathlib import Path

import click

from peanopt._cli.output import FILE, facts, json_option, print_json, read_study
from peanopt._core.errors import InputError
from peanopt._explain import explanation
from peanopt._explain.study import StudyData


@click.command(short_help="Say what matters, what binds, and whether to go on.")
@click.argument("journal", type=FILE)
@click.option("--objective", help="One of several objectives, by name or position.")
@click.option("--within", type=float, help="The loss that counts as near the best. By default 1%.")
@json_option
def explain(journal: Path, objective: str | None, within: float | None, as_json: bool) -> None:
    """Explain the finished or running study in JOURNAL, from its trials alone.

    It says which variables matter, what each binding limit costs, which other designs are good, how
    exact the best one must be, and whether to go on.

    \b
    Examples:
      peanopt explain study.db
      peanopt explain study.db --json
      peanopt explain study.db --within 0.5
    """
    result = read_study(journal)
    if within is not None and not 0 < within < float("inf"):
        raise InputError(f"--within must be a positive loss, in the objective's unit; got {within}")
    try:
        chosen = None if objective is None else StudyData(result).find_objective(objective)
    except ValueError as error:
        raise InputError(f"--objective: {error}") from None
    found = explanation.explain(result, objective=chosen, within=within)
    if not as_json:
        click.echo(found)
        return
    content = {one.name: getattr(found, one.name) for one in fields(found) if one.name[0] != "_"}
    if found.alternatives is not None:
        content["alternatives"] = [vars(one) for one in found.alternatives]
    print_json(facts(result) | content)

"""`peanopt check`."""

from pathlib import Path
from textwrap import indent
from typing import Any

import click
import numpy as np

from peanopt._cli.output import (
    FILE,
    NOT_FEASIBLE,
    blamed_on,
    json_option,
    print_json,
    stdout_diverted,
    warn,
)
from peanopt._cli.summary import output_rows, setting_rows
from peanopt._core.errors import InputError, MachineFault, suggest
from peanopt._core.masking import masked, masked_info
from peanopt._core.space import Space
from peanopt._core.variables import Choice
from peanopt._evaluation.functions import Functions, TrialFailed, describe
from peanopt._evaluation.programs.command import TrialContext
from peanopt._evaluation.programs.folders import Folders
from peanopt._evaluation.programs.placeholders import spell
from peanopt._evaluation.programs.stages import FileFunctions, Simulation
from peanopt._formats.wording import printable, quantity, text_table
from peanopt._store.specification import Specification
from peanopt._studyfile.file import ProblemFile, read_problem_file


@click.command(short_help="Make one trial, and show where each output came from.")
@click.argument("file", type=FILE)
@click.option("--set", "given", multiple=True, metavar="NAME=VALUE", help="Set a variable.")
@json_option
def check(file: Path, given: tuple[str, ...], as_json: bool) -> None:
    """Make one trial of the problem in FILE: at its x0, or else at the centre of its bounds.

    The trial's folder is kept, and the journal is not touched. The exit code is 1 if the trial
    fails, and 0 if it gives its results, whether or not they meet the limits.

    \b
    Examples:
      peanopt check problem.toml
      peanopt check problem.toml --set width=1.5 --set alloy=steel
    """
    with stdout_diverted(), blamed_on(file):
        stated = read_problem_file(file, {})
        for warning in stated.warnings:
            warn(warning)
        if stated.by_hand:
            raise InputError(f"{file} is sound, but has no [simulation] to try: use peanopt ask")
        row = _point(stated, given)
        folders = Folders.made(stated.workdir, "check") if stated.steps.commands else None
        problem, spec = stated.problem(folders), stated.specification
        x = problem.space.layout.present(row)
        with problem.functions.in_use() as functions:
            found, parts = _values(functions, row) if spec is None else _outputs(functions, spec, x)
    found, parts = masked_info((found, parts))
    folder = folders and folders.newest(x)
    if as_json:
        print_json({"x": x, **found, "dir": folder and str(folder)})
    else:
        units = spec.variables if spec else {}
        parts.insert(0, f"The trial at\n{indent(text_table(setting_rows(x, units)), '  ')}")
        if folder:
            parts.append(f"This trial's folder: {folder}")
        click.echo(printable("\n\n".join(parts)))
    raise click.exceptions.Exit(NOT_FEASIBLE if found["error"] else 0)


def _point(problem: ProblemFile, given: tuple[str, ...]) -> Any:
    space = Space(problem.variables, rounding=problem.rounding)
    rows = space.decode(np.full((1, space.cube.dimension), 0.5))
    if problem.options.x0 is not None:
        rows = space.read("x0", problem.options.x0, partial=True)
    x = space.layout.present(rows[0])
    for setting in given:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or name not in x:
            hint = (
                f"there is no variable {name!r}. {suggest(name, x)}"
                if equals
                else "write NAME=VALUE"
            )
            raise InputError(f"--set {setting}: {hint}")
        kind = problem.variables[name]
        spelled = {spell(one): one for one in kind.choices} if isinstance(kind, Choice) else {}
        try:
            x[name] = spelled[text] if text in spelled else float(text)
        except ValueError:
            hint = suggest(text, spelled) if spelled else "Give a number, with a decimal point"
            raise InputError(f"--set {setting}: {name} cannot be {text!r}. {hint}") from None
    try:
        return space.as_written(space.read("--set", x))[0]
    except (ValueError, TypeError) as error:
        raise InputError(str(error)) from None


def _outputs(
    functions: Functions, specification: Specification, x: dict[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    assert isinstance(functions, FileFunctions) and isinstance(functions.objective, Simulation)
    failures: tuple[type[Exception], ...] = TrialFailed, *functions.catch
    cause: str | None
    try:
        found = functions.objective.collect(TrialContext(functions.programs), x, *functions.args)
    except MachineFault:
        raise
    except failures as error:
        cause, info = (
            (error.cause, error.info) if isinstance(error, TrialFailed) else (describe(error), {})
        )
        return {"fun": None, "outputs": {}, "success": False, "error": cause}, _failure(cause, info)
    score = specification.score(x, found.values)
    rows = output_rows(specification, score.outputs, functions.returns.equality_tol)
    for row in rows:
        output = specification.by_name[row[0]]
        source = found.missing.get(output.name) or (f"= {output.formula}" if output.formula else "")
        if origin := found.origins.get(output.name):
            first, last = origin.lines[0], origin.lines[-1]
            lines = f"line {first}" if first == last else f"lines {first} to {last}"
            source = f"{origin.source}, {lines}: {masked(origin.text)}"
        row.append(source)
    parts = [f"Outputs\n{indent(text_table(rows), '  ')}"]
    goals = zip(specification.objective_labels, score.objectives, strict=False)
    parts += [f"Objective: {one.name} = {quantity(value, one.unit, 10)}" for one, value in goals]
    if cause := found.error or score.error:
        parts += _failure(cause, found.info | {"searched": found.searched} if found.error else {})
    met = not (cause or any("VIOLATED" in row for row in rows))
    fun = score.objectives if score.objectives[1:] else next(iter(score.objectives), None)
    return {"fun": fun, "outputs": score.outputs, "success": met, "error": cause}, parts


def _values(functions: Functions, row: Any) -> tuple[dict[str, Any], list[str]]:
    """For the form in which each program gives its value."""
    outcomes = functions.evaluate(row[np.newaxis])
    value, *constraints = outcomes.values[0].tolist()
    fun = value if outcomes.objectives is None else outcomes.objectives[0].tolist()
    violated, info = any(one > 0 for one in constraints), outcomes.infos.get(0, {})
    cause = outcomes.errors.get(0)
    if not (cause or violated or np.isfinite(outcomes.values).all()):
        cause = "a value is not a number"
    rows = [
        [f"constraints[{i}]", g, "VIOLATED" if g > 0 else ""] for i, g in enumerate(constraints)
    ]
    parts = _failure(cause, info) if cause else [text_table([["fun", fun, ""], *rows])]
    found = {"fun": fun, "constraints": constraints, "info": info}
    return found | {"success": not (cause or violated), "error": cause}, parts


def _failure(cause: str, info: Any) -> list[str]:
    titles = {"searched": "The text that was searched", "stderr": "The end of its stderr"}
    shown = [f"{titles[k]}:\n{indent(info[k], '  ')}" for k in titles if (info or {}).get(k)]
    return [f"The trial failed: {cause}", *shown]

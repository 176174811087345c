"""`peanopt bench`: operating characteristics, after Grishagin."""

import sys
import tomllib
from typing import Any

import click
import numpy as np

from peanopt import problems
from peanopt._cli.output import json_option, print_json
from peanopt._core.errors import InputError
from peanopt._formats.toml import Section
from peanopt._formats.wording import text_table
from peanopt._run.minimize import minimize
from peanopt._studyfile.settings import read_method_table

# Sergeyev and Kvasov's box around a GKLS minimizer reaches Δ^(1/N) of each side.
_DELTA = {2: 1e-4, 3: 1e-6, 4: 1e-6, 5: 1e-7}
_CLASSES = ("gkls", "grishagin", "constrained", "composite")


@click.command(short_help="Compare methods on a class of test problems.")
@click.argument("kind", metavar="[CLASS]", type=click.Choice(_CLASSES), default="gkls")
@click.option("-n", "--dimension", type=int, help="Variables. By default the class's fewest.")
@click.option("--hard", is_flag=True, help="Take the hard GKLS functions.")
@click.option(
    "-m",
    "--method",
    "methods",
    multiple=True,
    default=("auto", "index"),
    show_default=True,
    help="A method's name, or name:field=value,... Give it once for each method.",
)
@click.option(
    "--count", type=click.IntRange(1, 100), default=100, show_default=True, help="Problems."
)
@click.option("--maxfev", type=click.IntRange(1), help="Trials for each. By default 1000·N.")
@click.option("--batch-size", type=click.IntRange(1), default=1, help="Trials in an iteration.")
@click.option(
    "--reach",
    type=click.FloatRange(0, 1, min_open=True),
    help="How near a trial must come to the minimizer, as a share of each side of the box.",
)
@json_option
def bench(
    kind: str,
    dimension: int | None,
    hard: bool,
    methods: tuple[str, ...],
    count: int,
    maxfev: int | None,
    batch_size: int,
    reach: float | None,
    as_json: bool,
) -> None:
    """Count how many problems of CLASS each method solves within each number of trials.

    CLASS is gkls (the default), grishagin, constrained or composite. A problem is solved by the
    first feasible trial near its global minimizer: within 0.01 of each side of the box for 2 or
    3 variables, 0.032 for 4, and 0.04 for more.

    \b
    Examples:
      peanopt bench grishagin
      peanopt bench gkls -n 3 --hard -m auto -m index:r=4.5 --maxfev 20000
      peanopt bench constrained --count 20 --batch-size 8 --json
    """
    from tqdm import tqdm

    chosen = {text: _method(text) for text in methods}
    if dimension is None:
        dimension = 4 if kind == "composite" else 2
    if kind == "grishagin" and (dimension != 2 or hard):
        raise InputError("Grishagin's functions have 2 variables, and no hard class")
    runs: dict[str, list[int | None]] = {text: [] for text in chosen}
    maxfev = maxfev or 1000 * dimension
    try:
        for number in tqdm(range(1, count + 1), leave=False, disable=not sys.stderr.isatty()):
            problem = _problem(kind, dimension, number, hard)
            reach = reach or _DELTA[min(dimension, 5)] ** (1 / min(dimension, 5))
            for text, method in chosen.items():
                runs[text].append(_trials_to_solve(problem, method, maxfev, batch_size, reach))
    except (ValueError, TypeError) as error:
        raise InputError(str(error)) from None
    solved = {text: [n for n in trials if n is not None] for text, trials in runs.items()}
    if as_json:
        setting = {"class": kind, "dimension": dimension, "hard": hard, "count": count}
        setting |= {"maxfev": maxfev, "batch_size": batch_size, "reach": reach}
        found = {text: {"solved": len(solved[text]), "trials": runs[text]} for text in runs}
        print_json(setting | {"methods": found})
    else:
        label = f"hard {kind}" if hard else kind
        click.echo(f"Solved, of {count} {label} problems in {dimension} variables\n")
        click.echo(_table(solved, maxfev, batch_size))


def _method(text: str) -> Any:
    name, _, fields = text.partition(":")
    try:
        table = tomllib.loads(f"method = {{{fields}}}")["method"]
    except tomllib.TOMLDecodeError:
        raise InputError(f"cannot read --method {text}: write, say, index:r=4,eps=0.01") from None
    return read_method_table(Section({"--method": table | {"name": name}}), "--method")


def _problem(kind: str, dimension: int, number: int, hard: bool) -> problems.Problem:
    if kind == "grishagin":
        return problems.grishagin(number)
    if kind != "constrained":
        return getattr(problems, kind)(dimension, number, hard)
    if dimension == 2 and not hard:
        return problems.constrained(number)
    return problems.constrained(number, family="gkls", dimension=dimension, hard=hard)


def _trials_to_solve(
    problem: problems.Problem, method: Any, maxfev: int, batch_size: int, reach: float
) -> int | None:
    """The number of the first trial that solves the problem, from 1."""
    margin = reach * np.ptp(problem.bounds, axis=1)
    hits: list[Any] = []

    def func(x: Any) -> Any:  # It is called at feasible points only.
        if (np.abs(x - problem.x) <= margin).all():
            hits.append(x.copy())
        return problem.func(x)

    result = minimize(
        func,
        problem.bounds,
        constraints=problem.constraints,
        method=method,
        maxfev=maxfev,
        batch_size=batch_size,
        callback=lambda result: bool(hits),
        progress=False,
    )
    return int((result.trials.x == hits[0]).all(axis=1).argmax()) + 1 if hits else None


def _table(solved: dict[str, list[int]], maxfev: int, batch_size: int) -> str:
    longest = max((n for trials in solved.values() for n in trials), default=0)
    rounded = (digit * 10**power for power in range(1, 12) for digit in (1, 2, 5))
    budgets = [*(n for n in rounded if n < min(maxfev, 2 * longest)), maxfev]
    rows: list[list[Any]] = [["within trials", *solved]]
    rows += [[most, *(sum(n <= most for n in t) for t in solved.values())] for most in budgets]
    for label, size in {"trials": 1, **({"batches": batch_size} if batch_size > 1 else {})}.items():
        means = (f"{np.ceil(np.divide(t, size)).mean():.1f}" if t else "-" for t in solved.values())
        rows.append([f"mean {label} if solved", *means])
    rows.append(["most trials if solved", *(max(t, default="-") for t in solved.values())])
    return text_table(rows)

"""`peanopt kinetics`."""

import os
from pathlib import Path
from typing import Any

import click

from peanopt._base.toml import InputError
from peanopt._cli.launch import launched, run_options
from peanopt._cli.output import FILE, finish, leading
from peanopt._run.result import Interrupted


@click.command()
@click.argument("file", metavar="MODEL.toml", type=click.Path(path_type=Path))
@click.option(
    "--plot",
    type=FILE,
    help="Draw the fit over the data, as PNG, SVG or PDF.",
)
@run_options
def kinetics(file: Path, plot: Path | None, as_json: bool, **options: Any) -> None:
    """Fit the rate constants of a mechanism to measurements.

    \b
    A model file:
      data = "measured.csv"     # a time column, and one for each measured species
      reactions = ["2 A -> B", "B <=> C"]
      initial = { A = 1.0 }     # other species start at 0
      rate_bounds = [1e-8, 1e2]

    \b
    Examples:
      peanopt kinetics model.toml --plot fit.png
      peanopt kinetics model.toml --workers 4 --journal fit.db --json
    """
    from peanopt.kinetics._fit import read, solve  # SciPy's solvers would slow down --help.

    model, settings = read(file, {})
    if plot is not None:
        _check_plot(plot)
    fit: Any
    with launched(file, settings, **options) as keywords:
        try:
            fit = solve(model, keywords)
        except Interrupted as stop:
            fit = stop.result
        if plot is not None and fit.success and leading():
            try:
                fit.plot(plot)
            except (OSError, ValueError) as error:  # The constants must still be printed.
                click.echo(f"Cannot draw {plot}: {error}", err=True)
    more = "errors", "undetermined", "at_bounds", "reference_temperature"
    finish(fit, as_json, str(fit), {key: getattr(fit, key) for key in more})


def _check_plot(path: Path) -> None:
    """Refuse now what would fail after the fit."""
    from peanopt.kinetics._plot import new_figure

    try:
        formats = new_figure().canvas.get_supported_filetypes()
    except ImportError as error:
        raise InputError(str(error)) from None
    if path.suffix[1:].lower() not in formats:
        raise InputError(f"--plot {path}: end the name with .png, .svg or .pdf")
    if not os.access(path.absolute().parent, os.W_OK):
        raise InputError(f"--plot {path}: its folder does not exist, or cannot be written")

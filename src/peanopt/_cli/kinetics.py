"""`peanopt kinetics`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from peanopt._cli.fits import Extras, check_output, fit_options, saved
from peanopt._cli.launch import launched, result_so_far, run_options
from peanopt._cli.output import FILE, finish, leading
from peanopt._studyfile.settings import overridden


@click.command()
@click.argument("file", metavar="MODEL.toml", type=click.Path(path_type=Path))
@click.option(
    "--plot",
    type=FILE,
    help="Draw the fit over the data, as PNG, SVG or PDF.",
)
@fit_options
@run_options
def kinetics(file: Path, plot: Path | None, extras: Extras, as_json: bool, **options: Any) -> None:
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
      peanopt kinetics model.toml --profile k1 --residuals residuals.csv
    """
    from peanopt.kinetics._fit import read, solve  # SciPy's solvers would slow down --help.

    model, settings = read(file, {})
    if plot is not None:
        check_output("--plot", plot)
    extras.check(list(model.variables))
    with launched(file, **options) as overrides:
        fit: Any = result_so_far(partial(solve, model, overridden(settings, overrides)))
        if plot is not None and fit.success and leading():
            saved(plot, fit.plot, needed=False)
        text, more = extras.of(fit)
    finish(fit, as_json, f"{fit}{text}", more)

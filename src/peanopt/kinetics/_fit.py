"""`fit`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from peanopt._core import checks
from peanopt._core.errors import InputError
from peanopt._core.variables import Real
from peanopt._evaluation.fingerprint.watch import Inputs
from peanopt._fitting import fit as general
from peanopt._fitting import solve as solving
from peanopt._formats.toml import Section
from peanopt._journal import entries
from peanopt._journal.options import Journal, read_journal
from peanopt._run.keywords import KEYWORDS, read_call, refuse_unknown
from peanopt._run.prior.reading import is_table
from peanopt._run.ranks.membership import shared_errors
from peanopt._run.result import Interrupted
from peanopt._studyfile.settings import as_in_file, read_settings, read_source
from peanopt.kinetics._calibration import Kinetics
from peanopt.kinetics._model import Model
from peanopt.kinetics._reading import KEYS, read_model
from peanopt.kinetics._result import Fit, conclude

# The keywords of `minimize` that the model decides.
_DECIDED = (
    "args",
    "integrality",
    "maximize",
    "n_constraints",
    "n_equalities",
    "vectorized",
)
_DATA_FILES = ".csv", ".tsv", ".xlsx"


def fit(model: str | os.PathLike[str] | Mapping[str, Any] | None = None, /, **keywords: Any) -> Fit:
    """Find the constants with which a mechanism best matches measurements.

    Args:
        model: A model file, or a dict with the same keys.
        **keywords: Keys of the model, such as `reactions`, `data` and `initial`, and keywords of
            `least_squares`, such as `maxfev`, `workers` and `journal`. They override those in
            `model`. Here `data` may also be a dict of columns or a data frame.

    Raises:
        ValueError: For a mistake in the model or its data, with the place.
        Interrupted: On Ctrl-C or SIGTERM. Its `result` is the `Fit` so far.
    """
    allowed = [*(key for key in KEYWORDS if key not in _DECIDED), "errors"]
    refuse_unknown("fit", keywords, [*KEYS, "run", *allowed])
    overrides = {key: value for key, value in keywords.items() if key not in allowed}
    with shared_errors(keywords.get("comm")):
        found, settings = read(model, overrides)
    return solve(found, settings | {key: keywords[key] for key in keywords if key in allowed})


def read(source: object, overrides: Mapping[str, Any]) -> tuple[Model, dict[str, Any]]:
    """The model, and the keywords of `minimize` in its `[run]`."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in _DATA_FILES:
        raise InputError(f'{source} is data: give a model file that says data = "{source}"')
    top, given = read_source({} if source is None else source, "model"), as_in_file(overrides)
    if top.file is not None:
        _make_data_absolute(given)
    top = Section(top.data | given, top.file, source="" if given else top.source)
    model = read_model(top)
    run = top.table("run", {})
    run.flag("errors", True)
    return model, read_settings(run, without=_DECIDED, also=["errors"])


def _make_data_absolute(table: Any) -> None:
    """Paths that the caller gives are not relative to the model file."""
    if isinstance(table, dict):
        if isinstance(table.get("data"), str | os.PathLike):
            table["data"] = Path(table["data"]).expanduser().absolute()
        table = [value for key, value in table.items() if key != "data"]
    for inner in table if isinstance(table, list) else ():
        _make_data_absolute(inner)


def solve(model: Model, settings: dict[str, Any]) -> Fit:
    """Fit it with these keywords of `least_squares`."""
    settings = dict(settings)
    errors = checks.flag("errors", settings.pop("errors", True))
    if (journal := settings.get("journal")) is not None:
        settings["journal"] = journal = read_journal(journal)
        model = _with_bounds_of(journal, model)
    prior = settings.get("prior")
    if isinstance(prior, str | os.PathLike) and not (
        is_table(prior) or (journal and journal.problem_id)
    ):
        settings["prior"] = Journal(prior, model.problem_id)
    kinetics = Kinetics.of(model)
    if journal is not None and journal.problem_id is None:
        settings["journal"] = replace(journal, problem_id=model.problem_id)
    problem, options = read_call(
        kinetics.residuals, model.bounds, misfit=kinetics.misfit, **settings
    )
    code = {**Inputs.of(problem.functions).code, "the objective": model.problem_id}
    problem = replace(problem, inputs=Inputs(code, problem_id=model.problem_id))
    try:
        found = solving.solve(kinetics, problem, options, errors=errors)
    except Interrupted as stop:
        assert isinstance(stop.result, general.Fit)
        raise Interrupted(conclude(kinetics, stop.result)) from stop.__cause__
    return conclude(kinetics, found)


def _with_bounds_of(journal: Journal, model: Model) -> Model:
    """An existing journal keeps its own bounds where the model has the default ones."""
    stored = {one["name"]: one for one in entries.read(journal.path, "variables") or ()}
    return model.with_bounds(
        {
            name: Real(stored[name]["low"], stored[name]["high"], log=True)
            for name, parameter in model.parameters.items()
            if parameter.default_bounds and stored.get(name, {}).get("log")
        }
    )

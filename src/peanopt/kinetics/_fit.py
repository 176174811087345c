"""`fit`."""

import inspect
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.errors import InputError, suggest
from peanopt._core.labelled import as_row
from peanopt._core.reals import as_real
from peanopt._core.variables import Real
from peanopt._fitting import fit as general
from peanopt._fitting import solve as solving
from peanopt._formats.toml import Section, read_toml
from peanopt._journal import entries
from peanopt._journal.options import Journal, read_journal
from peanopt._run.minimize import minimize
from peanopt._run.prior.reading import is_table
from peanopt._run.result import Interrupted
from peanopt._studyfile.settings import identified, read_settings
from peanopt.kinetics._calibration import Kinetics
from peanopt.kinetics._model import Model
from peanopt.kinetics._reading import KEYS, read_model
from peanopt.kinetics._result import Fit, conclude

# The keywords of `minimize` that the model decides.
_DECIDED = (
    "func",
    "bounds",
    "args",
    "integrality",
    "maximize",
    "n_constraints",
    "n_equalities",
    "vectorized",
)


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
    allowed = [key for key in inspect.signature(minimize).parameters if key not in _DECIDED]
    allowed.append("errors")
    for key in keywords:
        if key not in (*KEYS, "run", *allowed):
            raise TypeError(f"fit takes no keyword {key!r}. {suggest(key, [*KEYS, *allowed])}")
    overrides = {key: value for key, value in keywords.items() if key not in allowed}
    found, settings = read(model, overrides)
    return solve(found, settings | {key: keywords[key] for key in keywords if key in allowed})


def read(source: object, overrides: Mapping[str, Any]) -> tuple[Model, dict[str, Any]]:
    """The model, and the keywords of `minimize` in its `[run]`."""
    if isinstance(source, str | os.PathLike):
        if Path(source).suffix.lower() in (".csv", ".tsv", ".xlsx"):
            raise InputError(f'{source} is data: give a model file that says data = "{source}"')
        top = read_toml(source)
    elif isinstance(source, Mapping | None):
        top = Section(_plain(source or {}))
    else:
        raise TypeError(f"the model must be a file's path or a dict; got {source!r}")
    given = _plain(overrides, here=top.file is not None)
    top = Section(top.data | given, top.file, source="" if given else top.source)
    model = read_model(top)
    run = top.table("run", {})
    run.flag("errors", True)
    return model, read_settings(run, without=_DECIDED, also=["errors"])


def _plain(value: Any, *, here: bool = False) -> Any:
    """Python's values as a file would give them. With `here`, paths of data are made absolute."""
    if (number := as_real(value)) is not None:
        return number
    if (row := as_row(value)) is not None and row.ordered and not row.loose:
        value = row.values if row.numbered else row.as_dict("a series")
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item, here=here) for item in value]
    if not isinstance(value, Mapping):
        return value
    found = {
        k: v if k == "data" else _plain(v, here=here) for k, v in value.items() if v is not None
    }
    if here and isinstance(found.get("data"), str | os.PathLike):
        found["data"] = Path(found["data"]).expanduser().absolute()
    return found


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
    try:
        found = solving.solve(kinetics, identified(settings, model.problem_id), errors=errors)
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

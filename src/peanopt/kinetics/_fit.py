"""`fit`."""

import inspect
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from peanopt._base.toml import InputError, Section, read_toml, suggest
from peanopt._evaluation.returns import Outcome
from peanopt._journal.options import Journal, read_journal
from peanopt._run.minimize import minimize
from peanopt._run.result import Interrupted, Result
from peanopt._run.settings import identified, read_settings
from peanopt._searches.default import Auto
from peanopt._searches.methods import read_method
from peanopt.kinetics._mailbox import Mailbox, Rms
from peanopt.kinetics._model import Model
from peanopt.kinetics._reading import KEYS, read_model
from peanopt.kinetics._result import Fit, conclude
from peanopt.kinetics._search import Residuals

# The keywords of `minimize` that the model decides.
_DECIDED = "func", "bounds", "args", "integrality", "maximize", "n_constraints", "vectorized"
_LIMITS = "maxfev", "maxtime", "target", "patience"


def fit(model: str | os.PathLike[str] | Mapping[str, Any] | None = None, /, **keywords: Any) -> Fit:
    """Find the rate constants with which a mechanism best matches measurements.

    Args:
        model: A model file, or a dict with the same keys.
        **keywords: Keys of the model, such as `reactions`, `data` and `initial`, and keywords of
            `minimize`, such as `maxfev`, `workers` and `journal`. They override those in `model`.
            Here `data` may also be a dict of columns or a data frame.

    Raises:
        ValueError: For a mistake in the model or its data, with the place.
        Interrupted: On Ctrl-C or SIGTERM. Its `result` is the `Fit` so far.
    """
    allowed = [key for key in inspect.signature(minimize).parameters if key not in _DECIDED]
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
    return model, read_settings(top.table("run", {}), without=_DECIDED)


def _plain(value: Any, *, here: bool = False) -> Any:
    """Python's values as a file would give them. With `here`, paths of data are made absolute."""
    if isinstance(value, np.ndarray):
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


@dataclass(frozen=True)
class Objective:
    """One trial: every experiment, simulated once."""

    model: Model
    with_residuals: bool = False

    def __call__(self, x: dict[str, float]) -> Outcome:
        residuals = self.model.residuals(np.array(list(x.values()), dtype=float))
        rms = math.hypot(*residuals.tolist()) / math.sqrt(len(residuals))
        if self.with_residuals:
            rms = Rms(rms)
            rms.residuals = residuals
        return Outcome(self.model.misfit(residuals), info={"rms": rms})


def solve(model: Model, settings: dict[str, Any]) -> Fit:
    """Run `minimize` with these keywords, and judge its result."""
    settings = dict(settings)
    journal = settings.get("journal")
    if journal is not None:
        settings["journal"] = journal = read_journal(journal)
    if isinstance(settings.get("prior"), str | os.PathLike) and not (
        journal and journal.problem_id
    ):
        settings["prior"] = Journal(settings["prior"], model.problem_id)
    settings = identified(settings, model.problem_id)
    method, callback = read_method(settings.get("method", "auto")), settings.get("callback")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function; got {callback!r}")
    # Descents know nothing of constraints.
    plain = not (settings.get("constraints") or settings.get("screen"))
    free = any(kind.low < kind.high for kind in model.bounds.values())
    descends = isinstance(method, Auto) and plain and free
    if descends:
        assert isinstance(method, Auto)
        mailbox = Mailbox(model)
        stops = all(settings.get(limit) is None for limit in _LIMITS)
        settings["method"] = Residuals(model=model, mailbox=mailbox, seed=method.seed, stops=stops)
        settings["callback"] = _both(mailbox, callback)
    try:
        result = minimize(Objective(model, descends), model.bounds, **settings)
    except Interrupted as stop:
        raise Interrupted(conclude(model, stop.result)) from stop.__cause__
    return conclude(model, result)


def _both(mailbox: Mailbox, callback: Callable[[Result], Any] | None) -> Callable[[Result], Any]:
    def call(result: Result) -> Any:
        mailbox(result)
        return callback is not None and callback(result)

    return call

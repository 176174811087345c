"""A run's trials, as the user gets them."""

import math
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.variables import Choice, Integer
from peanopt._formats.tables import writing
from peanopt._formats.wording import Labels
from peanopt._run.noise.estimate import Estimate
from peanopt._store.definition import Definition
from peanopt._store.series import Series
from peanopt._store.store import Store
from peanopt._store.table import (
    EXCLUDED,
    FACTS,
    FEASIBLE,
    STATUS_NAMES,
    History,
    Outcomes,
    finished,
    priors_first,
)


@dataclass(frozen=True, eq=False, repr=False)
class Trials:
    """Every finished trial, in the order in which they were asked.

    Attributes:
        x: The points, a row each.
        number: Each trial's number, as in the journal. Trials with no result leave gaps.
        fun: The objective, or a row of several; NaN where not computed.
        constraints: The constraints' values, a column each, met when at most 0; NaN where not
            computed.
        status: "feasible", "infeasible" or "failed"; or "excluded" for one that cannot be the
            answer, as of a stale prior.
        index: The papers' ν: the number, from 1, of the first violated constraint value. It is one
            more than their count for a feasible trial, and 0 for a failed one.
        error: The cause of a failure, or `None`.
        started: Seconds since 1970.
        duration: Seconds.
        worker: The slot number of the worker that made the trial, from 0.
        prior: Whether the trial came from `prior=`.
        info: The `info` of each `Outcome`.
    """

    x: Floats
    fun: Floats
    constraints: Floats
    status: NDArray[np.str_]
    index: Ints
    started: Floats
    duration: Floats
    worker: Ints
    prior: Bools
    _errors: dict[int, str]
    _infos: dict[int, Any]
    _definition: Definition
    _widths: tuple[int, ...]  # How many columns each constraint has, of those that were reached.
    _front: Ints | None = None  # With several objectives, the places of the non-dominated trials.
    _numbers: Ints | None = (
        None  # These three are absent from a result that format 1's code pickled.
    )
    _outputs: dict[int, dict[str, Any]] | None = None
    _residuals: dict[int, Floats] | None = None
    _series: tuple[Series, ...] = ()  # Of the best trial, if a journal has them.
    _estimates: Floats | None = None  # With noise: the objective, as all trials together tell it.
    _best: int | None = None  # With noise: the place of the answer.

    @property
    def number(self) -> Ints:
        return np.arange(len(self)) if self._numbers is None else self._numbers

    @cached_property
    def error(self) -> list[str | None]:
        return [self._errors.get(i) for i in range(len(self))]

    @cached_property
    def info(self) -> list[dict[str, Any]]:
        return [self._infos.get(i, {}) for i in range(len(self))]

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the trials to a CSV file, a row each."""
        writing.to_csv(*_columns(self), path)

    def to_pandas(self) -> Any:
        """The trials as a pandas `DataFrame`, a row each."""
        return writing.to_pandas(*_columns(self))

    def _label(self, column: int) -> str:
        """How a message names a column of `constraints`."""
        return str(self._definition.label(self._widths, column))

    @cached_property
    def _labels(self) -> Labels:
        return self._definition.labels(self._widths, self.constraints.shape[1])

    def __len__(self) -> int:
        return len(self.fun)

    def __repr__(self) -> str:
        names = STATUS_NAMES[FEASIBLE : None if "excluded" in self.status else EXCLUDED]
        counts = (f"{np.sum(self.status == name)} {name}" for name in names)
        return f"<Trials: {', '.join(counts)}>"


def first_trials(
    store: Store, count: int, front: Ints | None, estimate: Estimate | None = None
) -> Trials:
    """A copy of the `count` trials that finished first."""
    history = store.history()
    numbers = np.flatnonzero(finished(history.facts) & (history.facts["order"] < count))
    numbers = priors_first(history.facts, numbers)
    places = np.zeros(len(history), np.int64)
    places[numbers], history = np.arange(len(numbers)), history.only(numbers)
    facts, outcomes = history.facts, history.outcomes
    estimates = None
    if estimate is not None:  # A running one may lack the last trials.
        estimates = np.append(estimate.values, math.nan)[numbers.clip(0, len(estimate.values))]
    return Trials(
        x=history.x,
        fun=outcomes.values[:, 0].copy() if front is None else store.objectives[numbers],
        constraints=outcomes.values[:, 1:].copy(),
        status=np.array(STATUS_NAMES)[facts["status"]],
        index=facts["index"].astype(np.int64),
        started=facts["started"].copy(),
        duration=facts["duration"].copy(),
        worker=facts["worker"].astype(np.int64),
        prior=facts["prior"].copy(),
        _errors=dict(sorted((outcomes.errors or {}).items())),
        _infos=dict(sorted((outcomes.infos or {}).items())),
        _definition=history.definition,
        _widths=outcomes.widths,
        _front=None if front is None else places[front],
        _numbers=numbers,
        _estimates=estimates,
        _best=None if estimate is None else int(places[estimate.best]),
        _outputs=outcomes.outputs or {},
        _residuals=outcomes.residuals or {},
    )


def as_prior(trials: Trials) -> History:
    facts = np.zeros(len(trials), FACTS)
    facts["prior"], facts["status"] = True, FEASIBLE  # The store judges each anew.
    for name in "started", "duration", "worker":
        facts[name] = getattr(trials, name)
    first, objectives = trials.fun, None
    if trials._definition.several:
        objectives = trials.fun if trials.fun.shape[1] else None
        first = np.full(len(trials), np.nan) if objectives is None else objectives[:, 0]
    outcomes = Outcomes(
        np.column_stack([first, trials.constraints]),
        widths=trials._widths,
        errors=trials._errors,
        infos=trials._infos,
        objectives=objectives,
        outputs=trials._outputs,
        residuals=trials._residuals,
        names=trials._definition.names,
    )
    return History(trials._definition, trials.x, facts, outcomes)


def variable_names(trials: Trials) -> list[str]:
    return list(trials._definition.layout.keys)


def _columns(trials: Trials) -> tuple[dict[str, Any], dict[str, str]]:
    """The columns by name, and the names of those that are not the user's, which give way."""
    variables: dict[str, Any] = {}
    kinds = trials._definition.layout.kinds
    for name, kind, column in zip(variable_names(trials), kinds, trials.x.T, strict=True):
        variables[name] = column.astype(np.int64) if isinstance(kind, Integer | Choice) else column
        if isinstance(kind, Choice):
            alike = len({type(one) for one in kind.choices}) == 1
            variables[name] = np.array(kind.choices, None if alike else object)[variables[name]]
    outputs = [(trials._outputs or {}).get(place, {}) for place in range(len(trials))]
    for name in trials._labels.outputs:
        variables[name] = [one.get(name, math.nan) for one in outputs]
    others: dict[str, Any] = {"trial": trials.number}
    if trials.fun.ndim == 1:
        others["fun"] = trials.fun
    else:
        others |= {f"fun[{i}]": column for i, column in enumerate(trials.fun.T)}
    if trials._estimates is not None:
        others["estimate"] = trials._estimates
    if trials._front is not None:
        others["front"] = np.isin(np.arange(len(trials)), trials._front)
    names = trials._definition.names
    names = (None,) * (trials.constraints.shape[1] - len(names)) + names
    for i, (column, named) in enumerate(zip(trials.constraints.T, names, strict=False)):
        others[f"constraints.{named}" if named else f"constraints[{i}]"] = column
    for name in "status", "error", "started", "duration", "worker", "prior":
        others[name] = getattr(trials, name)
    others["started"] = np.where(trials.started > 0, trials.started, math.nan)
    for key in dict.fromkeys(key for info in trials._infos.values() for key in info):
        others[f"info.{key}"] = [info.get(key) for info in trials.info]
    own = {}
    for name in others:
        own[name] = name
        while own[name] in variables or (own[name] != name and own[name] in others):
            own[name] += "_"
    renamed = {own[name]: column for name, column in others.items()}
    return {own["trial"]: others["trial"]} | variables | renamed, own

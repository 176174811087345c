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
from peanopt._run.estimate import Estimate
from peanopt._store.definition import Definition
from peanopt._store.series import Series
from peanopt._store.store import Store
from peanopt._store.table import (
    EXCLUDED,
    FEASIBLE,
    STATUS_NAMES,
    TrialTable,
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

    _table: TrialTable
    number: Ints
    _best: int | None  # The place of the answer, or of the nearest miss. A front has none.
    _front: Ints | None  # With several objectives, the places of the non-dominated trials.
    _estimates: Floats | None  # With noise: the objective, as all trials together tell it.
    _series: tuple[Series, ...] = ()  # Of a fit's best trial, if a journal has them.

    @property
    def x(self) -> Floats:
        return self._table.x

    @cached_property
    def fun(self) -> Floats:
        table = self._table
        if self._front is None:
            return table.values[:, 0].copy()
        return np.empty((len(self), 0)) if table.objectives is None else table.objectives

    @cached_property
    def constraints(self) -> Floats:
        return self._table.values[:, 1:].copy()

    @cached_property
    def status(self) -> NDArray[np.str_]:
        return np.array(STATUS_NAMES)[self._table.facts["status"]]

    @cached_property
    def index(self) -> Ints:
        return self._table.facts["index"].astype(np.int64)

    @cached_property
    def error(self) -> list[str | None]:
        return [self._table.errors.get(i) for i in range(len(self))]

    @cached_property
    def started(self) -> Floats:
        return self._table.facts["started"].copy()

    @cached_property
    def duration(self) -> Floats:
        return self._table.facts["duration"].copy()

    @cached_property
    def worker(self) -> Ints:
        return self._table.facts["worker"].astype(np.int64)

    @cached_property
    def prior(self) -> Bools:
        return self._table.facts["prior"].copy()

    @cached_property
    def info(self) -> list[dict[str, Any]]:
        return [self._table.infos.get(i, {}) for i in range(len(self))]

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the trials to a CSV file, a row each."""
        writing.to_csv(*_columns(self), path)

    def to_pandas(self) -> Any:
        """The trials as a pandas `DataFrame`, a row each."""
        return writing.to_pandas(*_columns(self))

    @property
    def _definition(self) -> Definition:
        return self._table.definition

    @cached_property
    def _labels(self) -> Labels:
        return self._definition.labels(self._table.widths, self.constraints.shape[1])

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        names = STATUS_NAMES[FEASIBLE : None if "excluded" in self.status else EXCLUDED]
        counts = (f"{np.sum(self.status == name)} {name}" for name in names)
        return f"<Trials: {', '.join(counts)}>"


def first_trials(
    store: Store, count: int, best: int | None, front: Ints | None, estimate: Estimate | None
) -> Trials:
    """A copy of the `count` trials that finished first. `best` and `front` are numbers."""
    whole = store.table()
    numbers = np.flatnonzero(finished(whole.facts) & (whole.facts["order"] < count))
    numbers = priors_first(whole.facts, numbers)
    places, table = np.zeros(len(whole), np.int64), whole.only(numbers)
    places[numbers] = np.arange(len(numbers))
    table.errors, table.infos = (
        dict(sorted(table.errors.items())),
        dict(sorted(table.infos.items())),
    )
    estimates = None
    if estimate is not None:  # A running one may lack the last trials.
        estimates = np.append(estimate.values, math.nan)[numbers.clip(0, len(estimate.values))]
    return Trials(
        table,
        numbers,
        None if best is None else int(places[best]),
        None if front is None else places[front],
        estimates,
    )


def _columns(trials: Trials) -> tuple[dict[str, Any], dict[str, str]]:
    """The columns by name, and the names of those that are not the user's, which give way."""
    variables: dict[str, Any] = {}
    kinds = trials._definition.layout.kinds
    for name, kind, column in zip(trials._definition.layout.keys, kinds, trials.x.T, strict=True):
        variables[name] = column.astype(np.int64) if isinstance(kind, Integer | Choice) else column
        if isinstance(kind, Choice):
            alike = len({type(one) for one in kind.choices}) == 1
            variables[name] = np.array(kind.choices, None if alike else object)[variables[name]]
    outputs = [trials._table.outputs.get(place, {}) for place in range(len(trials))]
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
    for key in dict.fromkeys(key for info in trials._table.infos.values() for key in info):
        others[f"info.{key}"] = [info.get(key) for info in trials.info]
    own = {}
    for name in others:
        own[name] = name
        while own[name] in variables or (own[name] != name and own[name] in others):
            own[name] += "_"
    renamed = {own[name]: column for name, column in others.items()}
    return {own["trial"]: others["trial"]} | variables | renamed, own

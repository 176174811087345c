"""What a run returns."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peanopt._base.arrays import Bools, Floats, Ints
from peanopt._base.front_table import FrontTable
from peanopt._base.table import PENDING, STATUS_NAMES, Table
from peanopt._journal.definition import Definition
from peanopt._run.front import Compromise, compromise, hypervolume


class Reason(StrEnum):
    """Why a run stopped."""

    RUNNING = "running"
    MAXFEV = "maxfev"
    MAXTIME = "maxtime"
    TARGET = "target"
    PATIENCE = "patience"
    CONVERGED = "converged"
    EXHAUSTED = "exhausted"
    CALLBACK = "callback"
    INTERRUPTED = "interrupted"
    FAILURES = "failures"  # All the first trials failed.
    JOURNAL = "journal"  # The journal could not be written.


@dataclass(frozen=True, eq=False, repr=False)
class Trials:
    """Every finished trial, in the order in which they were asked.

    Attributes:
        x: The points, a row each.
        fun: The objective, or a row of several; NaN where not computed.
        constraints: The constraints' values, a column each, met when at most 0; NaN where not
            computed.
        status: "feasible", "infeasible" or "failed".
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

    @cached_property
    def error(self) -> list[str | None]:
        return [self._errors.get(i) for i in range(len(self))]

    @cached_property
    def info(self) -> list[dict[str, Any]]:
        return [self._infos.get(i, {}) for i in range(len(self))]

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the trials to a CSV file, a row each."""
        from peanopt._run.export import to_csv

        to_csv(self, path)

    def to_pandas(self) -> Any:
        """The trials as a pandas `DataFrame`, a row each."""
        from peanopt._run.export import to_pandas

        return to_pandas(self)

    def __len__(self) -> int:
        return len(self.fun)

    def __repr__(self) -> str:
        counts = (f"{np.sum(self.status == name)} {name}" for name in STATUS_NAMES[1:])
        return f"<Trials: {', '.join(counts)}>"


def first_trials(
    table: Table, count: int, definition: Definition, widths: tuple[int, ...], front: Ints | None
) -> Trials:
    """A copy of the `count` trials that finished first."""
    facts = table.facts[: table.size]
    rows = np.flatnonzero((facts["status"] != PENDING) & (facts["order"] < count))

    def by_place(notes: dict[int, Any]) -> dict[int, Any]:
        noted = np.intersect1d(rows, list(notes), assume_unique=True, return_indices=True)[1]
        return {int(place): notes[int(rows[place])] for place in noted} if notes else {}

    fun = table.values[rows, 0]
    if isinstance(table, FrontTable):
        fun = table.objectives[rows]
    return Trials(
        x=table.x[rows],
        fun=fun,
        constraints=table.values[rows, 1:],
        status=np.array(STATUS_NAMES)[facts["status"][rows]],
        index=facts["index"][rows].astype(np.int64),
        started=facts["started"][rows],
        duration=facts["duration"][rows],
        worker=facts["worker"][rows].astype(np.int64),
        prior=rows < table.prior,
        _errors=by_place(table.errors),
        _infos=by_place(table.infos),
        _definition=definition,
        _widths=widths,
        _front=None if front is None else np.searchsorted(rows, front),
    )


_KEYS = ("message", "success", "reason", "fun", "x", "nfev", "nit", "trials")


@dataclass(frozen=True, eq=False, repr=False)
class Result(Mapping[str, Any]):
    """The state of a run. Like SciPy's `OptimizeResult`, it reads as `result.x` or `result["x"]`.

    With several objectives, `x` and `fun` have a row for each non-dominated feasible trial, in the
    order of the first objective. If the variables have names, `x` is then a list of dicts.

    Attributes:
        x: The best feasible trial, or else the nearest miss. A dict if the variables have names.
        fun: The objective there; NaN if it was not computed.
        success: Whether any trial was feasible. It is no proof that `x` is the global minimum.
        message: Why the run stopped, and what went wrong if there is no feasible trial.
        reason: Why the run stopped, for programs.
        nfev: Trials made, with those of a journal and without those from `prior=`.
        nit: Iterations.
        trials: Every trial.
    """

    x: Any
    fun: Any
    success: bool
    message: str
    reason: Reason
    nfev: int
    nit: int
    # A callback gets a result after every iteration, so trials are copied only when read.
    _copy_trials: Callable[[], Trials] = field(repr=False)

    @cached_property
    def trials(self) -> Trials:
        return self._copy_trials()

    @property
    def front(self) -> Ints:
        """With several objectives: for each row of `x` and `fun`, its place in `trials`."""
        if self.trials._front is None:
            raise AttributeError("a result with one objective has no front: use x and fun")
        return self.trials._front

    def hypervolume(self, reference: Any) -> float:
        """The volume that the front dominates, up to a poor `reference` value of each objective."""
        return hypervolume(self.fun, self._maximize("hypervolume"), reference)

    def compromise(self, weights: Any = None) -> Compromise:
        """The `x` and `fun` of the front's most balanced point.

        Each objective falls short of its best by some share of its range on the front. This point
        has the least largest share, after each is multiplied by its weight. Units do not matter.
        """
        maximize = self._maximize("compromise")
        if not len(self.fun):
            raise ValueError(f"the front is empty. {self.message}")
        row = compromise(self.fun, maximize, weights)
        return Compromise(self.x[row], self.fun[row])

    def _maximize(self, wanted: str) -> tuple[bool, ...]:
        if not self.trials._definition.several:
            raise ValueError(f"a {wanted} needs several objectives, and this result has one")
        return self.trials._definition.maximize

    def __getstate__(self) -> dict[str, Any]:
        return dict(self)

    def __getitem__(self, key: str) -> Any:
        if key not in _KEYS:
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Iterator[str]:
        return iter(_KEYS)

    def __len__(self) -> int:
        return len(_KEYS)

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __repr__(self) -> str:
        return "\n".join(f"{key:>8}: {self[key]}" for key in _KEYS[:-1])


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped a run. `result` holds every trial that had finished."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"the run so far is in this exception's .result\n{self.result}"

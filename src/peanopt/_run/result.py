"""What a run returns."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.front import dominated_volume
from peanopt._core.labelled import as_row, in_order
from peanopt._run.trials import Trials


class Reason(StrEnum):
    """Why a run stopped."""

    RUNNING = "running"
    MAXFEV = "maxfev"
    MAXTIME = "maxtime"
    TARGET = "target"
    PATIENCE = "patience"
    CONVERGED = "converged"
    EXHAUSTED = "exhausted"
    STALLED = "stalled"  # The screen rejected so many points in a row that the search gave up.
    CALLBACK = "callback"
    INTERRUPTED = "interrupted"
    FAILURES = "failures"  # All the first trials failed.
    JOURNAL = "journal"  # The journal could not be written.


_KEYS = ("message", "success", "reason", "fun", "stderr", "maxcv", "x", "nfev", "nit", "trials")


@dataclass(frozen=True, eq=False, repr=False)
class Result(Mapping[str, Any]):
    """The state of a run. Like SciPy's `OptimizeResult`, it reads as `result.x` or `result["x"]`.

    With several objectives, `x` and `fun` have a row for each non-dominated feasible trial, in the
    order of the first objective. If the variables have names, `x` is then a list of dicts.

    Attributes:
        x: The best feasible trial, or else the nearest miss. A dict if the variables have names.
            With `noise`, it is the tried point with the best estimate.
        fun: The objective there, or with `noise` its estimate; NaN if it was not computed.
        stderr: The standard error of that estimate, which allows for its being the best of many.
            It is 0 without `noise`, and NaN while the trials cannot tell.
        maxcv: The largest violation of a constraint at `x`, in its own unit, among those that were
            computed there. An equality counts in full, even within `equality_tol`. It is NaN if
            there is no trial, or only failed ones.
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
    stderr: float = field(default=0.0, kw_only=True)
    maxcv: float = field(default=math.nan, kw_only=True)
    _dead_ranks: frozenset[int] = field(default=frozenset(), kw_only=True)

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
        maximize = self._maximize("hypervolume")
        return hypervolume(self.fun, maximize, self._per_objective("reference", reference))

    def compromise(self, weights: Any = None) -> "Compromise":
        """The `x` and `fun` of the front's most balanced point.

        Each objective falls short of its best by some share of its range on the front. This point
        has the least largest share, after each is multiplied by its weight. Units do not matter.
        """
        maximize = self._maximize("compromise")
        if not len(self.fun):
            raise ValueError(f"the front is empty. {self.message}")
        row = compromise(self.fun, maximize, self._per_objective("weights", weights))
        return Compromise(self.x[row], self.fun[row])

    def _maximize(self, wanted: str) -> tuple[bool, ...]:
        if not self.trials._definition.several:
            raise ValueError(f"a {wanted} needs several objectives, and this result has one")
        return self.trials._definition.maximize

    def _per_objective(self, source: str, given: Any) -> Any:
        """Labels are the objectives' names in a problem file, or their headings in `trials`."""
        if (row := as_row(given)) is None:
            return given
        names = [label.name for label in self.trials._labels.objectives]
        headings = [f"fun[{i}]" for i in range(len(names))]
        keys = headings if row.meets(headings) else names
        return in_order(source, row, keys, given=names != headings)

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
        shown = {"stderr": self.stderr != 0, "maxcv": self.maxcv > 0, "trials": False}
        return "\n".join(f"{key:>8}: {self[key]}" for key in _KEYS if shown.get(key, True))


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped a run. `result` holds every trial that had finished."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"the run so far is in this exception's .result\n{self.result}"


class Compromise(NamedTuple):
    """One point of a front, and its objectives."""

    x: Any
    fun: Floats


def hypervolume(fun: Floats, maximize: tuple[bool, ...], reference: Any) -> float:
    count = fun.shape[1] or np.size(reference)
    reference = _per_objective("reference", reference, count)
    if not len(fun):
        return 0.0
    signs = np.where(maximize, -1.0, 1.0)
    return dominated_volume(fun * signs, reference * signs)


def compromise(fun: Floats, maximize: tuple[bool, ...], weights: Any) -> int:
    """The row whose largest weighted shortfall is least, each as a share of the front's range."""
    weights = _per_objective(
        "weights", np.ones(fun.shape[1]) if weights is None else weights, fun.shape[1]
    )
    if (weights < 0).any() or not weights.any():
        raise ValueError(f"weights must be at least 0, and one above 0; got {weights.tolist()}")
    costs = fun * np.where(maximize, -0.5, 0.5)  # Halved, so that no range overflows.
    spans = np.ptp(costs, axis=0)
    shortfalls = weights * ((costs - costs.min(axis=0)) / np.where(spans > 0, spans, 1.0))
    return int(np.lexsort((shortfalls.sum(axis=1), shortfalls.max(axis=1)))[0])


def _per_objective(name: str, given: Any, count: int) -> Floats:
    wanted = f"{name} must be {count} finite numbers, one for each objective; got {given!r}"
    try:
        values = np.array(given, float)
    except (TypeError, ValueError):
        raise TypeError(wanted) from None
    if values.shape != (count,) or not np.isfinite(values).all():
        raise ValueError(wanted)
    return values

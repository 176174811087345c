"""The one place that calls the user's functions."""

import math
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter, time
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.errors import MachineFault
from peanopt._core.info import snapshot
from peanopt._core.masking import masked, masked_info
from peanopt._core.observations import Columns
from peanopt._evaluation.constraints import Constraint
from peanopt._evaluation.returns import Returns
from peanopt._store.definition import longest_widths
from peanopt._store.table import Outcomes


class TrialFailed(Exception):
    """Raised by an objective or a constraint: the trial failed, with this cause and this info."""

    def __init__(self, cause: str, info: Mapping[str, Any] | None = None) -> None:
        super().__init__(cause, info)
        self.cause, self.info = cause, info


@dataclass(frozen=True, slots=True)
class Functions:
    """Constraints, and the objective behind them. A screen has no objective: its value is 0."""

    objective: Callable[..., Any] | None
    present: Callable[[Floats], Any]  # Makes the functions' argument from a point, or columns.
    args: tuple[Any, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    returns: Returns = Returns()  # noqa: RUF009
    vectorized: bool = False
    catch: tuple[type[Exception], ...] = ()
    padded: int = 0  # If not 0, every call has so many columns: the points, and repeats of them.

    @property
    def objective_columns(self) -> int:
        """How many points every call of the objective computes; 0 if that varies."""
        return self.padded

    @property
    def _failures(self) -> tuple[type[Exception], ...]:
        return TrialFailed, *self.catch

    @contextmanager
    def in_use(self, *, for_trials: bool = True) -> Iterator["Functions"]:
        """Around all their calls in a run, or in further runs that are not `for_trials`."""
        yield self

    def evaluate(self, x: Floats) -> Outcomes:
        """Make the trials at the rows of `x`: just one, unless the functions are vectorized."""
        started, begun = time(), perf_counter()
        if self.padded and len(x) > self.padded:
            outcomes = self._in_calls(x, self.padded)
        else:
            outcomes = self._in_order(x) if self.constraints else self._simulate(x)
        outcomes.started, outcomes.duration = started, (perf_counter() - begun) / len(x)
        if outcomes.errors or outcomes.infos:
            mask_secrets(outcomes)
        return outcomes

    def columns(self, widths: tuple[int, ...], count: int, n_equalities: int = 0) -> Columns:
        """What the first `count` constraint columns are, given the `widths` of those reached."""
        stages: list[int] = []
        equalities: list[int] = []
        for stage, (constraint, width) in enumerate(zip(self.constraints, widths, strict=False)):
            equalities += (len(stages) + constraint.equalities(width)).tolist()
            stages += [stage] * width
        if count > len(stages):
            equalities += range(count - 2 * n_equalities, count, 2)
            stages += [len(self.constraints)] * (count - len(stages))
        return Columns(np.array(stages, np.int64), np.array(equalities, np.int64))

    def _in_calls(self, x: Floats, size: int) -> Outcomes:
        """Take at most `size` points at a time."""
        merged = Outcomes.failed(len(x))
        for first in range(0, len(x), size):
            places = np.arange(first, min(first + size, len(x)))
            self._merge(merged, places, self.evaluate(x[places]), 0)
        return merged

    def _merge(self, merged: Outcomes, places: Ints, part: Outcomes, skipped: int) -> None:
        """Put `part` in its places, its constraints after the first `skipped`."""
        merged.put(places, part, skipped)
        labels = [constraint.label for constraint in self.constraints]
        merged.widths = longest_widths(labels, merged.widths, part.widths)

    def _in_order(self, x: Floats) -> Outcomes:
        """Call each function at the points that have met all constraints before it."""
        outcomes, alive = Outcomes.failed(len(x)), np.arange(len(x))
        for constraint in self.constraints:
            try:
                returned = constraint.function(self._argument(x[alive]), *constraint.args)
            except self._failures as error:
                outcomes.put(alive, _failure(len(alive), constraint.label, error))
                return outcomes
            found = constraint.values(returned, self._count(len(alive)))[: len(alive)]
            columns = np.full((len(x), found.shape[1]), math.nan)
            columns[alive] = found
            outcomes.widths += (found.shape[1],)
            outcomes.values = np.hstack([outcomes.values, columns])
            alive = alive[((found <= 0) & (found > -math.inf)).all(axis=1)]
            if not len(alive):
                return outcomes
        last = self._simulate(x[alive])
        outcomes.put(alive, last, sum(outcomes.widths))
        outcomes.widths += last.widths
        return outcomes

    def _simulate(self, x: Floats) -> Outcomes:
        if self.objective is None:
            return Outcomes(np.zeros((len(x), 1)))
        try:
            returned = self.objective(self._argument(x), *self.args)
        except self._failures as error:
            return _failure(len(x), "the objective", error)
        if isinstance(returned, float) and self.returns.bare and not self.vectorized:
            values = np.empty((1, 1))  # By far the most common case, and so worth a short cut.
            values[0, 0] = returned
            return Outcomes(values)
        outcomes = self.returns.read(returned, self._count(len(x)))
        return outcomes.only(np.arange(len(x))) if len(x) < self.padded else outcomes

    def _argument(self, x: Floats) -> Any:
        if not self.vectorized:
            return self.present(x[0])
        return self.present((x[np.arange(self.padded) % len(x)] if len(x) < self.padded else x).T)

    def _count(self, points: int) -> int | None:
        """How many columns a call with so many points has; `None` if it is not vectorized."""
        return max(points, self.padded) if self.vectorized else None


def mask_secrets(outcomes: Outcomes) -> None:
    """Where the trial ran, since a worker's environment may differ from the run's."""
    outcomes.errors, outcomes.infos = masked_info((outcomes.errors, outcomes.infos))


def _failure(count: int, source: str, error: Exception) -> Outcomes:
    if isinstance(error, MachineFault):  # Even under `catch=Exception`.
        raise error
    if not isinstance(error, TrialFailed):
        return Outcomes.failed(count, f"{source} raised {describe(error)}")
    outcomes, info = Outcomes.failed(count, error.cause), snapshot(dict(error.info or {}))
    outcomes.infos = {place: dict(info) for place in range(count) if info}
    return outcomes


def describe(error: BaseException) -> str:
    """An exception's type and message."""
    return masked("".join(traceback.format_exception_only(error)).strip())

"""The one place that calls the user's functions."""

import math
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from time import perf_counter, time
from typing import Any

import numpy as np

from peanopt._base.arrays import Floats
from peanopt._base.outcomes import Outcomes
from peanopt._evaluation.constraints import Constraint
from peanopt._evaluation.returns import Undeclared, simulation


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
    n_constraints: int = 0
    vectorized: bool = False
    catch: tuple[type[Exception], ...] = ()
    several: bool = False  # The objective returns several values.

    @property
    def _failures(self) -> tuple[type[Exception], ...]:
        return TrialFailed, *self.catch

    def evaluate(self, x: Floats) -> Outcomes:
        """Make the trials at the rows of `x`: just one, unless the functions are vectorized."""
        outcomes = Outcomes(x, time(), 0.0)
        begun = perf_counter()
        if self.constraints:
            outcomes.values = self._in_order(x, outcomes)
        else:
            outcomes.values = self._simulate(x, None, outcomes)
        outcomes.duration = (perf_counter() - begun) / len(x)
        return outcomes

    def _in_order(self, x: Floats, outcomes: Outcomes) -> Floats:
        """Call each function at the points that have met all constraints before it."""
        parts = [np.full((len(x), 1), math.nan)]
        alive = np.arange(len(x))
        for constraint in self.constraints:
            try:
                returned = constraint.function(self._argument(x[alive]), *constraint.args)
            except self._failures as error:
                _blame(outcomes, alive, constraint.label, error)
                return np.hstack(parts)
            found = constraint.values(returned, len(alive) if self.vectorized else None)
            outcomes.widths += (found.shape[1],)
            parts.append(np.full((len(x), found.shape[1]), math.nan))
            parts[-1][alive] = found
            alive = alive[((found <= 0) & (found > -math.inf)).all(axis=1)]
            if not len(alive):
                return np.hstack(parts)
        found = self._simulate(x[alive], alive, outcomes)
        parts.append(np.full((len(x), found.shape[1] - 1), math.nan))
        parts[0][alive], parts[-1][alive] = found[:, :1], found[:, 1:]
        return np.hstack(parts)

    def _simulate(self, x: Floats, places: Any, outcomes: Outcomes) -> Floats:
        """The objective at `x`, which has these places in `outcomes`; `None` means all."""
        if self.objective is None:
            return np.zeros((len(x), 1))
        try:
            returned = self.objective(self._argument(x), *self.args)
        except self._failures as error:
            _blame(outcomes, range(len(x)) if places is None else places, "the objective", error)
            return np.full((len(x), 1), math.nan)
        if isinstance(returned, float) and not (
            self.n_constraints or self.vectorized or self.several
        ):
            values = np.empty((1, 1))  # By far the most common case, and so worth a short cut.
            values[0, 0] = returned
            return values
        count = len(x) if self.vectorized else None
        n_constraints = self.n_constraints
        if isinstance(returned, Undeclared):
            n_constraints = len(returned.constraints)
            outcomes.widths += (n_constraints,)
        values, info, objectives = simulation(returned, n_constraints, count, self.several)
        if objectives is not None and places is not None:
            # Until the evaluation ends, `values` holds its points.
            outcomes.objectives = np.full((len(outcomes.values), objectives.shape[1]), math.nan)
            outcomes.objectives[places] = objectives
        else:
            outcomes.objectives = objectives
        if info:
            places = range(len(x)) if places is None else places
            outcomes.infos = {int(place): dict(info) for place in places}
        return values

    def _argument(self, x: Floats) -> Any:
        return self.present(x.T if self.vectorized else x[0])


def _blame(outcomes: Outcomes, places: Any, source: str, error: Exception) -> None:
    cause = f"{source} raised {describe(error)}"
    if isinstance(error, TrialFailed):
        cause = error.cause
        outcomes.infos = {int(place): dict(error.info) for place in places} if error.info else None
    outcomes.errors = {int(place): cause for place in places}


def describe(error: BaseException) -> str:
    """An exception's type and message."""
    return "".join(traceback.format_exception_only(error)).strip()


def read_catch(given: Any) -> tuple[type[Exception], ...]:
    """The argument `catch`: one exception type, or several."""
    kinds = tuple(given) if isinstance(given, tuple | list | set) else (given,)
    if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
        raise TypeError(
            f"catch must hold exception types, such as (ValueError, OSError); got {given!r}"
        )
    return kinds

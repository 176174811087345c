"""The forms in which an objective gives its results, and reading them."""

import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats
from peanopt._core.conversion import columns, numbers, on_host
from peanopt._core.info import snapshot
from peanopt._core.labelled import in_order, named_columns, named_values
from peanopt._core.observations import Misfit, misfit_of
from peanopt._store.table import Outcomes


@dataclass(frozen=True)
class Outcome:
    """All that one simulation found.

    Attributes:
        value: The objective. It may be `None` if a constraint is violated.
        constraints: As many values as `n_constraints` says, each met when at most 0. Those after
            a violated one may be left out. A dict or a series names them, and needs no
            `n_constraints`.
        info: Side results. A copy is kept with the trial.
        equalities: As many values as `n_equalities` says, each met within `equality_tol` of 0.
            A dict names them.
    """

    value: Any
    constraints: Any = ()
    info: Mapping[str, Any] = field(default_factory=dict)
    equalities: Any = ()


class Undeclared(Outcome):
    """An outcome that stands in for `n_constraints`: all of a run's must have equally many."""


@dataclass(frozen=True)
class Detailed(Outcome):
    """An outcome with what its value and constraints were computed from."""

    outputs: Mapping[str, Any] | None = None  # Numbers, or lists of them.
    residuals: Floats | None = None  # If vectorized, a column for each point.
    error: str | None = None  # The cause of a failure that left some outputs.


@dataclass(frozen=True, slots=True)
class Returns:
    """What the objective is to return."""

    n_constraints: int = 0
    n_equalities: int = 0
    equality_tol: float = 0.0
    several: bool = False  # Several objectives.
    misfit: Misfit | None = None  # Residuals stand in place of the value, and make it so.
    bare: bool = field(init=False)  # One number will do.

    def __post_init__(self) -> None:
        for name in "n_constraints", "n_equalities":
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), 0))
        object.__setattr__(
            self,
            "bare",
            not (self.n_constraints or self.n_equalities or self.several or self.misfit),
        )

    def read(self, returned: Any, count: int | None = None) -> Outcomes:
        """The objective's result at `count` points; `None` is one, not vectorized."""
        outcome = self._as_outcome(on_host(returned), count)
        found, names = _named("the objective, as its constraints,", outcome.constraints, count)
        outcomes, wanted = Outcomes(found), self.n_constraints
        if isinstance(outcome, Undeclared):
            wanted = found.shape[1]
            outcomes.widths = (wanted,)
        elif names and not (wanted or self.n_equalities):
            wanted = len(names)
        violated = (found > 0).any(axis=1)
        sides, side_names = self._sides(outcome.equalities, count)
        values = np.full(len(found), math.nan)
        if outcome.value is None and (violated | (sides > 0).any(axis=1)).all():
            pass
        elif self.misfit and not isinstance(outcome, Detailed):
            values = _misfits(outcomes, outcome.value, count, self.misfit)
        elif not self.several:
            values = _objective(outcome.value, count)
        elif (objectives := _objectives(outcome.value, count, wanted)) is not None:
            values = np.where(np.isfinite(objectives).all(axis=1), objectives[:, 0], math.nan)
            outcomes.objectives = objectives
        complete = np.isfinite(values[~violated]).any()
        for kind, name, given, declared in (
            ("constraint", "n_constraints", found.shape[1], wanted),
            ("equality", "n_equalities", sides.shape[1] // 2, self.n_equalities),
        ):
            if given > declared or (given < declared and complete):
                form = (
                    "(value, constraints, equalities)"
                    if kind == "equality"
                    else "(value, constraints)"
                )
                raise ValueError(
                    f"the objective gave {given} {kind} values, but {name}={declared}. "
                    f"It must return {form} or an Outcome, with as many as {name} says"
                )
        outcomes.values = rows = np.full((len(found), 1 + wanted + 2 * self.n_equalities), math.nan)
        rows[:, 0], rows[:, 1 : 1 + found.shape[1]] = values, found
        rows[:, 1 + wanted : 1 + wanted + sides.shape[1]] = sides
        if any(names) or any(side_names):
            outcomes.names = _padded(names, wanted) + _padded(side_names, 2 * self.n_equalities)
        _annotate(outcomes, outcome)
        return outcomes

    def _as_outcome(self, returned: Any, count: int | None) -> Outcome:
        if isinstance(returned, Outcome):
            return returned
        parts = returned if isinstance(returned, tuple | list) else ()
        if len(parts) == 3 and self.n_equalities:
            return Outcome(parts[0], parts[1], equalities=parts[2])
        if len(parts) != 2:
            return Outcome(returned)
        if self.n_equalities and not self.n_constraints:
            return Outcome(parts[0], equalities=parts[1])
        if self.n_constraints or self.n_equalities or isinstance(parts[1], Mapping):
            return Outcome(*parts)
        if not (self.misfit or count) and named_values(parts[1]):
            return Outcome(*parts)
        if not self.misfit and _has_constraints(parts, count, self.several):
            raise ValueError(
                f"the objective returned the pair {reprlib.repr(returned)}. If its second part "
                "holds constraints, say how many with n_constraints="
                + ("" if self.several else ". For several objectives, use pareto()")
            )
        return Outcome(returned)

    def _sides(self, given: Any, count: int | None) -> tuple[Floats, list[str | None]]:
        """Two columns for each equality, as `Columns` describes them, and their names."""
        if isinstance(given, tuple) and not given:
            return np.empty((count or 1, 0)), []
        found, names = _named("the objective, as its equalities,", given, count)
        sides = np.stack([-found, found], axis=2).reshape(len(found), -1) - self.equality_tol
        return sides, [one and f"{one} ({side})" for one in names for side in ("low", "high")]


def _named(source: str, given: Any, count: int | None) -> tuple[Floats, list[str | None]]:
    """Constraint values in columns, and the names that a dict or a series gives them."""
    if not isinstance(given, tuple | list):
        named = named_values(given) if count is None else named_columns(given, count)
        given = given if named is None else named
    if not isinstance(given, Mapping):
        return columns(source, given, count), []
    parts, names = [np.empty((count or 1, 0))], list[str | None]()
    for name, values in given.items():
        parts.append(columns(f"the objective, as its constraint {name!r},", values, count))
        width = parts[-1].shape[1]
        names += [str(name)] if width == 1 else [f"{name}[{i}]" for i in range(width)]
    return np.hstack(parts), names


def _padded(names: list[str | None], length: int) -> tuple[str | None, ...]:
    return *names, *[None] * (length - len(names))


def _annotate(outcomes: Outcomes, outcome: Outcome) -> None:
    places = range(len(outcomes.values))
    if not isinstance(outcome.info, Mapping):
        raise TypeError(f"an Outcome's info must be a dict; got {reprlib.repr(outcome.info)}")
    if outcome.info:
        info = snapshot(dict(outcome.info))
        outcomes.infos = {place: dict(info) for place in places}
    if isinstance(outcome, Detailed) and outcome.outputs:
        outcomes.outputs = dict.fromkeys(places, snapshot(dict(outcome.outputs)))
    if isinstance(outcome, Detailed) and outcome.error:
        outcomes.errors = dict.fromkeys(places, outcome.error)
    if isinstance(outcome, Detailed) and outcome.residuals is not None:
        residuals = np.array(outcome.residuals, float).reshape(-1, len(places))
        outcomes.residuals = dict(enumerate(np.ascontiguousarray(residuals.T)))


def _misfits(outcomes: Outcomes, value: Any, count: int | None, misfit: Misfit) -> Floats:
    """The objective at each point. It notes their residuals, or why they failed, in `outcomes`."""
    try:
        array = numbers("the function of the residuals", value)
    except TypeError as error:
        if not (isinstance(value, tuple) and len(value) == 2):
            raise
        raise TypeError(f"{error}. If it holds constraints, give n_constraints=") from None
    if count is not None and count > 1 and (array.ndim < 2 or array.shape[-1] != count):
        raise ValueError(
            f"the residuals have shape {array.shape} for {count} points. With vectorized=True the "
            f"function takes shape (N, {count}) and must return (M, {count}), for M residuals"
        )
    if not array.size:
        raise ValueError("there are no residuals: return one for each measurement")
    rows = np.ascontiguousarray(array.reshape(-1, count or 1).T)
    values = np.array([misfit_of(row, misfit == "absolute") for row in rows])
    outcomes.residuals = {i: row for i, row in enumerate(rows) if math.isfinite(values[i])}
    outcomes.errors = {
        i: f"a residual is {row[~np.isfinite(row)][0]}"
        for i, row in enumerate(rows)
        if not np.isfinite(row).all()
    }
    return values


def _has_constraints(pair: Any, count: int | None, several: bool) -> bool:
    first, second = np.ndim(pair[0]), np.ndim(pair[1])
    if several:
        return first > 1 or (count is None and np.size(pair[0]) > 1)
    return second > first or bool(count and first)


def _objectives(value: Any, count: int | None, n_constraints: int) -> Floats | None:
    """A row of objectives for each point. `None` if a lone NaN stands for them all."""
    if count is None and (named := named_values(value)):
        headings = [f"fun[{i}]" for i in range(len(named))]
        value = in_order("what the objective returns", value, headings, given=False)
    array = numbers("the objective", value)
    points = count or 1
    if array.size in (1, points) and not np.isfinite(array).any():
        return None
    if count is None or (count == 1 and array.ndim < 2):
        if array.size >= 2 and array.size == max(array.shape):
            return array.reshape(1, -1)
        form = "([f1, f2, ...], constraints)" if n_constraints else "[f1, f2, ...]"
        raise ValueError(
            f"the objective returned {reprlib.repr(value)}, not a sequence of two or more "
            f"objectives. Return {form}, or use minimize() for one objective"
        )
    if array.ndim != 2 or array.shape[1] != count or len(array) < 2:
        raise ValueError(
            f"the objective returned shape {array.shape} for {count} points. With vectorized=True "
            f"it takes shape (N, {count}) and must return (K, {count}), for K ≥ 2 objectives"
        )
    return np.ascontiguousarray(array.T)


def _objective(value: Any, count: int | None) -> Floats:
    array = numbers("the objective", value)
    if count is None and array.size != 1:
        raise ValueError(
            f"the objective returned {array.size} values, of shape {array.shape}: "
            f"{reprlib.repr(value)}. It must return one number. For several objectives, use "
            "pareto(), or an Optimizer with n_objectives="
        )
    if count is not None and (array.size != count or max(array.shape, default=1) != count):
        raise ValueError(
            f"the objective returned shape {array.shape} for {count} points. With "
            f"vectorized=True it takes shape (N, {count}) and must return ({count},). "
            "For several objectives, use pareto()"
        )
    return array.reshape(-1)

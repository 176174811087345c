"""Turning what a user's function returned into numbers, or into a clear error."""

import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peanopt._base.arrays import Floats


@dataclass(frozen=True)
class Outcome:
    """All that one simulation found.

    Attributes:
        value: The objective. It may be `None` if a constraint is violated.
        constraints: As many values as `n_constraints` says, each met when at most 0. Those after
            a violated one may be left out.
        info: Side results, kept with the trial.
    """

    value: Any
    constraints: Any = ()
    info: Mapping[str, Any] = field(default_factory=dict)


def numbers(source: str, returned: Any, *, truth_too: bool = True) -> Floats:
    """`returned` as a new array of floats."""
    if isinstance(returned, np.ma.MaskedArray):
        returned = np.ma.filled(returned.astype(float), math.nan)
    try:
        array = np.asarray(returned)
        if array.dtype.kind == "O":  # Fractions, decimals, huge integers; None would become NaN.
            array = np.reshape([_number(item) for item in array.flat], array.shape)
    except (TypeError, ValueError):
        array = np.array("")
    if array.dtype.kind == "b" and not truth_too:
        raise TypeError(
            f"{source} returned {reprlib.repr(returned)}, not a number. A constraint returns a "
            "value that is at most 0 when it is met: write a - b for a <= b"
        )
    if array.dtype.kind not in "fiub":
        hint = " Does it lack a return statement?" if returned is None else ""
        raise TypeError(
            f"{source} returned {reprlib.repr(returned)}, not a real number.{hint} "
            "Return NaN for a trial that failed"
        )
    return np.array(array, dtype=float)


def _number(item: Any) -> float:
    if isinstance(item, str | bytes):
        raise TypeError(item)
    try:
        return float(item)
    except OverflowError:
        return math.inf if item > 0 else -math.inf


def columns(source: str, returned: Any, count: int | None) -> Floats:
    """A constraint's values, in a row for each of `count` points; `None` is one, not vectorized."""
    array = numbers(source, returned, truth_too=False)
    if count is None:
        return array.reshape(1, -1)
    if array.size == 0 or (count == 1 and array.ndim < 2):
        return array.reshape(count, array.size)
    if array.ndim not in (1, 2) or array.shape[-1] != count:
        raise ValueError(
            f"{source} returned shape {array.shape} for {count} points. With vectorized=True it "
            f"takes shape (N, {count}) and must return ({count},) or (M, {count})"
        )
    return array.reshape(-1, count).T


def simulation(returned: Any, n_constraints: int, count: int | None) -> tuple[Floats, Any]:
    """The objective's result as rows of the value and its own constraints, and its info."""
    value, constraints, info = returned, (), None
    if isinstance(returned, Outcome):
        value, constraints, info = returned.value, returned.constraints, returned.info
        if not isinstance(info, Mapping):
            raise TypeError(f"an Outcome's info must be a dict; got {reprlib.repr(info)}")
    elif isinstance(returned, tuple | list) and len(returned) == 2:
        if n_constraints:
            value, constraints = returned
        elif np.ndim(returned[1]) > np.ndim(returned[0]) or (count and np.ndim(returned[0])):
            raise ValueError(
                f"the objective returned the pair {reprlib.repr(returned)}. If its second part "
                "holds constraints, say how many with n_constraints="
            )

    found = columns("the objective, as its constraints,", constraints, count)
    violated = (found > 0).any(axis=1)
    if value is None and violated.all():
        values = np.full(len(found), math.nan)
    else:
        values = _objective(value, count)
    given = found.shape[1]
    if given > n_constraints or (given < n_constraints and np.isfinite(values[~violated]).any()):
        raise ValueError(
            f"the objective gave {given} constraint values, but n_constraints={n_constraints}. "
            "It must return (value, constraints) or an Outcome, with as many as n_constraints says"
        )
    rows = np.full((len(values), 1 + n_constraints), math.nan)
    rows[:, 0], rows[:, 1 : 1 + given] = values, found
    return rows, dict(info) if info else None


def _objective(value: Any, count: int | None) -> Floats:
    array = numbers("the objective", value)
    if count is None and array.size != 1:
        raise ValueError(
            f"the objective returned {array.size} values, of shape {array.shape}: "
            f"{reprlib.repr(value)}. It must return one number"
        )
    if count is not None and (array.size != count or max(array.shape, default=1) != count):
        raise ValueError(
            f"the objective returned shape {array.shape} for {count} points. With "
            f"vectorized=True it takes shape (N, {count}) and must return ({count},)"
        )
    return array.reshape(-1)

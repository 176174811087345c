"""Turning what a user's function returned into numbers, or into a clear error."""

import math
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peanopt._base.arrays import Floats

_AT_HOME = (float, int, np.ndarray, np.generic)
_TO_HOST: tuple[dict[str, Any], ...] = ({"device": "cpu"}, {})  # Older libraries take no device.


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


class Undeclared(Outcome):
    """An outcome that stands in for `n_constraints`: all of a run's must have equally many."""


def on_host(returned: Any) -> Any:
    """`returned`, with NumPy arrays in place of those of PyTorch, CuPy, JAX and their like."""
    if isinstance(returned, _AT_HOME):
        return returned
    if isinstance(returned, tuple | list):
        items = [on_host(item) for item in returned]
        return tuple(items) if isinstance(returned, tuple) else items
    if not hasattr(returned, "__dlpack__"):
        return returned
    if getattr(returned, "requires_grad", False):  # PyTorch exports no tensor with a gradient.
        returned = returned.detach()
    for options in _TO_HOST:
        with suppress(BufferError, RuntimeError, TypeError, ValueError):
            return np.from_dlpack(returned, **options)
    return returned.tolist() if hasattr(returned, "tolist") else returned  # Such as bfloat16.


def numbers(source: str, returned: Any, *, truth_too: bool = True) -> Floats:
    """`returned` as a new array of floats."""
    returned = on_host(returned)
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
        if isinstance(returned, Mapping):
            hint = " Return several values as a list, and side results as an Outcome's info."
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


def simulation(
    returned: Any, n_constraints: int, count: int | None, several: bool = False
) -> tuple[Floats, Any, Floats | None]:
    """The objective's result as rows of the value and its own constraints, and its info.

    The last part is the objectives, if there are `several` and it gave them.
    """
    returned = on_host(returned)
    value, constraints, info, objectives = returned, (), None, None
    if isinstance(returned, Outcome):
        value, constraints, info = returned.value, returned.constraints, returned.info
        if not isinstance(info, Mapping):
            raise TypeError(f"an Outcome's info must be a dict; got {reprlib.repr(info)}")
    elif isinstance(returned, tuple | list) and len(returned) == 2:
        if n_constraints:
            value, constraints = returned
        elif _has_constraints(returned, count, several):
            raise ValueError(
                f"the objective returned the pair {reprlib.repr(returned)}. If its second part "
                "holds constraints, say how many with n_constraints="
                + ("" if several else ". For several objectives, use pareto()")
            )

    found = columns("the objective, as its constraints,", constraints, count)
    violated = (found > 0).any(axis=1)
    if value is None and violated.all():
        values = np.full(len(found), math.nan)
    elif several:
        objectives = _objectives(value, count, n_constraints)
        values = np.full(len(found), math.nan)
        if objectives is not None:
            values = np.where(np.isfinite(objectives).all(axis=1), objectives[:, 0], math.nan)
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
    return rows, dict(info) if info else None, objectives


def _has_constraints(pair: Any, count: int | None, several: bool) -> bool:
    first, second = np.ndim(pair[0]), np.ndim(pair[1])
    if several:
        return first > 1 or (count is None and np.size(pair[0]) > 1)
    return second > first or bool(count and first)


def _objectives(value: Any, count: int | None, n_constraints: int) -> Floats | None:
    """A row of objectives for each point. `None` if a lone NaN stands for them all."""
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

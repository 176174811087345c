"""Turning what a user's function returned into arrays of floats, or into a clear error."""

import math
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats

_AT_HOME = (float, int, np.ndarray, np.generic)
_TO_HOST: tuple[dict[str, Any], ...] = ({"device": "cpu"}, {})  # Older libraries take no device.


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

"""Running as Python what is written for Numba, under `NUMBA_DISABLE_JIT=1`.

Compiled code differs from Python on NumPy's arrays in ways that the hot loops rely on. It reads a
record's fields as attributes, computes with 64-bit integers, lets them wrap around, divides by
zero in silence, and returns Python's own numbers.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any

import numpy as np

_inside = ContextVar("inside", default=False)  # Whether the caller stands for compiled code too.


class _Record(np.void):  # type: ignore[misc]  # Final only in the stubs.
    """Unlike in `np.record`, a field such as `size` hides NumPy's attribute of that name."""

    def __getattribute__(self, name: str) -> Any:
        if name not in super().__getattribute__("dtype").fields:
            return super().__getattribute__(name)
        value = self[name]
        return np.int64(value) if isinstance(value, np.signedinteger) else value

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, with its arguments, arithmetic and result as they are in compiled code."""

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if _inside.get():
            return function(*arguments, **keywords)
        outside = _inside.set(True)
        try:
            with np.errstate(all="ignore"):
                named = {name: _argument(value) for name, value in keywords.items()}
                return _result(function(*map(_argument, arguments), **named))
        finally:
            _inside.reset(outside)

    return call


def _argument(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(np.dtype((_Record, value.dtype)))
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_argument, value))
    return np.float64(value) if isinstance(value, float) else value


def _result(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_result, value))
    return value.item() if isinstance(value, np.number | np.bool_) else value

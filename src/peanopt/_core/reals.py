"""Real numbers of any type, and how far rounding may have moved them."""

import math
from numbers import Integral
from typing import Any

import numpy as np

from peanopt._core.arrays import Bools, Floats

# Rounding errors, as shares of a number: of a few operations in float32, and of many in float64.
SINGLE, DOUBLE = 2 * float(np.finfo(np.float32).eps), 16 * float(np.finfo(float).eps)
_SHORT = 2**12  # A binary fraction with a numerator up to here, such as 3/2²⁰, was meant exactly.
_OF_A_STEP = 1e-6, 1e-2  # An error up to the first share is rounding, and none over the second is.
_OF_A_RANGE = 1e-3  # Nor is one over this share of a continuous range.
_LARGEST_TERM = 1e6  # A 0 may be left from terms the size of the bounds, unless those are vast.


def as_real(value: Any) -> int | float | None:
    """Python's own number for one of any real type; `None` for all else, and for True and False."""
    if type(value) is float or type(value) is int:
        return value
    try:
        if getattr(value, "shape", None) == () and not isinstance(value, np.generic):
            value = value[()] if isinstance(value, np.ndarray) else value.item()
        unreal = bool | np.bool_ | np.complexfloating | np.flexible | np.timedelta64 | np.datetime64
        if isinstance(value, unreal) or getattr(value, "ndim", 0) != 0:
            return None
        if isinstance(value, Integral):
            return int(value)
        return float(value) if hasattr(value, "__float__") else None
    except OverflowError:
        return math.inf if value > 0 else -math.inf
    except (AttributeError, TypeError, ValueError):
        return None


def as_float(value: Any) -> float | None:
    """As `as_real`, with infinity for an integer that no float holds."""
    if (number := as_real(value)) is None:
        return None
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def was_single(values: Any) -> Bools:
    """Which of these were rounded to float32 on their way here, as 0.10000000149011612 was.

    It goes by the digits, since a list, a journal or a SciPy object has forgotten the type.
    """
    values = np.asarray(values, float)
    with np.errstate(over="ignore"):
        found = np.array((values.astype(np.float32) == values) & (values != np.round(values)))
    found[found] = [
        abs(one.as_integer_ratio()[0]) > _SHORT and float(str(np.float32(one))) != one
        for one in values[found].tolist()
    ]
    return found


def count_steps(low: float, high: float, step: float) -> int:
    """How many steps fit from `low` to `high`. One that only rounding takes beyond it does."""
    error = SINGLE if was_single([low, high, step]).any() else DOUBLE
    spare = min(error * max(-low, high) / step, _OF_A_STEP[1])
    return math.floor((high - low) / step + max(spare, 1e-9))


def slack(values: Floats, low: Floats, high: Floats, step: Floats, log: Bools) -> Floats:
    """How far a number may lie from each of the variables' `values`, and still mean it."""
    size, (least, most) = np.abs(values), np.multiply.outer(_OF_A_STEP, step)
    width = np.where(high > low, _OF_A_RANGE * high - _OF_A_RANGE * low, math.inf)
    terms = np.where(log, 0.0, np.minimum(np.maximum(-low, high), _LARGEST_TERM))
    continuous = np.minimum(SINGLE * size, width) + DOUBLE * np.maximum(size, terms)
    stepped = np.clip(SINGLE * np.maximum(size, np.abs(low)), least, most)
    return np.where(step > 0, stepped, continuous)

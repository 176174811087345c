"""Checks of arguments, with errors that name the argument and what it takes."""

import math
from numbers import Integral

import numpy as np

from peanopt._core.reals import as_float, as_real


def whole(name: str, value: object, low: int, high: float = math.inf) -> int:
    """`value` as an int in [low, high]. A whole float, such as 1e4, will do."""
    wanted = f"at least {low}" if high == math.inf else f"from {low} to {high}"
    if (number := as_real(value)) is None:
        raise TypeError(f"{name} must be a whole number, {wanted}; got {value!r}")
    if not (isinstance(number, int) or number.is_integer()) or not low <= number <= high:
        raise ValueError(f"{name} must be a whole number, {wanted}; got {value!r}")
    return int(number)


def number(
    name: str, value: object, *, above: float | None = None, at_least: float | None = None
) -> float:
    """`value` as a finite float, within the given limit."""
    wanted = "a finite number"
    if above is not None:
        wanted += f" above {above:g}"
    if at_least is not None:
        wanted += f", at least {at_least:g}"
    if (result := as_float(value)) is None:
        raise TypeError(f"{name} must be {wanted}; got {value!r}")
    if (
        not math.isfinite(result)
        or (above is not None and result <= above)
        or (at_least is not None and result < at_least)
    ):
        raise ValueError(f"{name} must be {wanted}; got {value!r}")
    return result


def flag(name: str, value: object) -> bool:
    """`value` as a bool."""
    value = value[()] if isinstance(value, np.ndarray) else value
    if not isinstance(value, bool | np.bool_ | Integral) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False; got {value!r}")
    return bool(value)

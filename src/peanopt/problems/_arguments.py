"""Checks of the arguments that select a problem."""

from numbers import Integral, Real

import numpy as np


def integer(name: str, value: object, low: int, high: int | None = None) -> int:
    """`value` as an int from `low` to `high`, both included."""
    valid = f"of at least {low}" if high is None else f"from {low} to {high}"
    message = f"{name} must be an integer {valid}, not {value!r}"
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(message)
    number = int(value)
    if number < low or (high is not None and number > high):
        raise ValueError(message)
    return number


def real(name: str, value: object, low: float, high: float) -> float:
    """`value` as a float from `low` to `high`, both included."""
    message = f"{name} must be a number from {low} to {high}, not {value!r}"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    if not low <= float(value) <= high:
        raise ValueError(message)
    return float(value)


def flag(name: str, value: object) -> bool:
    """`value` as a bool."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)

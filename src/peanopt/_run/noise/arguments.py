"""The argument `noise`, and what cannot take it."""

import numpy as np

from peanopt._core import checks


def read_noise(given: object) -> bool | float:
    """`False`, `True` or a standard deviation."""
    if isinstance(given, bool | np.bool_):
        return bool(given)
    try:
        return checks.number("noise", given, at_least=0) or False
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"noise must be True, False or the values' standard deviation; got {given!r}"
        ) from None


def refuse_problem(*, several: bool, equalities: bool) -> None:
    if several:
        raise ValueError(
            "noise is for one objective: a front of noisy values would hold the lucky ones. "
            "Average repeats in the function and leave noise out, or make the other objectives "
            "constraints"
        )
    if equalities:
        raise ValueError(
            "noise goes with no equality but a LinearConstraint, since no noisy trial can show "
            "that it holds. Give it as two inequalities around a band that is wider than its "
            "noise, or solve it for one variable"
        )

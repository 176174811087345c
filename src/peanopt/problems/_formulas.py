"""Assembly of a problem from written-out formulas."""

from collections.abc import Sequence

import numpy as np

from peanopt.problems._function import Expression, Formula
from peanopt.problems._problem import Problem


def from_formulas(
    name: str,
    objective: Expression,
    bounds: Sequence[tuple[float, float]],
    constraints: Sequence[Expression],
    x: Sequence[float],
) -> Problem:
    """The problem whose global minimizer is `x`."""
    func = Formula(len(bounds), objective)
    return Problem(
        name,
        func,
        tuple((float(low), float(high)) for low, high in bounds),
        tuple(Formula(len(bounds), g) for g in constraints),
        np.array(x),
        func(x),
    )

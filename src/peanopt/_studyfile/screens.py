"""Limited formulas of the variables alone, as the constraints of `screen`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._formats.formulas import Affine, affine
from peanopt._store.specification import Specification


@dataclass(frozen=True)
class Limited:
    """A constraint with limits, as `minimize` reads SciPy's."""

    fun: Callable[..., Any]
    lb: float
    ub: float


@dataclass(frozen=True, eq=False)
class LimitedSum:
    """The same for a linear one, to which a search can keep without trying."""

    A: Floats
    lb: float
    ub: float
    __name__: str


def formula_screens(spec: Specification) -> list[Limited | LimitedSum]:
    forms: dict[str, Affine | None] = {name: {name: 1.0} for name in spec.variables}
    for name, formula in spec.formulas.items():
        forms[name] = affine(formula.tree, forms)
    screens: list[Limited | LimitedSum] = []
    for output in spec.screens:
        limits = output.limits
        low = limits.get("equals", limits.get("low", -math.inf))
        high = limits.get("equals", limits.get("high", math.inf))
        title = " and ".join(str(label) for label, _ in output.constraints(0.0))
        if (form := forms[output.name]) is not None:
            row, constant = [form.get(name, 0.0) for name in spec.variables], form.get(None, 0.0)
            screens.append(LimitedSum(np.array([row]), low - constant, high - constant, title))
            continue
        function: Any = partial(spec.of_variables, output.name)
        function.__name__ = title
        screens.append(Limited(function, low, high))
    return screens

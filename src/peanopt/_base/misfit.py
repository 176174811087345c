"""How residuals make an objective."""

from typing import Literal, TypeAlias

import numpy as np

from peanopt._base.arrays import Floats

Misfit: TypeAlias = Literal["squares", "absolute"]
MISFITS: tuple[Misfit, ...] = "squares", "absolute"


def misfit_of(residuals: Floats, absolute: bool) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.abs(residuals).sum() if absolute else residuals @ residuals)

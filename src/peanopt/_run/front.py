"""Reading a front: its hypervolume, and a compromise among its points."""

from typing import Any, NamedTuple

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.front import dominated_volume


class Compromise(NamedTuple):
    """One point of a front, and its objectives."""

    x: Any
    fun: Floats


def hypervolume(fun: Floats, maximize: tuple[bool, ...], reference: Any) -> float:
    count = fun.shape[1] or np.size(reference)
    reference = _per_objective("reference", reference, count)
    if not len(fun):
        return 0.0
    signs = np.where(maximize, -1.0, 1.0)
    return dominated_volume(fun * signs, reference * signs)


def compromise(fun: Floats, maximize: tuple[bool, ...], weights: Any) -> int:
    """The row whose largest weighted shortfall is least, each as a share of the front's range."""
    weights = _per_objective(
        "weights", np.ones(fun.shape[1]) if weights is None else weights, fun.shape[1]
    )
    if (weights < 0).any() or not weights.any():
        raise ValueError(f"weights must be at least 0, and one above 0; got {weights.tolist()}")
    costs = fun * np.where(maximize, -0.5, 0.5)  # Halved, so that no range overflows.
    spans = np.ptp(costs, axis=0)
    shortfalls = weights * ((costs - costs.min(axis=0)) / np.where(spans > 0, spans, 1.0))
    return int(np.lexsort((shortfalls.sum(axis=1), shortfalls.max(axis=1)))[0])


def _per_objective(name: str, given: Any, count: int) -> Floats:
    wanted = f"{name} must be {count} finite numbers, one for each objective; got {given!r}"
    try:
        values = np.array(given, float)
    except (TypeError, ValueError):
        raise TypeError(wanted) from None
    if values.shape != (count,) or not np.isfinite(values).all():
        raise ValueError(wanted)
    return values

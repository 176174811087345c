"""Shadow prices: the Lagrange multipliers of the active constraints and bounds."""

from dataclasses import dataclass

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.variables import Choice, Real
from peanopt._explain.local import LocalModel, jackknife
from peanopt._explain.optimum import ACTIVE, LocalAnalysis

_INACTIVE = 1e-4  # A limit that takes less than this share of the objective's slope does not bind.
_WORST_ERROR = 0.2  # Of a price, as a share of it. The jackknife overstates errors about threefold.
_CANCELLED = 0.01  # Where limits cancel the objective's slope, this share of it may be left over.


@dataclass(frozen=True)
class Price:
    """What a binding limit or bound costs.

    Attributes:
        place: The constraint's column, or the variable's position.
        gain: In the objective, for one unit of slack; `None` if the trials cannot tell.
        side: For a bound, −1 if it is the lower and 1 if the upper.
        scale: How much the constraint changes across the box, at its slope here.
        duplicate_of: The first constraint that is the same surface. They share a price.
    """

    place: int
    gain: float | None = None
    side: int = 0
    scale: float = 0.0
    duplicate_of: int = -1

    @property
    def first(self) -> int:
        """The column that stands for this constraint and its duplicates."""
        return self.place if self.duplicate_of < 0 else self.duplicate_of


def limit_prices(optimum: LocalAnalysis) -> list[Price] | None:
    """Of the constraints that bind; `None` if the trials cannot tell which do."""
    cost, found, columns = optimum.model, optimum.near_conditions, list(optimum.modelled)
    if cost is None:
        return None if optimum.limits or optimum.study.unrecorded_screen else []
    if optimum.obstructed and not found:
        return None
    prices, slope, enforced = [], np.linalg.norm(cost.gradients[0]), optimum.study.enforced
    for j in sorted(optimum.nearest.tolist()):
        model, limit = optimum.modelled.get(j), optimum.limits[j]
        if model is None:
            if optimum.slack[j] < ACTIVE and j not in enforced:
                prices.append(Price(j))
            continue
        k, room = columns.index(j), -optimum.level(j)
        size = float(np.linalg.norm(model.gradients[0]))
        if found and found.multipliers[0, k] * size > _INACTIVE * slope:
            gain = _certain_gain(found.multipliers[:, k], optimum.cost.unit / limit.unit)
            gain = None if j in enforced else gain  # See `tied_axes`.
            prices.append(
                Price(j, gain, scale=size * limit.unit, duplicate_of=columns[found.duplicates[k]])
            )
        elif j not in enforced and (
            (not found and room < ACTIVE * size) or _blocks(optimum, cost, model, room)
        ):
            prices.append(Price(j, scale=size * limit.unit))
    listed = {price.place for price in prices}
    prices += [Price(j) for j in enforced[::2] if not listed & {j, j + 1}]
    return prices if prices or found or not optimum.limits else None


def _blocks(optimum: LocalAnalysis, cost: LocalModel, limit: LocalModel, room: float) -> bool:
    """Whether the limit forbids a step to a neighbouring value that would gain."""
    slopes, cube = limit.gradients[0], optimum.study.space.cube
    if np.linalg.norm(slopes[optimum.moving]) > ACTIVE * np.linalg.norm(slopes):
        return False  # The real variables can make up for the step.
    steps = cube.neighbours(optimum.point) - optimum.point
    steps = steps[~steps[:, cube.unordered].any(axis=1)][:, optimum.axes]
    rises = limit.rises(steps)
    return bool(((rises[0] - jackknife(rises) > room) & (cost.rises(steps)[0] < 0)).any())


def bound_prices(optimum: LocalAnalysis) -> list[Price] | None:
    """Of the variables at a bound that holds them back."""
    if (cost := optimum.model) is None:
        return None
    study, found, prices = optimum.study, optimum.conditions, []
    cube, least = study.space.cube, _INACTIVE * np.linalg.norm(cost.gradients[0])
    cells = cube.cell_of(optimum.point)
    for place, axis in enumerate(optimum.axes.tolist()):
        count, i = int(cube.counts[axis]), int(study.variables[axis])
        share, kind = cells[axis] / max(count - 1, 1), study.kinds[i]
        if ACTIVE < share < 1 - ACTIVE or (isinstance(kind, Choice) and kind._sizes is None):
            continue
        side = 1 if share > 0.5 else -1
        if (optimum.limits or optimum.obstructed) and not optimum.near_conditions:
            prices.append(Price(i, side=side))
            continue
        gains = -side * (found.slopes if found else cost.gradients)[:, place]
        if gains[0] > max(least, jackknife(gains) / 2 + _CANCELLED * abs(cost.gradients[0, place])):
            factor = optimum.cost.unit / _scale_at_bound(optimum, axis, side)
            prices.append(Price(i, _certain_gain(gains, factor), side))
    return prices


def _scale_at_bound(optimum: LocalAnalysis, axis: int, side: int) -> float:
    """The variable's change for one unit of its axis, at this end."""
    study, cube = optimum.study, optimum.study.space.cube
    kind = study.kinds[i := study.variables[axis]]
    if isinstance(kind, Real) and not kind.step:
        if kind.log:
            return float(study.trials.x[optimum.trial, i] * (np.log(kind.high) - np.log(kind.low)))
        return kind.high - kind.low
    cells = np.tile(cube.cell_of(optimum.point), (2, 1))
    cells[1, axis] -= side
    values = study.space.decode(points := cube.at(cells))[:, i]
    if isinstance(kind, Choice):
        values = np.array([kind.choices[int(value)] for value in values], float)
    return float(abs(np.diff(values)[0] / np.diff(points[:, axis])[0]))


def _certain_gain(replicates: Floats, factor: float) -> float | None:
    gain = float(replicates[0] * factor)
    return (
        gain
        if jackknife(replicates) <= _WORST_ERROR * replicates[0] and 0 < gain < np.inf
        else None
    )

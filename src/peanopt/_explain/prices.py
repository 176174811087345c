"""The limits and bounds that hold a local optimum back, and what each costs."""

from dataclasses import dataclass

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.variables import Choice, Real
from peanopt._explain.local import Local, jackknife
from peanopt._explain.optimum import ON, Optimum

_IDLE = 1e-4  # A limit that takes less than this share of the objective's slope does not bind.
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
        twin: The first constraint that is the same surface. Twins share their price.
    """

    place: int
    gain: float | None = None
    side: int = 0
    scale: float = 0.0
    twin: int = -1


def limit_prices(optimum: Optimum) -> list[Price] | None:
    """Of the constraints that bind; `None` if the trials cannot tell which do."""
    cost, found, columns = optimum.model, optimum.settled, list(optimum.modelled)
    if cost is None:
        return None if optimum.limits or optimum.record.unseen_screen else []
    if optimum.obstructed and not found:
        return None
    prices, slope, enforced = [], np.linalg.norm(cost.gradients[0]), optimum.record.enforced
    for j in sorted(optimum.nearest.tolist()):
        model, limit = optimum.modelled.get(j), optimum.limits[j]
        if model is None:
            prices += [Price(j)] * bool(optimum.slack[j] < ON and j not in enforced)
            continue
        k, room = columns.index(j), -optimum.level(j)
        size = float(np.linalg.norm(model.gradients[0]))
        if found and found.multipliers[0, k] * size > _IDLE * slope:
            gain = _sure(found.multipliers[:, k], optimum.cost.unit / limit.unit)
            gain = None if j in enforced else gain  # It would be the models' guess: see `ties`.
            prices.append(Price(j, gain, scale=size * limit.unit, twin=columns[found.twins[k]]))
        elif j not in enforced and (
            (not found and room < ON * size) or _blocks(optimum, cost, model, room)
        ):
            prices.append(Price(j, scale=size * limit.unit))
    listed = {price.place for price in prices}
    prices += [Price(j) for j in enforced[::2] if not listed & {j, j + 1}]
    return prices if prices or found or not optimum.limits else None


def _blocks(optimum: Optimum, cost: Local, limit: Local, room: float) -> bool:
    """Whether the limit forbids a step to a neighbouring value that would gain."""
    slopes, cube = limit.gradients[0], optimum.record.space.cube
    if np.linalg.norm(slopes[optimum.moving]) > ON * np.linalg.norm(slopes):
        return False  # The real variables can make up for the step.
    steps = cube.neighbours(optimum.point) - optimum.point
    steps = steps[~steps[:, cube.unordered].any(axis=1)][:, optimum.axes]
    rises = limit.rises(steps)
    return bool(((rises[0] - jackknife(rises) > room) & (cost.rises(steps)[0] < 0)).any())


def bound_prices(optimum: Optimum) -> list[Price] | None:
    """Of the variables at a bound that holds them back."""
    if (cost := optimum.model) is None:
        return None
    record, found, prices = optimum.record, optimum.conditions, []
    cube, least = record.space.cube, _IDLE * np.linalg.norm(cost.gradients[0])
    cells = cube.cell_of(optimum.point)
    for place, axis in enumerate(optimum.axes.tolist()):
        count, i = int(cube.counts[axis]), int(record.variables[axis])
        share, kind = cells[axis] / max(count - 1, 1), record.kinds[i]
        if ON < share < 1 - ON or (isinstance(kind, Choice) and kind._sizes is None):
            continue
        side = 1 if share > 0.5 else -1
        if (optimum.limits or optimum.obstructed) and not optimum.settled:
            prices.append(Price(i, side=side))
            continue
        gains = -side * (found.slopes if found else cost.gradients)[:, place]
        if gains[0] > max(least, jackknife(gains) / 2 + _CANCELLED * abs(cost.gradients[0, place])):
            factor = optimum.cost.unit / _stretch(optimum, axis, side)
            prices.append(Price(i, _sure(gains, factor), side))
    return prices


def _stretch(optimum: Optimum, axis: int, side: int) -> float:
    """The variable's change for one unit of its axis, at this end."""
    record, cube = optimum.record, optimum.record.space.cube
    kind = record.kinds[i := record.variables[axis]]
    if isinstance(kind, Real) and not kind.step:
        if kind.log:
            return float(record.trials.x[optimum.trial, i] * (np.log(kind.high) - np.log(kind.low)))
        return kind.high - kind.low
    cells = np.tile(cube.cell_of(optimum.point), (2, 1))
    cells[1, axis] -= side
    values = record.space.decode(points := cube.at(cells))[:, i]
    if isinstance(kind, Choice):
        values = np.array([kind.choices[int(value)] for value in values], float)
    return float(abs(np.diff(values)[0] / np.diff(points[:, axis])[0]))


def _sure(members: Floats, factor: float) -> float | None:
    gain = float(members[0] * factor)
    return gain if jackknife(members) <= _WORST_ERROR * members[0] and 0 < gain < np.inf else None

"""Other good designs: the best trial of each other basin.

A trial leads a basin if a ridge parts it from every better trial near it. That is the hill-valley
test (Ursem, "Multinational evolutionary algorithms"), made on the models in place of new trials.
"""

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._explain.analysis import Analysis
from peanopt._explain.importance import SLIGHT
from peanopt._explain.optimum import Optimum
from peanopt._explain.prices import limit_prices
from peanopt._explain.spacing import distances
from peanopt._explain.surface import Surface

MOST = 8
_POOL = 2000  # Trials that could lead a basin, of which no two are in one cell.
_GOOD = 0.75  # Of the usual rise. With more, any dent in a plateau would be a good design.
_APART = 0.03  # Closer trials are one design.
_CANDIDATES = 40  # So many are tested on the surface.
_WORK = 200  # Fewer get local models: about this over the number of functions and of variables.
_RIVALS = 6  # The better trials from which a candidate must be parted.
_PATH = np.linspace(0, 1, 18)[1:-1, None]
_BOWS, _TRIES = np.geomspace(0.5, 0.005, 16), 12  # Of the random search for a path.


def alternatives(analysis: Analysis) -> list[int] | None:
    """Trials, the best first. `None` if no model could tell one basin from another."""
    optimum, surface = analysis.optimum, analysis.surface
    if optimum is None or not (surface or optimum.model):
        return None
    points, unordered = analysis.record.points, analysis.cube.unordered
    if analysis.importance is not None:  # Another value of a choice with no effect is a mere copy.
        points = np.where(unordered & (analysis.importance < SLIGHT), optimum.point, points)
    rows, found = _pool(analysis), [optimum.trial]
    functions = 1 + len(optimum.modelled)
    candidates, descents = _CANDIDATES, min(2 + _WORK // (functions * len(unordered)), MOST)
    for place, trial in enumerate(rows.tolist()):
        if len(found) > MOST or not candidates:
            break
        gaps = distances(points[rows[:place]], points[trial], unordered)
        if not place or gaps.min() < _APART:
            continue
        near = np.union1d(rows[np.argsort(gaps)[:_RIVALS]], found)
        rivals = near[(points[near][:, unordered] == points[trial, unordered]).all(axis=1)]
        if not len(rivals):  # The best with these choices.
            found.append(trial)
            continue
        leads = None
        if descents and _descended(analysis, trial, gaps.min()):
            descents -= 1
            leads = _local_minimum(analysis, analysis.optimum_at(trial), rivals)
        if leads is None and surface:
            candidates -= 1
            leads = _beyond_ridges(analysis, surface, trial, rivals)
        found += [trial] * bool(leads)
    return found[1:] if surface or found[1:] else None


def _pool(analysis: Analysis) -> Ints:
    """Feasible trials that are clearly better than usual, the best first."""
    costs, best = analysis.estimates, analysis.best
    assert best is not None
    rows = np.flatnonzero(costs / 2 - costs[best] / 2 <= _GOOD * analysis.usual_rise / 2)
    rows = rows[np.lexsort((rows != best, costs[rows]))]
    cells = np.floor(analysis.record.points[rows] * (3 / _APART))
    codes = cells @ np.random.default_rng(0).random(cells.shape[1])
    return rows[np.sort(np.unique(codes, return_index=True)[1])[:_POOL]]


def _descended(analysis: Analysis, trial: int, to_better: float) -> bool:
    """Whether the trial may end a descent: others crowd around it, and the better ones are far."""
    points = analysis.record.points
    gaps = distances(points, points[trial], analysis.cube.unordered)
    return bool(np.sum(gaps < to_better / 4) > points.shape[1])


def _local_minimum(analysis: Analysis, optimum: Optimum, rivals: Ints) -> bool | None:
    """Whether a descent converged here, and each way to a rival starts uphill or breaks a limit."""
    if not optimum.conditions or optimum.model is None:
        return None
    if not optimum.converged(10 * analysis.negligible):
        return False if analysis.limits and optimum.gain_left else None
    ways = (analysis.record.points[rivals] - optimum.point)[:, optimum.axes]
    steps = ways / 10
    parted = optimum.model.rises(steps).min(axis=0) > analysis.negligible / analysis.cost.unit / 10
    for price in limit_prices(optimum) or []:
        if price.scale and (limit := optimum.limit_model(price.place)):
            size = np.linalg.norm(limit.gradients[0]) * np.linalg.norm(steps, axis=1)
            parted |= limit.rises(steps).min(axis=0) > 1e-2 * size
    # Along a curved valley the way starts uphill too, but the model then sees a gain in the valley.
    return bool(parted.all() and not _slides(analysis, optimum, rivals))


def _slides(analysis: Analysis, optimum: Optimum, rivals: Ints) -> bool:
    found = optimum.conditions
    assert found is not None
    gaps = distances(analysis.record.points[rivals], optimum.point, analysis.cube.unordered)
    return optimum.gain_left is not None and bool(np.linalg.norm(found.step) > gaps.min() / 10)


def _beyond_ridges(analysis: Analysis, surface: Surface, trial: int, rivals: Ints) -> bool:
    """Whether every path to a rival climbs above the trial, by more than the model's error."""
    points, cube = analysis.record.points, analysis.cube
    # The model has only some of the trials. Where it lies above this one, that is no ridge.
    own = max(analysis.estimates[trial] / analysis.cost.unit, surface.mean(points[[trial]])[0])
    level = own + analysis.negligible / analysis.cost.unit
    ways = (points[rivals] - points[trial]) * ~cube.unordered

    def heights(ways: Floats, bows: Floats, at: Floats = _PATH) -> Floats:
        """A row for each path."""
        paths = points[trial] + at * ways[:, None] + 4 * at * (1 - at) * bows[:, None]
        lows = surface.band(paths.clip(0, 1).reshape(-1, cube.dimension), 1.0)[0]
        return lows.reshape(len(paths), -1)

    straight = heights(ways, 0 * ways)
    profile = straight[lowest := straight.max(axis=1).argmin()]
    if not profile.max() > level:
        return False
    # A straight path also climbs out of a curved valley, so search the parabolas for a lower one.
    way, bow, random = ways[lowest], np.zeros(cube.dimension), np.random.default_rng(0)
    moving = ~cube.unordered & cube.active(points[trial])
    for size in np.linalg.norm(way) / np.sqrt(cube.dimension) * _BOWS:
        bows = bow + size * moving * random.standard_normal((_TRIES, len(bow)))
        # A path can only be lower if it is so at the present summit.
        bows = bows[heights(way[None], bows, _PATH[[profile.argmax()]])[:, 0] < profile.max()]
        if not len(bows):
            continue
        found = heights(way[None], bows)
        if found[lowest := found.max(axis=1).argmin()].max() < profile.max():
            bow, profile = bows[lowest], found[lowest]
        if not profile.max() > level:
            return False
    return True

"""Other good designs: the best trial of each other basin.

A trial is the best of a basin if a ridge separates it from every better trial near it. That is the
hill-valley test (Ursem, "Multinational evolutionary algorithms"), made on the models in place of
new trials.
"""

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._explain.analysis import Analysis
from peanopt._explain.importance import SLIGHT
from peanopt._explain.optimum import LocalAnalysis
from peanopt._explain.prices import limit_prices
from peanopt._explain.spacing import distances
from peanopt._explain.surface import Surface

_MOST = 8
_POOL = 2000  # Candidates for the best of a basin, of which no two are in one cell.
_GOOD = 0.75  # Of the typical gap. With more, any dent in a plateau would be a good design.
_NEARLY = 0.1  # Of the best value, or of the typical gap if that is less.
_APART = 0.03  # Closer trials are one design.
_CANDIDATES = 40  # So many are tested on the surface.
_WORK = 200  # Fewer get local models: about this over the number of functions and of variables.
_COMPARED = 6  # The better trials from which a candidate must be separated.
_PATH = np.linspace(0, 1, 18)[1:-1, None]
_BULGES, _TRIES = np.geomspace(0.5, 0.005, 16), 12  # Of the random search for a path.


def alternatives(analysis: Analysis, within: float) -> list[int] | None:
    """Trials, the best first. `None` if no model could tell one basin from another."""
    optimum, surface = analysis.optimum, analysis.surface
    if optimum is None or not (surface or optimum.model):
        return None
    points, unordered = analysis.study.points, analysis.cube.unordered
    if analysis.importance is not None:  # Another value of a choice with no effect is a mere copy.
        points = np.where(unordered & (analysis.importance < SLIGHT), optimum.point, points)
    rows, found = _good_trials(analysis, within), [optimum.trial]
    functions = 1 + len(optimum.modelled)
    candidates, descents = _CANDIDATES, min(2 + _WORK // (functions * len(unordered)), _MOST)
    for place, trial in enumerate(rows.tolist()):
        if len(found) > _MOST or not candidates:
            break
        gaps = distances(points[rows[:place]], points[trial], unordered)
        if not place or gaps.min() < _APART:
            continue
        near = np.union1d(rows[np.argsort(gaps)[:_COMPARED]], found)
        better = near[(points[near][:, unordered] == points[trial, unordered]).all(axis=1)]
        if not len(better):  # The best with these choices.
            found.append(trial)
            continue
        separate = None
        if descents and _descended(analysis, trial, gaps.min()):
            descents -= 1
            separate = _local_minimum(analysis, analysis.optimum_at(trial), better)
        if separate is None and surface:
            candidates -= 1
            separate = _beyond_ridges(analysis, surface, trial, better)
        if separate:
            found.append(trial)
    return found[1:] if surface or found[1:] else None


def _good_trials(analysis: Analysis, within: float) -> Ints:
    """Feasible trials that are clearly better than usual, the best first.

    Every choice has a best trial, however poor. So one with other choices must be nearly as good.
    """
    costs, best = analysis.estimates, analysis.best
    assert best is not None
    rows = np.flatnonzero(costs / 2 - costs[best] / 2 <= _GOOD * analysis.typical_gap / 2)
    choices = analysis.study.points[:, analysis.cube.unordered]
    loss = max(within, _NEARLY * min(abs(costs[best]), analysis.typical_gap))
    rows = rows[(choices[rows] == choices[best]).all(axis=1) | (costs[rows] <= costs[best] + loss)]
    rows = rows[np.lexsort((rows != best, costs[rows]))]
    cells = np.floor(analysis.study.points[rows] * (3 / _APART))
    codes = cells @ np.random.default_rng(0).random(cells.shape[1])
    return rows[np.sort(np.unique(codes, return_index=True)[1])[:_POOL]]


def _descended(analysis: Analysis, trial: int, to_better: float) -> bool:
    """Whether the trial may end a descent: others cluster around it, and better ones are far."""
    points = analysis.study.points
    gaps = distances(points, points[trial], analysis.cube.unordered)
    return bool(np.sum(gaps < to_better / 4) > points.shape[1])


def _local_minimum(analysis: Analysis, optimum: LocalAnalysis, better: Ints) -> bool | None:
    """Whether it converged, and each path to a better trial starts uphill or breaks a limit."""
    if not optimum.conditions or optimum.model is None:
        return None
    if not optimum.converged(10 * analysis.negligible):
        return False if analysis.limits and optimum.gain_left else None
    directions = (analysis.study.points[better] - optimum.point)[:, optimum.axes]
    steps = directions / 10
    separated = (
        optimum.model.rises(steps).min(axis=0) > analysis.negligible / analysis.cost.unit / 10
    )
    for price in limit_prices(optimum) or []:
        if price.scale and (limit := optimum.limit_model(price.place)):
            size = np.linalg.norm(limit.gradients[0]) * np.linalg.norm(steps, axis=1)
            separated |= limit.rises(steps).min(axis=0) > 1e-2 * size
    # Along a curved valley the path starts uphill too, but the model then sees a gain along it.
    return bool(separated.all() and not _in_valley(analysis, optimum, better))


def _in_valley(analysis: Analysis, optimum: LocalAnalysis, better: Ints) -> bool:
    found = optimum.conditions
    assert found is not None
    gaps = distances(analysis.study.points[better], optimum.point, analysis.cube.unordered)
    return optimum.gain_left is not None and bool(np.linalg.norm(found.step) > gaps.min() / 10)


def _beyond_ridges(analysis: Analysis, surface: Surface, trial: int, better: Ints) -> bool:
    """Whether every path to a better one climbs above the trial, by more than the model's error."""
    points, cube = analysis.study.points, analysis.cube
    # The model has only some of the trials. Where it lies above this one, that is no ridge.
    own = max(analysis.estimates[trial] / analysis.cost.unit, surface.mean(points[[trial]])[0])
    level = own + analysis.negligible / analysis.cost.unit
    directions = (points[better] - points[trial]) * ~cube.unordered

    def heights(directions: Floats, bulges: Floats, at: Floats = _PATH) -> Floats:
        """A row for each path."""
        paths = points[trial] + at * directions[:, None] + 4 * at * (1 - at) * bulges[:, None]
        lows = surface.band(paths.clip(0, 1).reshape(-1, cube.dimension), 1.0)[0]
        return lows.reshape(len(paths), -1)

    straight = heights(directions, 0 * directions)
    profile = straight[lowest := straight.max(axis=1).argmin()]
    if not profile.max() > level:
        return False
    # A straight path also climbs out of a curved valley, so search the parabolas for a lower one.
    direction, bulge, random = (
        directions[lowest],
        np.zeros(cube.dimension),
        np.random.default_rng(0),
    )
    moving = ~cube.unordered & cube.active(points[trial])
    for size in np.linalg.norm(direction) / np.sqrt(cube.dimension) * _BULGES:
        bulges = bulge + size * moving * random.standard_normal((_TRIES, len(bulge)))
        # A path can only be lower if it is so at the present summit.
        bulges = bulges[
            heights(direction[None], bulges, _PATH[[profile.argmax()]])[:, 0] < profile.max()
        ]
        if not len(bulges):
            continue
        found = heights(direction[None], bulges)
        if found[lowest := found.max(axis=1).argmin()].max() < profile.max():
            bulge, profile = bulges[lowest], found[lowest]
        if not profile.max() > level:
            return False
    return True

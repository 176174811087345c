"""A step from a trial, to where models of the functions promise the most for the front."""

import math
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._models.cliffs import ceiling
from peanopt._models.rbf import Rbf
from peanopt._searches.pareto.constraints import ConstraintModels
from peanopt._searches.pareto.moves import crossed, inside, mutated
from peanopt._searches.pareto.record import Record, lead

_MOST_POINTS = 100  # In a model.
_LEAST_POINTS, _POINTS_PER_AXIS = 16, 6  # In a local one.
_WIDE_RADIUS = 0.5  # Half the box.
_APART = 0.5  # The distance between two options of an unordered axis.
_DIFFERENCE = 0.05  # For slopes, as a share of the radius: long enough to smooth over kinks.
_ELITE, _SHRINKS = 6, (1.0, 0.4)  # The best candidates are varied again, in ever smaller steps.
_BLEND = 0.7  # Below 1, random weights of the objectives favour the ends of the front.
_LENGTHS = 30  # The longest step down a blend is so many times the shortest.
# Taken from the lead of a candidate that should violate a constraint, or lies by a failed trial.
_INFEASIBLE, _FAILING = 10, 1e3
_EARLY = 32  # So many first trials are spread widely enough to show a function's usual range.
_CANDIDATES = 32  # Of each kind.
_RIVALS = 200  # Only so many, the nearest to the parent, are compared with each candidate.
_OPTIMISM = 0.5  # Of a wide step: the gain, in spans, that it expects from the unknown.


class Proposal(NamedTuple):
    point: Floats
    costs: Floats  # As predicted.
    lead: float


class Step:
    """Models around `parent`, and the search of them.

    A wide step models the whole box from the trials in `pool`, and favours what is far from them.
    """

    def __init__(
        self, record: Record, random: np.random.Generator, parent: int, pool: Ints, wide: bool
    ) -> None:
        self._record, self._random, self._wide = record, random, wide
        archive, cube = record.archive, record.cube
        self._origin = origin = archive.points[parent]
        self._radius = _WIDE_RADIUS if wide else float(record.radii[parent])
        offsets = archive.points[pool] - origin
        offsets[:, cube.unordered] = _APART * (offsets[:, cube.unordered] != 0)
        order = np.argsort(np.einsum("ij,ij->i", offsets, offsets), kind="stable")
        local = min(_LEAST_POINTS + _POINTS_PER_AXIS * cube.dimension, _MOST_POINTS)
        near = pool[order[: _MOST_POINTS if wide else local]]
        self._count = record.costs.shape[1]
        self._centre = record.costs[parent] / record.spans
        if np.isnan(self._centre[0]):
            self._centre = record.front.costs[0] / record.spans
        early = np.flatnonzero(record.told[:_EARLY])
        rises = (
            _without_cliffs(record.costs[near], record.costs[early]) / record.spans - self._centre
        )
        limits = _without_cliffs(archive.values[near, 1:], archive.values[early, 1:])
        units = np.fmax.reduce(np.abs(limits), axis=0, initial=1e-300)
        # Trials that are of no use, and that no model can explain.
        self._failed = np.isnan(rises).any(axis=1) & ~(limits > 0).any(axis=1)
        offsets = archive.points[near] - origin
        self._model = model = Rbf(offsets, np.hstack([rises, limits / units]), cube.unordered)
        self._slopes = model.slopes(0 * origin, min(self._radius, model.reach) * _DIFFERENCE)
        self._constraints = None
        if len(units):
            radius = None if wide else self._radius
            self._constraints = ConstraintModels(
                archive, cube, parent, near, model, units, self._slopes, radius
            )
        self._rivals = record.rivals() - self._centre
        if len(self._rivals) > _RIVALS and not wide:
            distances = np.abs(self._rivals).max(axis=1)
            self._rivals = self._rivals[np.argsort(distances, kind="stable")[:_RIVALS]]

    def propose(self, mates: Floats, count: int) -> list[Proposal]:
        """At most `count` new points, each the best given those before it."""
        cube, random, origin = self._record.cube, self._random, self._origin
        here = np.tile(origin, (_CANDIDATES, 1))
        parts = [
            mutated(here, self._radius, cube, random),
            crossed(origin, mates[random.integers(len(mates), size=_CANDIDATES)], cube, random),
            here + self._descents(),
        ]
        if self._wide:
            parts.append(random.random((2 * _CANDIDATES, len(origin))))
        points, values, bonus = self._judge(np.vstack(parts))
        for shrink in _SHRINKS:
            best = points[np.argsort(-self._scores(values, bonus), kind="stable")[:_ELITE]]
            picks = best[random.integers(len(best), size=(3, _CANDIDATES))]
            sums = (
                picks[0] + (picks[1] - origin) * random.random((_CANDIDATES, 1)) * ~cube.unordered
            )
            more = self._judge(
                np.vstack([sums, mutated(picks[2], shrink * self._radius, cube, random)])
            )
            points, values, bonus = map(
                np.concatenate, zip((points, values, bonus), more, strict=True)
            )
        chosen: list[Proposal] = []
        while len(chosen) < count:
            scores = self._scores(values, bonus)
            place = int(scores.argmax())
            if scores[place] == -math.inf or (chosen and scores[place] <= 0):
                break
            point, rises = points[place], values[place, : self._count]
            bonus[(points == point).all(axis=1)] = -math.inf
            if self._record.is_new(point):
                costs = (rises + self._centre) * self._record.spans
                chosen.append(Proposal(point, costs, float(scores[place])))
                self._rivals = np.vstack([self._rivals, rises])
        return chosen

    def repair(self) -> Floats:
        """The nearest point to the parent that the models of the constraints allow."""
        if self._constraints is None:
            return self._origin
        return np.asarray(self._constraints.satisfied(self._origin[None])[0][0])

    def _descents(self) -> Floats:
        """Steps down random blends of the objectives."""
        random, origin = self._random, self._origin
        blends = random.dirichlet(np.full(self._count, _BLEND), _CANDIDATES)
        ways = -blends @ self._slopes[:, : self._count].T
        ways[((origin <= 0) & (ways < 0)) | ((origin >= 1) & (ways > 0))] = 0
        # From the gradient itself to its signs, so that no steep variable hides the others.
        ways = np.sign(ways) * np.abs(ways) ** random.uniform(0, 1.5, (_CANDIDATES, 1)).clip(0, 1)
        lengths = 2 * self._radius * _LENGTHS ** -random.random((_CANDIDATES, 1))
        return ways * lengths / (np.abs(ways).max(axis=1, keepdims=True) + 1e-300)

    def _judge(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Candidates made valid, their predicted values, and what to add to their leads."""
        cube, model = self._record.cube, self._model
        offsets = points - self._origin
        if not self._wide:
            shares = np.abs(offsets) / np.maximum(2 * self._radius, 1.5 * cube.cells)
            excess = (shares * ~cube.unordered).max(axis=1, keepdims=True)
            points = np.where(
                cube.unordered, points, self._origin + offsets / np.maximum(excess, 1)
            )
        points = inside(points, cube)
        limits = np.empty((len(points), 0))
        if self._constraints is not None:
            points, limits = self._constraints.satisfied(points)
        values, squares = model.predict(points - self._origin)
        values[:, self._count :] = limits
        distances = np.sqrt(squares.min(axis=1))
        bonus = np.zeros(len(points))
        if self._wide:
            bonus += _OPTIMISM * distances / model.reach
        if self._failed.any():
            bonus[self._failed[squares.argmin(axis=1)]] -= _FAILING
        return points, values, bonus

    def _scores(self, values: Floats, bonus: Floats) -> Floats:
        rises = values[:, : self._count]
        violation = values[:, self._count :].max(axis=1, initial=0.0)
        scores = (
            lead(rises, self._rivals)
            + bonus
            - np.where(violation > 0, _INFEASIBLE + violation, 0.0)
        )
        return np.where(np.isnan(scores), -math.inf, scores)


def _without_cliffs(values: Floats, early: Floats) -> Floats:
    """A penalty such as 1e30 would ruin a model, so it counts as missing."""
    for column, usual in zip(values.T, early.T, strict=True):
        if (above := column > ceiling(column[~np.isnan(column)])).any():
            # Close trials alone may agree so well that an ordinary value looks like a cliff.
            top = ceiling(usual[~np.isnan(usual)])
            column[above & (column > top) if top < math.inf else above] = math.nan
    return values

"""A step from a trial, to where models of the functions predict the greatest gain for the front."""

import math
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.cube import Cube
from peanopt._models.cliffs import ceiling
from peanopt._models.rbf import Rbf
from peanopt._searches.archive import Archive
from peanopt._searches.local.constrained_region import (
    ConstrainedRegion,
    affordable,
    deepest,
    interpolate,
    mirrored,
)
from peanopt._searches.pareto.front import FrontArchive, maximin
from peanopt._searches.pareto.variation import crossed, inside, mutated

_MARGIN, _LEAST_MARGIN = 0.1, 1e-9  # Moves aim inside by this share of a model's error, or more.
_ROUNDS = 4  # Of Newton's method.
_MOST_HELD = 24  # Each candidate is moved on to at most so many constraints, its most violated.
_RIDGE = 1e-6  # Keeps a move short where normals are nearly parallel, as an equality's two are.


class ConstraintModels:
    """Each constraint is in units of its largest value among the trials `near`, nearest first.

    `model` is an `Rbf` whose last columns are the constraints. Within a `radius`, the quadratic
    models of the search for one objective take its place for each constraint that they fit better.
    """

    def __init__(
        self,
        archive: Archive,
        cube: Cube,
        parent: int,
        near: Ints,
        model: Rbf,
        units: Floats,
        slopes: Floats,
        radius: float | None,
    ) -> None:
        self._cube, self._origin, count = cube, archive.points[parent], len(units)
        self._model, self._normals = model, slopes[:, -count:].T.copy()
        self._quadratic = np.zeros(count, np.bool_)
        errors, values = model.errors[-count:], archive.values[near, 1:]
        if radius and not (cube.unordered.any() or np.isnan(archive.values[parent, 1:]).any()):
            region = ConstrainedRegion(
                archive, cube, np.arange(cube.dimension), parent, radius, near
            )
            if region.n and affordable(region):
                models = interpolate(region).models.chosen(np.arange(1, 1 + count), units)
                misses = models.at_each(region.offsets(archive.points[near])) - values / units
                misses = np.abs(np.nan_to_num(misses))[: (len(near) + 1) // 2].mean(axis=0)
                self._quadratic = better = misses < errors
                self._region, self._models = region, models.chosen(better, np.ones(better.sum()))
                across = region.offsets(self._origin + np.eye(cube.dimension))
                self._normals[better] = self._models.gradients @ across.T
        self._normals *= cube.counts == 0
        depths = deepest(*mirrored(values, archive.columns), count) / units
        self._margins = np.minimum(_MARGIN * errors + _LEAST_MARGIN, depths)

    def predict(self, points: Floats) -> Floats:
        values = np.empty((len(points), len(self._quadratic)))
        if not self._quadratic.all():
            values[:] = self._model.predict(points - self._origin)[0][:, -values.shape[1] :]
        if self._quadratic.any():
            values[:, self._quadratic] = self._models.at_each(self._region.offsets(points))
        return values

    def satisfied(self, points: Floats) -> tuple[Floats, Floats]:
        """The points, moved on to the constraints that they would violate, and the values there."""
        points, values = points.copy(), self.predict(points)
        held = np.zeros(values.shape, np.bool_)
        for attempt in range(_ROUNDS):
            excess = np.nan_to_num(values + self._margins)
            if not len(out := np.flatnonzero((excess > self._margins / 2).any(axis=1))):
                break
            held[out] |= excess[out] > 0
            width = min(held[out].sum(axis=1).max(), _MOST_HELD)
            order = np.argsort(np.where(held[out], -excess[out], np.inf), axis=1, kind="stable")
            chosen = out[:, None], order[:, :width]
            free = (points[out] > 0) & (points[out] < 1) | (attempt == 0)  # Then keep to a face.
            normals = held[chosen][..., None] * self._normals[chosen[1]] * free[:, None]
            gram = normals @ normals.transpose(0, 2, 1)
            gram += (_RIDGE * gram.diagonal(axis1=1, axis2=2) + 1e-12)[:, None] * np.eye(width)
            multipliers = np.linalg.solve(gram, (excess * held)[chosen][..., None])
            moves = np.nan_to_num((multipliers * normals).sum(axis=1))
            points[out] = inside(points[out] - moves, self._cube)
            values[out] = self.predict(points[out])
        return points, values


_MOST_POINTS = 100  # In a model.
_LEAST_POINTS, _POINTS_PER_AXIS = 16, 6  # In a local one.
_WIDE_RADIUS = 0.5  # Half the box.
_APART = 0.5  # The distance between two options of an unordered axis.
_DIFFERENCE = 0.05  # For slopes, as a share of the radius: long enough to smooth over kinks.
_ELITE, _SHRINKS = 6, (1.0, 0.4)  # The best candidates are varied again, in ever smaller steps.
_BLEND = 0.7  # Below 1, random weights of the objectives favour the ends of the front.
_LENGTHS = 30  # The longest step down a blend is so many times the shortest.
# Taken from the fitness of a candidate that should violate a constraint, or lies by a failed trial.
_INFEASIBLE, _FAILING = 10, 1e3
_EARLY = 32  # So many first trials are spread widely enough to show a function's usual range.
_CANDIDATES = 32  # Of each kind.
_COMPETITORS = 200  # Only so many, the nearest to the parent, are compared with each candidate.
_EXPLORATION = 0.5  # Of a wide step: the gain, in spans, that it expects from the unknown.


class Proposal(NamedTuple):
    point: Floats
    costs: Floats  # As predicted.
    fitness: float


class ModelStep:
    """Models around `parent`, and the search of them.

    A wide step models the whole box from the trials in `pool`, and favours what is far from them.
    """

    def __init__(
        self, record: FrontArchive, random: np.random.Generator, parent: int, pool: Ints, wide: bool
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
        self._competitors = record.competitors() - self._centre
        if len(self._competitors) > _COMPETITORS and not wide:
            distances = np.abs(self._competitors).max(axis=1)
            self._competitors = self._competitors[
                np.argsort(distances, kind="stable")[:_COMPETITORS]
            ]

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
        points, values, bonus = self._evaluate(np.vstack(parts))
        for shrink in _SHRINKS:
            best = points[np.argsort(-self._scores(values, bonus), kind="stable")[:_ELITE]]
            picks = best[random.integers(len(best), size=(3, _CANDIDATES))]
            sums = (
                picks[0] + (picks[1] - origin) * random.random((_CANDIDATES, 1)) * ~cube.unordered
            )
            more = self._evaluate(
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
                self._competitors = np.vstack([self._competitors, rises])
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

    def _evaluate(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Candidates made valid, their predicted values, and what to add to their fitness."""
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
            bonus += _EXPLORATION * distances / model.reach
        if self._failed.any():
            bonus[self._failed[squares.argmin(axis=1)]] -= _FAILING
        return points, values, bonus

    def _scores(self, values: Floats, bonus: Floats) -> Floats:
        rises = values[:, : self._count]
        violation = values[:, self._count :].max(axis=1, initial=0.0)
        scores = (
            maximin(rises, self._competitors)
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

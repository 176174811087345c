"""The default search for noisy functions."""

import math
from functools import partial

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Shape
from peanopt._models.gaussian_process import GaussianProcess, log_knowledge_gradient
from peanopt._models.samples import distinct
from peanopt._models.tracker import MOST_POINTS
from peanopt._searches.bayesian.base import BayesianSearch
from peanopt._searches.bayesian.maximize import around, evolve, neighbours, polish
from peanopt._searches.bayesian.surrogate import Surrogate

_DESIGN = 2  # Trials for each variable, and for one more, before the model chooses.
_TURNS = 6  # One trial in so many is at the estimated minimum, since the answer is a tried point.
_LAG = 25  # One model chooses a trial for every so many that it rests on. Each changes it little.
_MOST_CHOSEN = 64  # By one model. Further trials repeat them.
_REPEATS, _TRIALS_PER_REPEAT = 2, 40  # So many tell the noise from the function's own ripples.
_NEARBY, _TRIED = 50, 40  # Candidates of each kind around the estimated minimum, and tried ones.
_WIDE = 0.1  # Some steps to candidates are at least this long: the slopes tell most.
_STRETCH = -1.0, 0.5  # The decades by which a difference of good points is scaled to make a step.
_NEW_POINT = 3.0  # Once a model is full, a new point must be worth so many repeats.
# A few trials far from an option's own minimum make the model too sure that it is poor. So this
# share goes to other options than the best, up to so many trials for each variable.
_OTHER_OPTIONS, _OTHER_OPTIONS_UNTIL = 0.25, 20
_PENALTY = 1e3  # For missing a constraint's margin, with all in standard deviations.
_GENERATIONS, _CONSTRAINED_GENERATIONS = 2, 12  # In the search for the estimated minimum.
_TINY = 1e-14


class NoisySearch(BayesianSearch):
    """Chooses by the knowledge gradient, or among constraints by expected improvement."""

    def __init__(self, shape: Shape, seed: int, rank: int) -> None:
        super().__init__(shape, seed, rank)
        self._queue = np.empty((0, shape.cube.dimension))
        self._turn = 0

    def ask(self, n: int) -> tuple[Ints, Floats]:
        archive, dimension = self._archive, self._cube.dimension
        first, end = archive.size, archive.size + n
        self._design(_DESIGN * (dimension + 1), end)
        while wanted := end - archive.size:
            if not len(self._queue) and archive.results > dimension:
                with np.errstate(all="ignore"):
                    self._plan(max(wanted, 1 + archive.results // _LAG))
            if len(self._queue):
                self.expect(self._queue[:wanted])
                self._queue = self._queue[wanted:]
            else:
                self._scatter(wanted)
        return archive.since(first)

    def _plan(self, n: int) -> None:
        """Queue `n` points, if the trials so far say anything."""
        archive, surrogate = self._archive, self._surrogate(self._finished())
        if surrogate is None:
            return
        count = min(n, _MOST_CHOSEN)
        self._turn += count
        chosen = self._under_way()
        pending, process = len(chosen), surrogate.objective
        if process is not None:
            best, lowest = self._minimum(surrogate, process)
            if self._turn >= _TURNS:
                repeats = archive.size - len(distinct(self._points)[0])
                due = repeats < _REPEATS + archive.size // _TRIALS_PER_REPEAT
                chosen = np.vstack([chosen, best if due and self._random.integers(2) else lowest])
                self._turn = 0
        if process is not None and not surrogate.constraints:
            wanted = count + pending - len(chosen)
            chosen = np.vstack(
                [chosen, self._informative(process, surrogate, lowest, chosen, wanted)]
            )
        while len(chosen) < count + pending:
            believed = surrogate.assuming(chosen)
            score = partial(believed.log_improvement, incumbent=believed.incumbent())
            chosen = np.vstack(
                [chosen, polish(score, self._cube, self._best_points(score, believed)[0])]
            )
        self._queue = np.resize(chosen[pending:], (n, self._cube.dimension))

    def _minimum(self, surrogate: Surrogate, process: GaussianProcess) -> tuple[Floats, Floats]:
        """The tried point with the least estimate, and any point with the least."""

        def score(points: Floats) -> Floats:
            return -process.mean(points) - _PENALTY * surrogate.excess(points)

        cube, random = self._cube, self._random
        tried = cube.canonical(process.points.clip(0.0, 1.0))
        tried = tried[np.argsort(-score(tried), kind="stable")[:_TRIED]]
        seeds = np.vstack([tried[:5], around(cube, tried, random)])
        generations = _CONSTRAINED_GENERATIONS if surrogate.constraints else _GENERATIONS
        lowest = evolve(score, cube, seeds, random, generations)[0]
        return tried[0], polish(score, cube, lowest)

    def _informative(
        self,
        process: GaussianProcess,
        surrogate: Surrogate,
        lowest: Floats,
        pending: Floats,
        n: int,
    ) -> Floats:
        """`n` points, each with the highest knowledge gradient given those before it."""
        if not n:
            return pending[:0]
        cube, order = self._cube, np.argsort(process.fitted()[0], kind="stable")
        full = len(order) >= MOST_POINTS
        tried = cube.canonical(process.points[order[: None if full else _TRIED]].clip(0.0, 1.0))
        score = partial(surrogate.log_improvement, incumbent=float(process.mean(lowest[None])[0]))
        new = np.vstack(
            [pending, self._nearby(lowest, tried[:_TRIED]), self._best_points(score, surrogate)]
        )
        points, places = np.vstack([new, tried]), []
        penalty = np.zeros(len(points))
        if full:
            penalty[: len(new)] = math.log(_NEW_POINT)
        favoured = (points == lowest)[:, cube.unordered].all(axis=1)
        early = self._archive.size < _OTHER_OPTIONS_UNTIL * cube.dimension and not favoured.all()
        mean, covariance = process.joint(points)
        for place in range(len(pending) + n):
            if place >= len(pending):
                gains = log_knowledge_gradient(mean, covariance, surrogate.noise) - penalty
                if early and self._random.random() < _OTHER_OPTIONS:
                    gains[favoured] = -math.inf
                places.append(place := int(np.argmax(gains)))
            column = covariance[place]  # Its trial will explain this much of each other point.
            covariance -= np.outer(column, column / max(column[place] + surrogate.noise, _TINY))
        return points[places]

    def _nearby(self, lowest: Floats, good: Floats) -> Floats:
        """`lowest`, and points around it at all distances, also with other options."""
        cube, random = self._cube, self._random
        # Differences of good points lie along the valley, however it is turned.
        first, second = good[random.integers(len(good), size=(2, _NEARBY))]
        steps = (first - second) * ~cube.unordered * 10 ** random.uniform(*_STRETCH, (_NEARBY, 1))
        copies = np.tile(lowest, (_NEARBY, 1))
        parts = [lowest, cube.canonical((lowest + steps).clip(0.0, 1.0))]
        parts += [around(cube, copies, random), around(cube, copies, random, _WIDE)]
        if cube.unordered.any() and len(others := neighbours(cube, lowest, random)):
            parts += [others, around(cube, random.choice(others, 2 * _NEARBY), random, _WIDE)]
        return np.vstack(parts)

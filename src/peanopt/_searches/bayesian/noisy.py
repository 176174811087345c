"""The default search for noisy functions."""

import math
from functools import partial

import numpy as np

from peanopt._base.arrays import Floats, Ints
from peanopt._base.observations import Shape
from peanopt._models.acquisition import log_knowledge_gradient
from peanopt._models.gaussian_process import GaussianProcess
from peanopt._models.samples import distinct
from peanopt._models.tracker import MOST_POINTS
from peanopt._searches.bayesian.base import BayesianSearch
from peanopt._searches.bayesian.maximize import around, evolve, neighbours, polish
from peanopt._searches.bayesian.surrogate import Surrogate

_DESIGN = 2  # Trials for each variable, and for one more, before the model chooses.
_TURNS = 6  # One trial in so many is at the estimated minimum, as the answer must be a tried point.
_LAG = 25  # One model chooses a trial for every so many that it rests on. Each changes it little.
_MOST_CHOSEN = 64  # By one model. Further trials repeat them.
_REPEATS, _TRIALS_PER_REPEAT = 2, 40  # So many tell the noise from the function's own ripples.
_NEARBY, _TRIED = 100, 40  # Candidates around the estimated minimum, and among the tried points.
_WIDE = 0.1  # Some steps to candidates are at least this long: the slopes tell most.
_NEW_POINT = 3.0  # Once a model is full, a new point must be worth so many repeats.
_PENALTY = 1e3  # For missing a constraint's margin, with all in standard deviations.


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
        return np.arange(first, end), archive.points[first:end].copy()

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
                turns = int(self._random.integers(2)) if due else 1
                chosen = np.vstack([chosen, lowest if turns else best])
                self._turn = 0
        if process is not None and not surrogate.constraints:
            wanted = count + pending - len(chosen)
            chosen = np.vstack(
                [chosen, self._informative(surrogate, process, lowest, chosen, wanted)]
            )
        while len(chosen) < count + pending:
            believed = surrogate.assuming(chosen)
            score = partial(believed.log_improvement, incumbent=believed.incumbent())
            chosen = np.vstack(
                [chosen, polish(score, self._cube, self._promising(score, believed)[0])]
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
        lowest = evolve(score, cube, seeds, random, 12 if surrogate.constraints else 2)[0][0]
        return tried[0], polish(score, cube, lowest)

    def _informative(
        self,
        surrogate: Surrogate,
        process: GaussianProcess,
        lowest: Floats,
        pending: Floats,
        n: int,
    ) -> Floats:
        """`n` points, each with the highest knowledge gradient given those before it."""
        cube, random, noise = self._cube, self._random, surrogate.noise
        if not n:
            return pending[:0]
        least = float(process.mean(lowest[None])[0])
        peaks = self._promising(partial(surrogate.log_improvement, incumbent=least), surrogate)
        order = np.argsort(process.fitted()[0], kind="stable")
        full = len(order) >= MOST_POINTS
        tried = cube.canonical(process.points[order[: None if full else _TRIED]].clip(0.0, 1.0))
        # Differences of good points lie along the valley, however it is turned.
        first, second = tried[random.integers(min(len(tried), _TRIED), size=(2, _NEARBY // 2))]
        steps = (first - second) * ~cube.unordered * 10 ** random.uniform(-1, 0.5, (len(first), 1))
        along = cube.canonical((lowest + steps).clip(0.0, 1.0))
        nearby = around(cube, np.tile(lowest, (_NEARBY // 2, 1)), random)
        wide = around(cube, np.tile(lowest, (_NEARBY // 2, 1)), random, _WIDE)
        new = np.vstack([lowest, peaks, along, nearby, wide])
        if cube.unordered.any():
            others = neighbours(cube, lowest, random)
            moved = around(cube, others[random.integers(len(others), size=_NEARBY)], random, _WIDE)
            new = np.vstack([new, others, moved])
        points = np.vstack([pending, new, tried])
        handicap = np.zeros(len(points))
        handicap[: len(pending) + len(new)] = full * math.log(_NEW_POINT)
        mean, covariance = process.joint(points)
        places = []
        for place in range(len(pending) + n):
            if place >= len(pending):
                gains = log_knowledge_gradient(mean, covariance, noise) - handicap
                place = int(np.argmax(gains))
                places.append(place)
            column = covariance[place]
            covariance -= np.outer(column, column / max(column[place] + noise, 1e-14))
        return points[places]

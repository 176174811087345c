"""What the searches by Gaussian processes have in common."""

import numpy as np

from peanopt._core.arrays import Floats, Ints, widened
from peanopt._core.observations import Observations, Shape
from peanopt._searches.archive import Archive
from peanopt._searches.bayesian import design
from peanopt._searches.bayesian.maximize import Score, around, evolve, neighbours
from peanopt._searches.bayesian.surrogate import Surrogate, Surrogates
from peanopt._searches.protocol import Search

_SEEDS = 120  # The search for the best point of a model starts from so many near and as many far.
_MOST_PENDING = 64  # A model heeds so many pending trials.
_GENERATIONS = 8


class BayesianSearch(Search):
    """Keeps the trials, and knows which are pending. A ticket is a number in the archive."""

    def __init__(self, shape: Shape, seed: int, rank: int) -> None:
        self._cube, self._rank = shape.cube, rank
        self._archive = Archive(shape.cube.dimension)
        self._random = np.random.default_rng((seed, rank))
        self._surrogates = Surrogates(shape.cube, shape.noise)
        self._pending: dict[int, None] = {}  # A set that keeps its order.
        self._hints = Archive(shape.cube.dimension)
        self._peaks = np.empty((0, shape.cube.dimension))  # Of the last score that was maximized.

    def tell(self, tickets: Ints, seen: Observations) -> None:
        self._archive.store(tickets, seen)
        for ticket in tickets.tolist():
            del self._pending[ticket]

    def add(self, points: Floats, seen: Observations) -> None:
        self._archive.add(points, seen)

    def hint(self, points: Floats, seen: Observations) -> None:
        self._hints.add(points, seen)

    def expect(self, points: Floats) -> Ints:
        numbers = self._archive.enter(points)
        self._pending.update(dict.fromkeys(numbers.tolist()))
        return numbers

    @property
    def _points(self) -> Floats:
        return self._archive.points[: self._archive.size]

    def _finished(self) -> Ints:
        return np.delete(np.arange(self._archive.size), list(self._pending))

    def _under_way(self) -> Floats:
        """The latest pending points."""
        return self._archive.points[list(self._pending)[-_MOST_PENDING:]]

    def _surrogate(self, numbers: Ints) -> Surrogate | None:
        """The models of these trials, and of those outside the box."""
        archive, hints = self._archive, self._hints
        points, values = archive.points[numbers], archive.values[numbers]
        if hints.size:
            width = max(values.shape[1], hints.values.shape[1])
            parts = values, hints.values[: hints.size]
            values = np.vstack([widened(part, len(part), width) for part in parts])
            points = np.vstack([points, hints.points[: hints.size]])
        return self._surrogates.update(points, values)

    def _scatter(self, n: int) -> None:
        """Enter `n` points of a design, of which the first of all is the centre."""
        cube = self._cube
        if n and not (self._archive.size or self._rank):
            self.expect(cube.canonical(np.full((1, cube.dimension), 0.5)))
            n -= 1
        if n:
            self.expect(design.extend(cube, self._points, n, self._random))

    def _design(self, size: int, end: int) -> None:
        """Enter what the first `size` trials lack, up to number `end`."""
        archive = self._archive
        self._scatter(max(min(size, end) - archive.size, 0))
        end = min(end, size + 2 * design.FEW_OPTIONS)  # A linear constraint may bar an option.
        while archive.size < end and design.lacks_options(self._cube, self._points):
            self._scatter(1)

    def _promising(self, score: Score, surrogate: Surrogate) -> Floats:
        """Points with a high `score`, best first."""
        cube, random, process = self._cube, self._random, surrogate.objective
        if process is None or surrogate.constraints:
            good = self._points[self._archive.ranked(np.arange(self._archive.size))]
        else:
            good = process.points[np.argsort(process.fitted()[0], kind="stable")]
        good = cube.canonical(good[:_SEEDS].clip(0.0, 1.0))
        parents = good[np.minimum(random.geometric(0.15, _SEEDS), len(good)) - 1]
        anywhere = cube.canonical(random.random(parents.shape))
        near = around(cube, parents, random), neighbours(cube, good[0], random)
        seeds = np.vstack([self._peaks[::2], *near, anywhere])
        self._peaks = evolve(score, cube, seeds, random, _GENERATIONS)[0]
        return self._peaks

"""What the searches by Gaussian processes have in common: their trials and initial design."""

import numpy as np

from peanopt._core.arrays import Floats, Ints, widened
from peanopt._core.cube import Cube
from peanopt._core.observations import Observations, Shape
from peanopt._searches.archive import Archive
from peanopt._searches.bayesian.maximize import Score, around, evolve, neighbours
from peanopt._searches.bayesian.surrogate import Surrogate, Surrogates
from peanopt._searches.protocol import Search

_FEW_OPTIONS = 8  # Of a choice with no more, every option is tried before the model chooses.
_TRIES = 12
_RECENT = 64


def _lacks_options(cube: Cube, points: Floats) -> bool:
    """Whether a short list has an option that is in none of `points`."""
    axes = np.flatnonzero(cube.unordered & (cube.counts <= _FEW_OPTIONS))
    conditional = {condition.child for condition in cube.conditions}
    return any(len(np.unique(points[:, i])) < cube.counts[i] for i in set(axes) - conditional)


def _extend_design(cube: Cube, points: Floats, n: int, random: np.random.Generator) -> Floats:
    """`n` more points, each far from those before it, and with the options that are least used."""
    made = points[-_RECENT:]
    cells = cube.cell_of(points).astype(np.int64)
    uses = {
        int(i): np.bincount(cells[:, i], minlength=cube.counts[i])
        for i in np.flatnonzero(cube.unordered)
    }
    new = np.empty((n, cube.dimension))
    for row in new:
        tries = random.random((_TRIES, cube.dimension))
        for i, used in uses.items():
            options = random.choice(np.flatnonzero(used == used.min()), _TRIES)
            tries[:, i] = (options + 0.5) / len(used)
        tries = cube.canonical(tries)
        # The criterion of Joseph, Gul and Ba, "Maximum projection designs for computer
        # experiments": points lie apart along every axis, and do not flee to the corners.
        apart = np.abs(tries[:, None] - made)
        apart = np.where(cube.unordered, apart > 0, apart) + 1 / (2 + len(made))
        row[:] = tries[np.argmin(np.logaddexp.reduce(-2 * np.log(apart).sum(axis=2), axis=1))]
        made = np.vstack([made[1 - _RECENT :], row])
        for i, used in uses.items():
            used[int(row[i] * len(used))] += 1
    return new


_SEEDS = 120  # The search for the best point of a model starts from so many near and as many far.
_MOST_PENDING = 64  # A model allows for so many pending trials.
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
            self.expect(_extend_design(cube, self._points, n, self._random))

    def _design(self, size: int, end: int) -> None:
        """Enter what the first `size` trials lack, up to number `end`."""
        archive = self._archive
        self._scatter(max(min(size, end) - archive.size, 0))
        end = min(end, size + 2 * _FEW_OPTIONS)  # A linear constraint may bar an option.
        while archive.size < end and _lacks_options(self._cube, self._points):
            self._scatter(1)

    def _best_points(self, score: Score, surrogate: Surrogate) -> Floats:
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
        self._peaks = evolve(score, cube, seeds, random, _GENERATIONS)
        return self._peaks

"""Descents, one after another: where each starts, and when it is given up."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._core.observations import Shape
from peanopt._searches.local.gauss_newton import Asks, GaussNewton, Sample
from peanopt._searches.residuals.guess import Guess

_RADIUS = 0.1  # The first of a descent.
_SAME = 1e-2  # A descent that ends within this share of the least misfit has found it again.
_EXACT = 1e-7  # Residuals that a step this short would cause are taken for rounding errors.
_MERGE = 0.02  # A descent this near to a lower minimum is bound for it.
_WINDOW = 2  # A descent's progress is taken over so many trials for each axis.
_MOST_WINDOWS = 10  # One that would need more windows to reach the least misfit is given up.
_LEAST_BEHIND = 0.03  # Even level with the least misfit, it has this much to make up.
_SLOW = 0.03  # The one that leads takes turns with others if two windows gain less.
_STALLED = 1e-4  # The one that leads is given up if three windows gain less than this share.
_CANDIDATES, _NEAR_CANDIDATES = 1.0, 0.5  # For each axis. A descent starts from the best of them.
_SPREADS = 0.5, 1.0, 2.0  # Of the guess's own, since that is no more than a guess.
_MOST_FAILED_STARTS = 8  # So many descents that find nothing double the spread.
_INSENSITIVE = 0.5  # One unit of such an axis moves the residuals by less than this share.
# A start near the best minimum redraws this share of such axes, and one of these shares of all.
_INSENSITIVE_ANEW, _ANEW = 0.7, (0.0, 0.15, 0.35)
_EVEN = 1 / 3  # The share of starts that take a linear range of many decades as it was written.
_EARLY = 4  # One in so many descents first fits the beginnings of the measurements.
_EARLY_SHARES = 1 / 16, 1 / 8, 1 / 4, 1 / 2
_EARLY_TRIALS = 5  # For each axis and each share.


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a descent ended."""

    point: Floats
    misfit: float
    insensitive: Bools  # The axes that hardly moved the residuals there.


class Restarts:
    """The minima so far, shared by descents that may run side by side.

    Attributes:
        least_misfit: The least misfit that any descent has met, running ones too.
        repeats: How many more descents have ended at the least misfit.
        levels: The misfits at which descents have ended, without those that are about the same.
        failed_starts: How many descents in a row have found no feasible start, or only a plateau.
    """

    def __init__(
        self, shape: Shape, guess: Guess, random: np.random.Generator, first: bool
    ) -> None:
        """Only the `first` of several ranks starts from the guess itself."""
        self._cube = cube = shape.cube
        self._absolute, self._noisy = shape.misfit == "absolute", shape.noisy
        self._guess, self._random = guess, random
        self._minima = np.empty((0, cube.dimension))
        self._misfits = np.empty(0)
        self._best: Minimum | None = None
        self._neighbours: list[Floats] = []  # Of the best minimum, along discrete axes.
        self._started = 0 if first else 1
        self._running: list[Sample] = []
        self._paused: GaussNewton | None = None  # One that leads, but is slow.
        self._other_ran = False  # Another has run since it paused.
        self.least_misfit = math.inf
        self.repeats = self.failed_starts = 0
        self.levels: list[float] = []

    def sample(self) -> Sample:
        return Sample(self._cube.dimension, self._absolute)

    def _descent(self, sample: Sample) -> GaussNewton:
        return GaussNewton(sample, self._cube, _RADIUS, self._guess.units, noisy=self._noisy)

    @property
    def leading(self) -> bool:
        """Whether a running descent has the least misfit."""
        return any(sample.least <= self.least_misfit for sample in self._running)

    def next(self, width: Callable[[], int]) -> Asks[None]:
        """One more descent. `width` says how many of its trials may run at once."""
        paused, other_ran, self._other_ran = self._paused, self._other_ran, True
        if paused is not None and other_ran:
            self._paused = None
            if paused.sample.least <= self.least_misfit:
                return (yield from self._run(paused, width, resumed=True))
        cube, best, turn, sample = self._cube, self._best, self._started, self.sample()
        self._started += 1
        yield from sample.tried(np.unique(cube.canonical(self._candidates(turn, width())), axis=0))
        if best is not None and sample.violates(0):  # Points nearer to the best may be feasible.
            for share in 0.5, 0.75:
                if sample.least == math.inf:
                    between = (1 - share) * sample.points[:1] + share * best.point
                    yield from sample.tried(cube.canonical(between))
        if sample.least == math.inf:
            self.failed_starts += 1
        elif turn % _EARLY == 2:
            yield from self._fit_beginnings(sample, width)
        yield from self.descend(sample, width)

    def descend(self, sample: Sample, width: Callable[[], int]) -> Asks[None]:
        """From the best trial of `sample`."""
        if sample.least < math.inf:
            yield from self._run(self._descent(sample), width)

    def _run(
        self, descent: GaussNewton, width: Callable[[], int], resumed: bool = False
    ) -> Asks[None]:
        sample, first = descent.sample, len(descent.sample)
        self._running.append(sample)
        yield from descent.steps(width, lambda: self._should_stop(descent, first))
        self._running.remove(sample)
        if resumed:
            self.repeats -= 1
        residuals = sample.residuals[sample.best]
        assert residuals is not None
        slopes = descent.sensitivities * self._guess.units
        exact = _EXACT * slopes.max()
        exact = exact * math.sqrt(len(residuals)) if self._absolute else exact**2
        insensitive = slopes < _INSENSITIVE * np.linalg.norm(residuals)
        flat = insensitive.all() and (self._cube.counts == 0).any()  # A plateau is no minimum.
        self.failed_starts = self.failed_starts + 1 if flat else 0
        self._note(Minimum(sample.centre, sample.least, insensitive), exact)

    def _note(self, found: Minimum, exact: float) -> None:
        def same(misfit: float) -> bool:
            return abs(found.misfit - misfit) <= _SAME * min(found.misfit, misfit) + exact

        best, merged = self._best, self._merges(found.point, found.misfit)
        if merged is not None:  # It was stopped on its way.
            if (
                best is not None
                and not self.failed_starts
                and merged <= best.misfit * (1 + _SAME) + exact
            ):
                self.repeats += 1
            return
        self._minima = np.vstack([self._minima, found.point])
        self._misfits = np.append(self._misfits, found.misfit)
        self.least_misfit = min(self.least_misfit, found.misfit)
        if not any(map(same, self.levels)):
            self.levels.append(found.misfit)
        if best is not None and same(best.misfit) and not self.failed_starts:
            self.repeats += 1
        if best is None or found.misfit < best.misfit:
            self._best = found
            if best is None or not same(best.misfit):
                self.repeats = 0
            if best is None or (found.point != best.point)[self._cube.counts > 0].any():
                self._neighbours = list(
                    self._random.permutation(self._cube.neighbours(found.point))
                )

    def _merges(self, point: Floats, misfit: float) -> float | None:
        """The misfit of a known minimum that a descent at `point` is bound for."""
        reach = np.where(self._cube.counts > 0, 0.0, _MERGE * self._guess.units)
        near = (np.abs(self._minima - point) <= reach).all(axis=1) & (self._misfits < misfit)
        return float(self._misfits[near].min()) if near.any() else None

    def _should_stop(self, descent: GaussNewton, first: int) -> bool:
        sample = descent.sample
        least, window = sample.least, _WINDOW * (self._cube.dimension + 1)
        self.least_misfit = min(self.least_misfit, least)
        if self._merges(sample.centre, least) is not None:
            return True
        if len(sample) - first < 2 * window:
            return False

        def gain(windows: int) -> float:
            return math.log(min(sample.misfits[: -windows * window], default=math.inf) / least)

        if least > self.least_misfit:
            behind = math.log(least / max(self.least_misfit, least * 1e-30))
            return _MOST_WINDOWS * gain(1) < max(behind, _LEAST_BEHIND)
        if gain(3) >= _STALLED and gain(2) < _SLOW:
            self._paused, self._other_ran = descent, False
        return gain(3) < _STALLED or self._paused is descent

    def _fit_beginnings(self, sample: Sample, width: Callable[[], int]) -> Asks[None]:
        """Fit ever longer beginnings of the measurements.

        A curve that oscillates has many minima as a whole, but its beginning has few.
        """
        residuals, n = sample.residuals[sample.best], self._cube.dimension
        assert residuals is not None
        if (lateness := self._guess.lateness) is None:
            lateness = np.linspace(0, 1, len(residuals))
        for share in _EARLY_SHARES:
            if np.sum(early := lateness < share) > n:
                sample.restrict(early)
                end = len(sample) + _EARLY_TRIALS * (n + 1)
                descent = self._descent(sample)
                yield from descent.steps(width, lambda: len(sample) >= end)  # noqa: B023
        sample.restrict(slice(None))

    def _candidates(self, turn: int, width: int) -> Floats:
        """By turns anywhere and near the best minimum, since a descent soon stalls where a
        parameter has no effect."""
        random, guess, best, n = self._random, self._guess, self._best, self._cube.dimension
        if turn == 0:
            if width > 1 and not guess.logs.any():
                return self._descent(self.sample()).first_stencil(guess.point)
            return np.array(
                [guess.point, np.where(guess.logs, guess.inward(np.full(n, 0.5)), guess.point)]
            )
        if self._neighbours and turn % 3:
            return self._neighbours.pop()[None]
        if best is None or turn % 2 == 0:
            return self._anywhere(math.ceil(_CANDIDATES * n))
        # Keep most of the best minimum. Draw anew the parameters that do little there, and others.
        anew = best.insensitive & (random.random(n) < _INSENSITIVE_ANEW)
        anew |= random.random(n) < random.choice(_ANEW)
        axis = random.integers(n)
        if not anew.any():
            anew[axis] = True
        return np.where(anew, self._anywhere(math.ceil(_NEAR_CANDIDATES * n)), best.point)

    def _anywhere(self, count: int) -> Floats:
        random, guess, cube = self._random, self._guess, self._cube
        spreads = (
            guess.spreads
            * random.choice(_SPREADS)
            * (1 + min(self.failed_starts / _MOST_FAILED_STARTS, 1))
        )
        points = guess.point + spreads * random.standard_normal((count, cube.dimension))
        points = 1 - np.abs(1 - np.abs(points) % 2)
        even = cube.unordered | ((guess.logs != 0) & (random.random() < _EVEN))
        return np.where(even, guess.inward(random.random(points.shape)), points)

"""A cross-validated model of one function over the whole box."""

from dataclasses import dataclass, replace

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.cube import Cube
from peanopt._explain.kernels import Candidate, Effort, candidates
from peanopt._explain.spacing import covered, grouped, pooled, spaced
from peanopt._explain.validation import Score, score
from peanopt._models.response import Response
from peanopt._models.samples import Samples

APART = 0.01  # Closer trials show nothing new across the box. They only average noise.
_LEAST_SKILL = 0.5  # The share of the variance that a model must predict.
_EXACT_SKILL = 1 - 1e-6  # The function is the kernel's quadratic, which holds beyond the trials.
GOOD_SKILL = 0.9  # With less, shares are rough, and other kernels are tried, also upside down.
# With few groups of trials for each axis, the kernel's lengths could fit noise, though never to a
# sure skill. Then they too are fitted anew for each fold.
_CHECKED, _ENOUGH, _SURE_SKILL = 5, 100, 0.99


@dataclass(frozen=True, eq=False)
class Surface:
    """A Gaussian process, and how far to trust it.

    Attributes:
        rival: The process with the likeliest other kernel.
        side: 1, or −1 if the process models minus the function: it draws in only high values.
        skill: The share of the variance that it predicted, in groups of trials left out (Q²).
        inflation: By how much its errors there exceeded its own estimate of them.
        low: With `high`, the part of the cube in which it has trials.
    """

    response: Response
    rival: Response
    side: float
    skill: float
    inflation: float
    low: Floats
    high: Floats

    @property
    def valid(self) -> bool:
        return self.skill >= _LEAST_SKILL

    @property
    def varied(self) -> Bools:
        """For each axis, whether the trials differ along it."""
        return np.ptp(self.response.samples.points, axis=0) > APART

    def latent(self, points: Floats) -> Floats:
        """The estimates on the process's own scale."""
        return self.response.process.mean(points)

    def mean(self, points: Floats) -> Floats:
        return self.values(self.latent(points))

    def band(self, points: Floats, errors: float) -> tuple[Floats, Floats, Floats]:
        """The values so many standard errors below the estimate, the estimate, and as far above."""
        mean, spread = self.response.process.predict(points)
        spread *= self.side * errors * self.inflation
        return self.values(mean - spread), self.values(mean), self.values(mean + spread)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Estimates, and their standard errors."""
        low, middle, high = self.band(points, 1.0)
        # A Gaussian kernel is too sure of itself, and which kernel holds is itself in doubt.
        other = self.rival.process.mean(points)
        doubt = self.side * self.rival.warp.undone(other, other)[0] - middle
        return middle, np.hypot(high / 2 - low / 2, doubt / 2)

    def values(self, latent: Floats) -> Floats:
        """The function's, from those on the process's own scale."""
        return self.side * self.response.warp.undone(latent, latent)[0]


def fit_surface(
    points: Floats, values: Floats, cube: Cube, first: int, noisy: bool, effort: Effort
) -> Surface | None:
    """A model that has trial `first`. `None` if the trials are too few for a test, or all equal."""
    known, n = np.flatnonzero(np.isfinite(values)), cube.dimension
    if len(known) < (fewest := max(n + 4, 8)):
        return None
    samples, start = Samples(points[known], values[known], np.ones(len(known), np.int64)), 0
    if noisy:
        samples = Samples.of(points[known], values[known])
    if first in known:
        start = int((samples.points == points[first]).all(axis=1).argmax())
    rows, gaps = spaced(samples.points, np.arange(len(samples)), start, cube, effort.points)
    count = int(np.sum(gaps >= APART))  # The gaps fall.
    samples = pooled(samples.only(rows), count, cube) if noisy else samples.only(rows[:count])
    groups = grouped(samples.points, gaps[:count], cube, 2 * fewest)
    if groups.max() + 1 < fewest or not np.ptp(samples.means) > 0:
        return None
    return _best(samples, groups, cube, effort, fewest)


def _best(samples: Samples, groups: Ints, cube: Cube, effort: Effort, fewest: int) -> Surface:
    """With the likeliest kernel or, if that predicts poorly, with the one that predicts best."""
    tests: list[tuple[Score, float, Candidate, Candidate]] = []
    spread = samples.means[:fewest]
    for side in (1.0, -1.0) if np.mean(spread) < np.median(spread) else (1.0,):
        ranked = candidates(replace(samples, means=side * samples.means), cube, effort)
        for one in ranked:
            rival = next(other for other in ranked if other is not one)
            tests.append((score(one.response, groups), side, one, rival))
            if tests[-1][0].skill >= GOOD_SKILL:
                break
        if tests[-1][0].skill >= GOOD_SKILL:
            break
    found, side, chosen, rival = max(tests, key=lambda test: np.fmax(test[0].skill, -np.inf))
    enough = min(_CHECKED * (cube.dimension + 2), _ENOUGH)
    if _LEAST_SKILL <= found.skill < _SURE_SKILL and groups.max() < enough:
        found = score(chosen.response, groups, chosen.refit)
    low, high = covered(samples.points, cube)
    if found.skill > _EXACT_SKILL:
        low, high = np.where(np.ptp(samples.points, axis=0) > APART, [[0.0], [1.0]], [low, high])
    return Surface(chosen.response, rival.response, side, *found, low, high)

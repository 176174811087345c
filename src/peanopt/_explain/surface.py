"""A cross-validated model of one function over the whole box."""

import math
from dataclasses import dataclass

import numpy as np

from peanopt._base.arrays import Bools, Floats, Ints
from peanopt._base.cube import Cube
from peanopt._explain.spacing import covered, grouped, spaced
from peanopt._models.response import Response, fit
from peanopt._models.samples import Samples

MOST = 300  # Points in a model. Its cost grows with their cube.
APART = 0.01  # Closer trials of an exact function add nothing that shows across the box.
_FOLDS = 8
_LEAST_SKILL = 0.5  # The share of the variance that a model must predict.
_EXACT_SKILL = 1 - 1e-6  # The function is the kernel's quadratic, which holds beyond the trials.
GOOD_SKILL = 0.9  # With less, shares are rough, and the function is also modelled upside down.
# With few groups of trials for each axis, the kernel's lengths could fit noise, though never to a
# sure skill. Then they too are fitted anew for each fold.
_CHECKED, _ENOUGH, _SURE_SKILL = 5, 100, 0.99


@dataclass(frozen=True, eq=False)
class Surface:
    """The search's Gaussian process, and how far to trust it.

    Attributes:
        rival: The process with the less likely kernel.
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
        return self._values(self.latent(points))

    def band(self, points: Floats, errors: float) -> tuple[Floats, Floats, Floats]:
        """The values so many standard errors below the estimate, the estimate, and as far above."""
        mean, spread = self.response.process.predict(points)
        spread *= self.side * errors * self.inflation
        return self._values(mean - spread), self._values(mean), self._values(mean + spread)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Estimates, and their standard errors."""
        low, middle, high = self.band(points, 1.0)
        # A Gaussian kernel is too sure of itself, and which kernel holds is itself in doubt.
        doubt = self.side * self.rival.predict(points)[0] - middle
        return middle, np.hypot(high / 2 - low / 2, doubt / 2)

    def _values(self, latent: Floats) -> Floats:
        return self.side * self.response.warp.undone(latent, latent)[0]


def fit_surface(
    points: Floats, values: Floats, cube: Cube, first: int, noisy: bool, most: int = MOST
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
    rows, gaps = spaced(samples.points, np.arange(len(samples)), start, cube, most)
    if not noisy:
        rows, gaps = rows[gaps >= APART], gaps[gaps >= APART]
    samples = samples.only(rows)
    groups = grouped(samples.points, gaps, cube, 2 * fewest)
    if groups.max() + 1 < fewest or not np.ptp(samples.means) > 0:
        return None
    surface = _tested(samples, groups, cube, 1.0)
    if surface.skill < GOOD_SKILL and np.mean(samples.means[:fewest]) < np.median(
        samples.means[:fewest]
    ):
        surface = max(surface, _tested(samples, groups, cube, -1.0), key=lambda one: one.skill)
    return surface


def _cost(response: Response) -> float:
    """Minus the log likelihood of the values themselves, so that different warps compare."""
    return response.process.cost - float(np.log(response.warp.slopes / response.warp.scale).sum())


def _tested(samples: Samples, groups: Ints, cube: Cube, side: float) -> Surface:
    # Noise is always allowed for: ripples that the trials cannot resolve are as good as noise.
    samples = Samples(
        samples.points, side * samples.means, samples.counts, samples.scatter, samples.freedom
    )
    kernels = (fit(samples, cube.unordered, math.nan, smooth=smooth) for smooth in (False, True))
    whole, rival = sorted((Response(samples, parameters) for parameters in kernels), key=_cost)
    smooth = whole.parameters.covariance.smooth
    weights = 1 / np.bincount(groups)[groups]  # A descent's many trials count as one.
    values, folds = whole.warp.values, groups % _FOLDS
    variance = np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)
    enough = min(_CHECKED * (cube.dimension + 2), _ENOUGH)
    for anew in False, True:
        misses, spreads = np.empty((2, len(samples)))
        for fold in np.unique(folds):
            out, rest = folds == fold, samples.only(np.flatnonzero(folds != fold))
            model = Response(
                rest,
                fit(rest, cube.unordered, math.nan, smooth=smooth) if anew else whole.parameters,
            )
            mean, spread = model.process.predict(samples.points[out])
            spread = np.sqrt(spread**2 + model.noise / samples.counts[out])
            guess, high = (
                whole.warp(model.warp.undone(one, one)[0]) for one in (mean, mean + spread)
            )
            misses[out], spreads[out] = guess - values[out], np.maximum(high - guess, 1e-12)
        skill = float(1 - np.average(misses**2, weights=weights) / variance)
        if not _LEAST_SKILL <= skill < _SURE_SKILL or groups.max() >= enough:
            break
    inflation = math.sqrt(np.average((misses / spreads) ** 2, weights=weights))
    low, high = covered(samples.points, cube)
    if skill > _EXACT_SKILL:
        low, high = np.where(np.ptp(samples.points, axis=0) > APART, [[0.0], [1.0]], [low, high])
    return Surface(whole, rival, side, skill, max(inflation, 1.0), low, high)

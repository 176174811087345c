"""A response surface: a cross-validated Gaussian process of one function over the whole box."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.cube import Cube
from peanopt._explain.spacing import covered, farthest_points, grouped, pooled
from peanopt._models.additive import Additive, fit_additive
from peanopt._models.response import Parameters, Response, fit
from peanopt._models.samples import Samples

_PER_EFFECT = 8  # With fewer points for each axis, main effects cannot be told apart.
_EFFECT_COST = 2.0  # In log likelihood: Akaike's, for the two parameters of a main effect.
_REFITTED = 100  # Points, and half the iterations, for each fit of a cross-validation.

_FOLDS = 8
_ADDITIVE_INFLATION = 1.5  # The many parameters of main effects have seen every fold.
_MANY_SAMPLES = 120  # With more samples, fits are slow, and half as many folds leave each enough.

APART = 0.01  # Closer trials show nothing new across the box. They only average noise.
_LEAST_Q2 = 0.5  # The share of the variance that a model must predict.
_EXACT_Q2 = 1 - 1e-6  # The function is the kernel's quadratic, which holds beyond the trials.
GOOD_Q2 = 0.9  # With less, shares are rough, and other kernels are tried, also on minus the values.
# With few groups of trials for each axis, the kernel's lengths could fit noise, though never to a
# very high Q². Then they too are fitted anew for each fold.
_GROUPS_PER_AXIS, _ENOUGH_GROUPS, _SURE_Q2 = 5, 100, 0.99


class Effort(NamedTuple):
    """What a model may cost. That grows with the cube of its points."""

    points: int = 300
    fitted: int = 200  # The kernel's parameters rest on so many, those furthest apart.
    iterations: int = 60
    main_effects: bool = True


class KernelFit(NamedTuple):
    response: Response
    refit: Callable[[Samples], Parameters]  # The same kernel, for other samples.


def kernel_fits(samples: Samples, cube: Cube, effort: Effort) -> list[KernelFit]:
    """Two or more, the likeliest first. The samples are in the order of `farthest_points`."""

    def kernel_fit(kernel: Callable[..., Parameters]) -> KernelFit:
        def fitted(some: Samples, most: int, iterations: int) -> Parameters:
            first = some.only(np.arange(min(most, len(some))))
            return kernel(first, cube.unordered, iterations=iterations)

        response = Response(samples, fitted(samples, effort.fitted, effort.iterations))
        return KernelFit(
            response, partial(fitted, most=_REFITTED, iterations=effort.iterations // 2)
        )

    # Noise is always allowed for: ripples that the trials cannot resolve are as good as noise.
    plain = (kernel_fit(partial(fit, noise=math.nan, smooth=smooth)) for smooth in (False, True))
    found, effects = sorted(plain, key=_negative_log_likelihood), int(np.sum(~cube.unordered))
    if effort.main_effects and 0 < _PER_EFFECT * effects <= min(len(samples), effort.fitted):
        additive = kernel_fit(fit_additive)
        if _negative_log_likelihood(additive) + _EFFECT_COST * effects < _negative_log_likelihood(
            found[0]
        ):
            found.insert(0, additive)
    return found


def _negative_log_likelihood(kernel_fit: KernelFit) -> float:
    """Minus the log likelihood of the values themselves, so that different warps compare."""
    process, warp = kernel_fit.response.process, kernel_fit.response.warp
    return process.cost - float(np.log(warp.slopes / warp.scale).sum())


class Validation(NamedTuple):
    """See `Surface.q2` and `Surface.inflation`."""

    q2: float
    inflation: float


def cross_validate(
    whole: Response, groups: Ints, refit: Callable[[Samples], Parameters] | None = None
) -> Validation:
    """A group of samples is left out together. Without `refit`, folds keep the parameters."""
    samples, values = whole.samples, whole.warp.values
    folds = groups % (_FOLDS // 2 if refit and len(samples) > _MANY_SAMPLES else _FOLDS)
    weights = 1 / np.bincount(groups)[groups]  # A descent's many trials count as one.
    variance = np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)
    errors, spreads = np.empty((2, len(samples)))
    for fold in np.unique(folds):
        out, rest = folds == fold, samples.only(np.flatnonzero(folds != fold))
        model = Response(rest, refit(rest) if refit else whole.parameters)
        mean, spread = model.process.predict(samples.points[out])
        spread = np.sqrt(spread**2 + model.noise / samples.counts[out])
        predicted, high = (
            whole.warp(model.warp.undone(one, one)[0]) for one in (mean, mean + spread)
        )
        errors[out], spreads[out] = predicted - values[out], np.maximum(high - predicted, 1e-12)
    inflation = math.sqrt(np.average((errors / spreads) ** 2, weights=weights))
    inflation = max(inflation, 1.0)
    if isinstance(whole.parameters.covariance, Additive) and not refit:
        inflation *= _ADDITIVE_INFLATION
    return Validation(float(1 - np.average(errors**2, weights=weights) / variance), inflation)


@dataclass(frozen=True, eq=False)
class Surface:
    """A Gaussian process, and how far to trust it.

    Attributes:
        runner_up: The process with the likeliest other kernel.
        side: 1, or −1 if it models minus the function, since a warp compresses only high values.
        q2: The share of the variance that it predicted, in groups of trials left out (Q²).
        inflation: By how much its errors there exceeded its own estimate of them.
        low: With `high`, the part of the cube in which it has trials.
    """

    response: Response
    runner_up: Response
    side: float
    q2: float
    inflation: float
    low: Floats
    high: Floats

    @property
    def valid(self) -> bool:
        return self.q2 >= _LEAST_Q2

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
        # A Gaussian kernel understates its errors, and the choice of kernel is uncertain too.
        other = self.runner_up.process.mean(points)
        disagreement = self.side * self.runner_up.warp.undone(other, other)[0] - middle
        return middle, np.hypot(high / 2 - low / 2, disagreement / 2)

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
    rows, gaps = farthest_points(
        samples.points, np.arange(len(samples)), start, cube, effort.points
    )
    count = int(np.sum(gaps >= APART))  # The gaps fall.
    samples = pooled(samples.only(rows), count, cube) if noisy else samples.only(rows[:count])
    groups = grouped(samples.points, gaps[:count], cube, 2 * fewest)
    if groups.max() + 1 < fewest or not np.ptp(samples.means) > 0:
        return None
    return _best_surface(samples, groups, cube, effort, fewest)


def _best_surface(
    samples: Samples, groups: Ints, cube: Cube, effort: Effort, fewest: int
) -> Surface:
    """With the likeliest kernel or, if that predicts poorly, with the one that predicts best."""
    tested: list[tuple[Validation, float, KernelFit, KernelFit]] = []
    spread = samples.means[:fewest]
    for side in (1.0, -1.0) if np.mean(spread) < np.median(spread) else (1.0,):
        ranked = kernel_fits(replace(samples, means=side * samples.means), cube, effort)
        for one in ranked:
            runner_up = next(other for other in ranked if other is not one)
            tested.append((cross_validate(one.response, groups), side, one, runner_up))
            if tested[-1][0].q2 >= GOOD_Q2:
                break
        if tested[-1][0].q2 >= GOOD_Q2:
            break
    found, side, chosen, runner_up = max(tested, key=lambda test: np.fmax(test[0].q2, -np.inf))
    enough = min(_GROUPS_PER_AXIS * (cube.dimension + 2), _ENOUGH_GROUPS)
    if _LEAST_Q2 <= found.q2 < _SURE_Q2 and groups.max() < enough:
        found = cross_validate(chosen.response, groups, chosen.refit)
    low, high = covered(samples.points, cube)
    if found.q2 > _EXACT_Q2:
        low, high = np.where(np.ptp(samples.points, axis=0) > APART, [[0.0], [1.0]], [low, high])
    return Surface(chosen.response, runner_up.response, side, *found, low, high)

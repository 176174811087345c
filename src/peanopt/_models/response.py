"""A Gaussian process for values as they come: of any size, skewed, noisy and repeated.

A warp compresses high values, so that they do not hide the differences among the low. It is fitted
with the process, as in Snelson, Rasmussen and Ghahramani, "Warped Gaussian processes".
"""

import copy
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from peanopt._core.arrays import Bools, Floats
from peanopt._models.gaussian_process import TERMS, Covariance, GaussianProcess
from peanopt._models.samples import Samples

_LINEAR = 0.25  # The share of the values that is never bent, so that estimates there have no bias.
_DEPTHS, _LEAST_KNEE = 2.0, 1e-3  # The knee is at least so many depths of the lowest value; units.
_HUGE = 1e306  # Some multiples of it are still finite.
_HIGHEST = 1e12  # In units. Anything higher is a penalty, and as good as this.


class Warp:
    """Linear up to the lower quartile c, then c + knee·log(1 + (y − c)/knee); and standardized.

    Attributes:
        unit: A typical difference of values.
        top: The highest value's distance from c.
        least_knee: A sharper bend would make a spike of the lowest value.
        scale: The change in a low value that the map turns into 1.
        values: The mapped values.
        slopes: The map's slope at each, as a share of that at the low ones.
    """

    scale: float
    values: Floats
    slopes: Floats

    def __init__(self, values: Floats) -> None:
        halves = np.sort(values) / 2  # Differences of whole values may overflow.
        self._corner = corner = float(halves[int(_LINEAR * len(halves))])
        apart = np.abs(halves - corner)
        typical = np.quantile(apart[apart > 0], 0.75, method="lower") if apart.any() else corner
        self.unit = min(max(abs(float(typical)), 1 / _HUGE), _HUGE) if typical else 1.0
        self._rises = self._in_units(values)
        self.top = min(max(float(self._rises.max()), 1.0) * self.unit, _HUGE)
        depth = -float(self._rises.min()) * _DEPTHS
        self.least_knee = min(max(depth, _LEAST_KNEE) * self.unit, self.top)
        self._knee, self._mean = math.inf, 0.0

    def bent(self, knee: float) -> "Warp":
        warp = copy.copy(self)
        warp._knee = min(max(knee, self.least_knee) / self.unit, _HIGHEST**2)
        bent = warp._bend(self._rises)
        warp._mean, spread = float(bent.mean()), float(bent.std()) or 1.0
        warp.scale, warp.values = spread * self.unit, (bent - warp._mean) / spread
        warp.slopes = 1 / (1 + np.maximum(self._rises, 0) / warp._knee)
        return warp

    def __call__(self, values: Floats) -> Floats:
        return (self._bend(self._in_units(values)) - self._mean) * (self.unit / self.scale)

    def undone(self, mapped: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """The values that map to `mapped`, and to first order their standard deviations."""
        bent = mapped * (self.scale / self.unit) + self._mean
        growth = np.expm1(np.clip(bent / self._knee, 0, math.log(_HIGHEST)))
        rises = np.minimum(bent, 0) + self._knee * growth
        return 2 * (self._corner + rises * (self.unit / 2)), spread * self.scale * (1 + growth)

    def _in_units(self, values: Floats) -> Floats:
        limit = _HIGHEST * self.unit
        return np.clip(values / 2 - self._corner, -limit, limit) / (self.unit / 2)

    def _bend(self, rises: Floats) -> Floats:
        return np.minimum(rises, 0) + self._knee * np.log1p(np.maximum(rises, 0) / self._knee)


class _Hyperprior(NamedTuple):
    """The prior of a parameter's logarithm, and that one's limits."""

    mean: float
    spread: float
    low: float
    high: float


# Normal priors. The lengths lie about a third of the cube's diagonal, and less far from each other.
_LENGTH, _LENGTHS_APART = _Hyperprior(math.log(0.3), 1.0, -7.0, 5.5), 0.7
# The others are Student's, whose tails let clear evidence, as of an exact quadratic, overrule them.
# Variances are those of standardized values. A quadratic is sure of itself far from any trial, so
# it starts out small.
_FREEDOM = 4
_VARIANCE, _TREND = _Hyperprior(0.0, 1.0, -25.0, 14.0), _Hyperprior(-4.0, 2.0, -25.0, 10.0)
_NUGGET = _Hyperprior(-10.0, 4.0, -28.0, 1.0)
_NOISE = _Hyperprior(-4.0, 4.0, -50.0, 2.0)  # In units of the square of `Warp.unit`.
# Until repeats measure it, scatter passes for noise.
_UNREPEATED = _Hyperprior(0.0, 1.5, -50.0, 2.0)
# As a share of `Warp.top`. `Warp` also has the lower limit.
_KNEE = _Hyperprior(2.0, 2.0, 0.0, 10.0)
_KNEE_IN_NOISE = 4.0  # The warp must be about linear over the scatter of a measurement.
_FIRST_VARIANCE = -3.0  # Of the trend and the nugget. One that starts out tiny has no gradient.
_STEP = 1e-5  # Of the difference quotient by the knee.
_ITERATIONS = 60
_AT_ONCE = 2000  # Points to predict. Each takes a row of covariances.


@dataclass(frozen=True, eq=False)
class Parameters:
    """All that is fitted. `noise` and `knee` are in the values' own units."""

    covariance: Covariance
    noise: float = 0.0  # The standard deviation of one measurement.
    knee: float = math.inf  # See `Warp`.


class Response:
    """The model of one function.

    Attributes:
        warp: The map from values to what `process` models. It rises, and is linear among the low.
        noise: The variance of one measurement of a low value, in the units of `process`.
    """

    def __init__(self, samples: Samples, parameters: Parameters) -> None:
        self.samples, self.parameters = samples, parameters
        self.warp = warp = Warp(samples.means).bent(parameters.knee)
        self.noise = (parameters.noise / warp.scale) ** 2
        noise = self.noise * warp.slopes**2 / samples.counts
        self.process = GaussianProcess(parameters.covariance, samples.points, warp.values, noise)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The function's values at `points`, free of noise, and their standard errors."""
        parts = np.array_split(points, 1 + len(points) // _AT_ONCE)
        return self.warp.undone(*np.hstack([self.process.predict(part) for part in parts]))

    def fitted(self) -> tuple[Floats, Floats]:
        """`predict` at the points of its samples."""
        return self.warp.undone(*self.process.fitted())


def fit(
    samples: Samples,
    unordered: Bools,
    noise: float = 0.0,
    start: Parameters | None = None,
    iterations: int = _ITERATIONS,
    smooth: bool = False,
) -> Parameters:
    """The most probable parameters. `noise` is a standard deviation, or NaN to estimate it."""
    posterior = Posterior(samples, unordered, noise, smooth)
    first = posterior.first if start is None else posterior.pack(start)
    return posterior.unpack(posterior.descend(first, iterations, posterior.limits))


class Posterior:
    """The density of the parameters' logarithms: the covariance's, the noise and the knee."""

    def __init__(
        self, samples: Samples, unordered: Bools, noise: float, smooth: bool = False
    ) -> None:
        self._smooth = smooth
        self._samples, self._unordered, self._noise = samples, unordered, noise
        self._warp = warp = Warp(samples.means)
        n = len(unordered)
        length = _LENGTH._replace(mean=_LENGTH.mean + math.log(n) / 2)
        # Real scatter keeps the knee above the noise. A stated noise may be more than the real one.
        stated = min(_KNEE_IN_NOISE * noise, warp.top) if noise > 0 else 0.0
        knee = _KNEE._replace(low=math.log(max(warp.least_knee, stated) / warp.top))
        scatter = _NOISE if samples.freedom else _UNREPEATED
        priors = np.array([*[length] * n, _VARIANCE, *[_TREND] * TERMS, _NUGGET, scatter, knee])
        self.means, self.limits = priors[:, 0], priors[:, 2:]
        self.first = self.means.copy()
        self.first[n + 1 : -2] = _FIRST_VARIANCE
        covariance = np.diag(priors[:, 1] ** 2)
        covariance[:n, :n] = length.spread**2 + _LENGTHS_APART**2 * np.eye(n)
        self._precision = np.linalg.inv(covariance)

    def descend(self, first: Floats, iterations: int, limits: Floats) -> Floats:
        """The most probable logarithms within `limits`, by a descent from `first`."""
        options: Any = {
            "maxiter": iterations,
            "maxfun": 3 * iterations // 2,
            "ftol": 1e-5,
            "maxcor": 20,
        }
        found = minimize(
            self.cost,
            first.clip(*limits.T),
            jac=True,
            method="L-BFGS-B",
            bounds=limits.tolist(),
            options=options,
        )
        return found.x

    def pack(self, parameters: Parameters) -> Floats:
        of, warp = parameters.covariance, self._warp
        noise, knee = (parameters.noise / warp.unit) ** 2, parameters.knee / warp.top
        return np.log(
            np.maximum([*of.lengths, of.variance, *of.trend, of.nugget, noise, knee], 1e-30)
        )

    def unpack(self, logs: Floats) -> Parameters:
        n, values, warp = len(self._unordered), np.exp(logs), self._warp
        nugget, noise, knee = values[-3:].tolist()
        return Parameters(
            Covariance(
                values[:n], self._unordered, values[n], values[n + 1 : -3], nugget, self._smooth
            ),
            math.sqrt(noise) * warp.unit if math.isnan(self._noise) else self._noise,
            knee * warp.top,
        )

    def cost(self, logs: Floats) -> tuple[float, Floats]:
        """Minus the density's logarithm, and its gradient (Rasmussen and Williams, eq. 5.9)."""
        samples, parameters = self._samples, self.unpack(logs)
        values, noise, stretch = self._warped(parameters, 1.0)
        matrix, by_covariance = parameters.covariance.with_gradient(samples.points)
        process = GaussianProcess(parameters.covariance, samples.points, values, noise, matrix)
        w = (process.precision() - np.outer(process.weights, process.weights)) / 2
        values2, noise2, stretch2 = self._warped(parameters, math.exp(_STEP))
        by_knee = process.weights @ (values2 - values) + w.diagonal() @ (noise2 - noise)
        cost, by_noise = process.cost - stretch, 0.0
        if math.isnan(self._noise):  # Repeats tell of the noise alone.
            misfit = samples.freedom * (samples.scatter / parameters.noise) ** 2
            cost += misfit / 2 + samples.freedom * logs[-2] / 2
            by_noise = float(w.diagonal() @ noise) + (samples.freedom - misfit) / 2
        gradient = np.append(by_covariance(w), [by_noise, (by_knee + stretch - stretch2) / _STEP])
        pull = self._precision @ (logs - self.means)
        squares, n = pull * (logs - self.means), len(self._unordered)
        pull[n:] *= (_FREEDOM + 1) / (_FREEDOM + squares[n:])
        squares[n:] = (_FREEDOM + 1) * np.log1p(squares[n:] / _FREEDOM)
        return cost + float(squares.sum()) / 2, gradient + pull

    def _warped(self, parameters: Parameters, factor: float) -> tuple[Floats, Floats, float]:
        """The process's values, their noise, and the logarithm of the warp's Jacobian."""
        warp = self._warp.bent(parameters.knee * factor)
        noise = (parameters.noise / warp.scale * warp.slopes) ** 2 / self._samples.counts
        return warp.values, noise, float(np.log(warp.slopes * (warp.unit / warp.scale)).sum())

"""A Gaussian process for values as they come: of any size, skewed, noisy and repeated."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from peanopt._core.arrays import Bools, Floats
from peanopt._models.covariance import TERMS, Covariance
from peanopt._models.gaussian_process import GaussianProcess
from peanopt._models.samples import Samples
from peanopt._models.warp import Warp


class _Prior(NamedTuple):
    """The prior of a parameter's logarithm, and that one's limits."""

    mean: float
    spread: float
    low: float
    high: float


# Normal priors. The lengths lie about a third of the cube's diagonal, and less far from each other.
_LENGTH, _LENGTHS_APART = _Prior(math.log(0.3), 1.0, -7.0, 5.5), 0.7
# The others are Student's, whose tails let clear evidence, as of an exact quadratic, overrule them.
# Variances are those of standardized values. A quadratic is sure of itself far from any trial, so
# it starts out small.
_FREEDOM = 4
_VARIANCE, _TREND = _Prior(0.0, 1.0, -25.0, 14.0), _Prior(-4.0, 2.0, -25.0, 10.0)
_NUGGET = _Prior(-10.0, 4.0, -28.0, 1.0)
_NOISE = _Prior(-4.0, 4.0, -50.0, 2.0)  # In units of the square of `Warp.unit`.
_UNREPEATED = _Prior(0.0, 1.5, -50.0, 2.0)  # Until repeats measure it, scatter passes for noise.
_KNEE = _Prior(2.0, 2.0, 0.0, 10.0)  # As a share of `Warp.top`. `Warp` also has the lower limit.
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

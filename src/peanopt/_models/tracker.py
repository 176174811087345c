"""Keeping the model of one function up to date as measurements come in, at a bounded cost."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import softmax

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._models.cliffs import ceiling
from peanopt._models.gaussian_process import CONSTANT, GaussianProcess
from peanopt._models.response import Parameters, Response, fit
from peanopt._models.samples import Samples

MOST_POINTS = 300  # In a model. Its cost grows with their cube.
_GROWTH = 1.15  # The parameters are fitted again when the measurements have grown so much.
_WARM = 12  # Iterations of a fit that starts from the last one.
# Early parameters rest on little, and a fit that starts from them may stay at a poor maximum. So
# it starts afresh when the measurements have grown so much.
_AFRESH = 1.8
_LOWEST = 0.6  # Of too many points, this share of a model's are the lowest. The rest are scattered.
_CLIFF = 1e5  # A gap this wide is a penalty's. The warp deals with lesser ones.


class Tracker:
    """Its arguments are those of `fit`."""

    def __init__(self, unordered: Bools, noise: float) -> None:
        self.noise, self._fit = noise, partial(fit, unordered=unordered, noise=noise)
        self._response: Response | None = None
        self._parameters: Parameters | None = None
        self._fitted = self._afresh = 0  # The number of measurements at the last fit of each kind.

    def update(self, samples: Samples) -> Response:
        samples, count = without_cliffs(samples), int(samples.counts.sum())
        if len(samples) > MOST_POINTS:
            if self._response is None:
                few = samples.only(selection(samples, None, MOST_POINTS // 2))
                self._response = Response(few, self._fit(few))
            samples = samples.only(selection(samples, self._response))
        if self._parameters is None or count >= _AFRESH * self._afresh:
            self._parameters = self._fit(samples)
            self._fitted = self._afresh = count
        elif count >= _GROWTH * self._fitted:
            self._parameters = self._fit(samples, start=self._parameters, iterations=_WARM)
            self._fitted = count
        self._response = Response(samples, self._parameters)
        return self._response

    def estimates(self, samples: Samples) -> tuple[Response, Floats, Floats]:
        """`update`, and at the model's points the function's values and their standard errors."""
        response = self.update(samples)
        return response, *averaged(response, self.noise > 0)


def without_cliffs(samples: Samples) -> Samples:
    """The samples, with values that stand for "invalid" brought down to the highest real one."""
    real = samples.means[samples.means <= ceiling(samples.means, _CLIFF)]
    return replace(samples, means=np.minimum(samples.means, real.max()))


def selection(samples: Samples, earlier: Response | None, most: int = MOST_POINTS) -> Ints:
    """The places of `most` points: low ones, often repeated ones, and some from everywhere.

    To choose by the values themselves would keep the lucky ones, so an `earlier` model judges.
    """
    heights = samples.means if earlier is None else earlier.predict(samples.points)[0]
    ranks = np.argsort(np.argsort(heights, kind="stable"))
    order = np.argsort((1 + ranks) / samples.counts**2, kind="stable")
    low, rest = np.split(order, [int(_LOWEST * most)])
    return np.sort(np.append(low, rest[_scattered(samples.points[rest], most - len(low))]))


def _scattered(points: Floats, count: int) -> Ints:
    """The places of points that are each the furthest from those before."""
    squares, places = np.full(len(points), np.inf), [0]
    while len(places) < count:
        squares = np.minimum(squares, np.square(points - points[places[-1]]).sum(axis=1))
        places.append(int(np.argmax(squares)))
    return np.unique(places)


_SIGNALS = np.geomspace(0.004, 3.0, 7)  # Factors on the fitted covariance.
_NOISES, _LESS, _MORE = 5, 0.7, 1.5  # Factors on the noise's variance: how many, and their range.
# With so many points, and noise below this share of their variance, the fit leaves no doubt.
_MANY, _FAINT = 60, 0.02
_NEGLIGIBLE = 1e-3


def averaged(response: Response, known_noise: bool) -> tuple[Floats, Floats]:
    """As `Response.fitted`, but allowing for not knowing how much of the scatter is noise.

    The most probable parameters make the most of any chance pattern, and the lowest point of that
    pattern would be reported with too small an error. So the posterior is averaged over the sizes
    of the signal and of the noise, each with a prior that is uniform in its logarithm.
    """
    process, samples, noise = response.process, response.samples, response.noise
    if not noise or (len(samples) > _MANY and noise < _FAINT):
        return response.fitted()
    # Without repeats, a small noise may only mean that the fit has taken it for ripples.
    most = _MORE if samples.freedom else max(_MORE, 1 / noise)
    factors = [1.0] if known_noise else np.geomspace(_LESS, most, _NOISES).tolist()
    signal = process.covariance(process.points, process.points) - CONSTANT
    misfit = (samples.scatter / response.parameters.noise) ** 2
    fits, costs = [], []
    for size in _SIGNALS:
        for factor in factors:
            given = process.points, process.values, factor * process.noise
            fits.append(GaussianProcess(process.covariance, *given, size * signal + CONSTANT))
            costs.append(fits[-1].cost + samples.freedom * (misfit / factor + math.log(factor)) / 2)
    weights = softmax(-np.array(costs))
    kept = np.flatnonzero(weights > _NEGLIGIBLE)
    means, spreads = np.swapaxes([fits[i].fitted() for i in kept], 0, 1)
    mean = np.average(means, 0, weights[kept])
    variance = np.average(spreads**2 + (means - mean) ** 2, 0, weights[kept])
    return response.warp.undone(mean, np.sqrt(variance))

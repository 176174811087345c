"""Estimates that allow for not knowing how much of the scatter is noise.

The most probable parameters make the most of any chance pattern, and the lowest point of that
pattern would be reported with too small an error. So the posterior is averaged over the sizes of
the signal and of the noise, each with a prior that is uniform in its logarithm.
"""

import math

import numpy as np
from scipy.special import softmax

from peanopt._core.arrays import Floats
from peanopt._models.covariance import CONSTANT
from peanopt._models.gaussian_process import GaussianProcess
from peanopt._models.response import Response

_SIGNALS = np.geomspace(0.004, 3.0, 7)  # Factors on the fitted covariance.
_NOISES, _LESS, _MORE = 5, 0.7, 1.5  # Factors on the noise's variance: how many, and their range.
# With so many points, and noise below this share of their variance, the fit leaves no doubt.
_MANY, _FAINT = 60, 0.02
_NEGLIGIBLE = 1e-3


def averaged(response: Response, known_noise: bool) -> tuple[Floats, Floats]:
    """As `Response.fitted`."""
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

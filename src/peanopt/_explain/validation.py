"""The cross-validation of a Gaussian process."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Ints
from peanopt._models.additive import Additive
from peanopt._models.response import Parameters, Response
from peanopt._models.samples import Samples

_FOLDS = 8
_OPTIMISM = 1.5  # Of the errors of main effects, whose many parameters have seen every fold.
_MANY = 120  # With more samples, fits are dear, and half as many folds leave each enough.


class Score(NamedTuple):
    """See `Surface`."""

    skill: float
    inflation: float


def score(
    whole: Response, groups: Ints, refit: Callable[[Samples], Parameters] | None = None
) -> Score:
    """A group of samples is left out together. Without `refit`, folds keep the parameters."""
    samples, values = whole.samples, whole.warp.values
    folds = groups % (_FOLDS // 2 if refit and len(samples) > _MANY else _FOLDS)
    weights = 1 / np.bincount(groups)[groups]  # A descent's many trials count as one.
    variance = np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)
    misses, spreads = np.empty((2, len(samples)))
    for fold in np.unique(folds):
        out, rest = folds == fold, samples.only(np.flatnonzero(folds != fold))
        model = Response(rest, refit(rest) if refit else whole.parameters)
        mean, spread = model.process.predict(samples.points[out])
        spread = np.sqrt(spread**2 + model.noise / samples.counts[out])
        guess, high = (whole.warp(model.warp.undone(one, one)[0]) for one in (mean, mean + spread))
        misses[out], spreads[out] = guess - values[out], np.maximum(high - guess, 1e-12)
    inflation = math.sqrt(np.average((misses / spreads) ** 2, weights=weights))
    inflation = max(inflation, 1.0)
    if isinstance(whole.parameters.covariance, Additive) and not refit:
        inflation *= _OPTIMISM
    return Score(float(1 - np.average(misses**2, weights=weights) / variance), inflation)

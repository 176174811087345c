"""Expected improvement on a Gaussian process, which makes the most of the first few trials."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from peanopt._base.arrays import Floats
from peanopt._searches.archive import Archive

_MOST = 160  # Trials in the model.
_APART = 0.02  # Of trials closer than this, it takes only the best.
_CANDIDATES = 400
_LEAST_GAIN = 0.05  # In standard deviations. Smaller gains are left to descents.


class Gaussian:
    """A process with a Matérn 5/2 kernel and a length for each axis."""

    def __init__(self, archive: Archive, random: np.random.Generator) -> None:
        self._archive, self._random = archive, random
        n = archive.points.shape[1]
        self._usual = self._lengths = np.full(n, 0.2 * math.sqrt(n))

    def propose(self) -> Floats | None:
        """The most promising point, in a row, or `None` if the trials so far say nothing."""
        points, values = self._data()
        count, n = points.shape
        if count < n + 2 or not np.ptp(values) > 0:
            return None
        values = (values - values.mean()) / values.std()
        fit, random = self._refit(points, values), self._random

        def top(candidates: Floats) -> Floats:
            candidates = np.clip(candidates, 0.0, 1.0)
            similar = _matern(candidates / self._lengths, points / self._lengths)
            unexplained = np.maximum(1 - np.square(similar @ fit.inverse.T).sum(axis=1), 1e-9)
            spread = np.sqrt(fit.variance * unexplained)
            z = (values.min() - _LEAST_GAIN - fit.mean - similar @ fit.weights) / spread
            return candidates[np.argsort(-np.log(spread) - _log_gain(z), kind="stable")[:4]]

        # Half the candidates are good trials with some variables changed, and half lie anywhere.
        parents = points[np.minimum(random.geometric(0.1, _CANDIDATES // 2), count) - 1]
        changed = random.random(parents.shape) < np.maximum(random.random((len(parents), 1)), 1 / n)
        near = parents + changed * 0.2 * random.standard_normal(parents.shape)
        best = top(np.vstack([near, random.random(parents.shape)]))
        around = np.repeat(best, 25, axis=0) + 0.05 * random.standard_normal((100, n))
        return top(np.vstack([best, around]))[:1]

    def _refit(self, points: Floats, values: Floats) -> "_Fit":
        """Take one step of a random search for the likeliest lengths."""
        random, lengths = self._random, self._lengths
        tries = [lengths, lengths * random.choice([0.7, 1.4])]
        tries += [lengths * np.exp(0.4 * random.standard_normal(len(lengths))) for _ in range(2)]
        fits = [_fit(points / one, values) for one in tries]
        priors = np.square(np.log(np.array(tries) / self._usual)).sum(axis=1)
        chosen = int(np.argmin(priors + [fit.cost for fit in fits]))
        self._lengths = tries[chosen]
        return fits[chosen]

    def _data(self) -> tuple[Floats, Floats]:
        """Well-spaced trials, best first. High, failed and pending ones are levelled."""
        archive = self._archive
        order = archive.ranked(np.arange(archive.size))
        points = archive.points[order]
        squares = _squares(points, points)
        order = order[~np.tril(squares < _APART**2, -1).any(axis=1)][:_MOST]
        good = archive.index[order] == archive.index[order[0]]
        rises = archive.z[order] / 2 - archive.z[order[0]] / 2
        middle = np.median(rises[good])
        if not middle > 0:
            return archive.points[order], 1.0 - (good & (rises == 0))
        rises = np.where(good, rises / middle, np.inf)
        cap = min(rises[good].max(), 3)
        return archive.points[order], np.log1p(np.minimum(rises, cap))


def _log_gain(z: Floats) -> Floats:
    """Nearly log(z·Φ(z) + φ(z)), the expected improvement, and with no underflow."""
    tail = -z * z / 2 - 2 * np.log(1.1 - np.minimum(z, 0)) - 0.33
    return np.where(z > -1, np.log(np.logaddexp(0, 1.7 * np.maximum(z, -1)) / 1.7), tail)


def _squares(a: Floats, b: Floats) -> Floats:
    return np.asarray(
        np.maximum((a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T, 0)
    )


def _matern(a: Floats, b: Floats) -> Floats:
    r = np.sqrt(5 * _squares(a, b))
    return np.asarray((1 + r * (1 + r / 3)) * np.exp(-r))


class _Fit(NamedTuple):
    cost: float  # Minus the logarithm of the likelihood.
    inverse: Floats  # Of the kernel's Cholesky factor.
    weights: Floats
    mean: float
    variance: float


def _fit(points: Floats, values: Floats) -> _Fit:
    kernel = _matern(points, points)
    kernel.flat[:: len(kernel) + 1] += 1e-3
    factor = lapack.dpotrf(kernel, lower=True)[0]
    inverse = lapack.dtrtri(factor, lower=True)[0]
    ones, whitened = inverse.sum(axis=1), inverse @ values
    mean = float(ones @ whitened / (ones @ ones))
    whitened -= mean * ones
    variance = float(whitened @ whitened / len(values))
    cost = len(values) / 2 * math.log(variance) + float(np.log(factor.diagonal()).sum())
    return _Fit(cost, inverse, whitened @ inverse, mean, variance)

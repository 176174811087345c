"""A quadratic fitted by least squares to recent trials.

It is the surrogate of Hansen, "A global surrogate assisted CMA-ES", whose numbers these are.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from peanopt._core.arrays import Floats, Ints

_MOST_TERMS = 250  # With more variables than this allows, a trend has no mixed terms.
_KEPT = 0.75  # The best share of the trials is fitted.
_BEST_WEIGHT = 20  # The worst fitted trial has weight 1.
_SURPLUS, _TESTABLE = 1.1, 1.2  # Trials for each term: to fit it, and for its misfit to mean much.
_LEAST_MEMORY = 15
_RIDGE = 1e-11  # Keeps the normal equations regular.


class Trend(NamedTuple):
    guesses: Floats
    misfit: float  # The mean error as a share of the values' range; 1 if too few to tell.
    lowest: Floats | None


def memory(n: int) -> int:
    """How many trials a trend in `n` variables should be given."""
    full = (n + 1) * (n + 2) // 2
    return max(2 * full if full <= _MOST_TERMS else 3 * (2 * n + 1), _LEAST_MEMORY)


def fit_trend(points: Floats, values: Floats, at: Floats) -> Trend | None:
    """The richest model that the trials support, weighted to the best, with its values `at`."""
    n = points.shape[1]
    best = values.argsort(kind="stable")[: max(int(_KEPT * len(values)), n + 3)]
    count, rises = len(best), values[best] / 2 - values[best[0]] / 2
    if count < n + 3 or not rises[-1] > 0:
        return None
    rises /= rises[-1]
    z, pairs = np.vstack([points[best], at]), _pairs(n)
    terms = [np.ones((len(z), 1)), z]
    if count > _SURPLUS * (2 * n + 1):
        terms.append(z * z)
    if n > 1 and (n + 1) * (n + 2) / 2 < min(count / _SURPLUS, _MOST_TERMS):
        terms.append(z[:, pairs[0]] * z[:, pairs[1]])
    design = np.hstack(terms)
    weights = _BEST_WEIGHT - (_BEST_WEIGHT - 1) * np.arange(count) / (count - 1)
    weighted = design[:count] * weights[:, None]
    normal = weighted.T @ weighted
    normal.flat[:: len(normal) + 1] *= 1 + _RIDGE
    _, coefficients, trouble = lapack.dposv(normal, (rises * weights) @ weighted)
    fitted = design @ coefficients
    if trouble or not np.isfinite(fitted).all():
        return None
    testable = count > _TESTABLE * len(normal) + 2
    misfit = float(np.abs(fitted[:count] - rises).mean()) if testable else 1.0
    lowest = None
    if len(terms) > 2:
        hessian = np.diag(2 * coefficients[n + 1 : 2 * n + 1])
        if len(terms) > 3:
            hessian[pairs] = coefficients[2 * n + 1 :]  # The solver reads only the upper half.
        _, step, trouble = lapack.dposv(hessian, -coefficients[1 : n + 1])
        lowest = step if not trouble and np.isfinite(step).all() else None
    return Trend(fitted[count:], misfit, lowest)


@cache
def _pairs(n: int) -> tuple[Ints, Ints]:
    return np.triu_indices(n, 1)


def agreement(a: Floats, b: Floats) -> float:
    """Kendall's τ: 1 if the two order all pairs alike."""
    signs = np.sign(a[:, None] - a) * np.sign(b[:, None] - b)
    return float(signs.sum() / max(len(a) * (len(a) - 1), 1))

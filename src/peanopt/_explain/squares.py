"""The local model of a sum of squares, from models of its residuals (Gauss and Newton's).

A fit's search needs only a few trials near its end, too few for a model of the sum alone.
"""

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._explain.local import FOLDS, MOSTLY, PREDICTED, Local
from peanopt._models.interpolation import Interpolation


def squares_model(offsets: Floats, centre: Floats, residuals: Floats) -> Local | None:
    """From the nearest trials, a row each. `None` if it cannot predict those left out."""
    count, n = offsets.shape
    if count < n + 3 or not np.isfinite(residuals).all():
        return None
    changes, folds = residuals - centre, np.arange(count) % FOLDS
    try:
        fits = [Interpolation(offsets[folds != k], changes[folds != k]) for k in range(-1, FOLDS)]
    except np.linalg.LinAlgError:
        return None
    guesses = np.array([fits[fold + 1].at(one) for fold, one in zip(folds, offsets, strict=True)])
    errors, sizes = np.linalg.norm([guesses - changes, changes], axis=2)
    shares = np.cumsum(errors <= PREDICTED * sizes) / np.arange(1, count + 1)
    if not len(held := n + 1 + np.flatnonzero(shares[n + 1 :] >= MOSTLY)):
        return None
    slopes = np.array([fit.gradient for fit in fits])
    # Only the residuals' linear terms are in the sum's model, so it holds less far than they do.
    reach = float(np.linalg.norm(offsets[held[-1] // 2]))
    return Local(2 * slopes @ centre, 2 * slopes @ slopes.transpose(0, 2, 1), np.zeros(n), reach)

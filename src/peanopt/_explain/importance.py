"""Each variable's share in a model's variation: its Sobol total index, over the sum of all."""

from collections.abc import Callable

import numpy as np
from scipy.stats import qmc

from peanopt._core.arrays import Floats
from peanopt._core.cube import Cube
from peanopt._explain.local import Local, bent
from peanopt._explain.surface import Surface

_PREDICTIONS = 2**15  # In all, for one model. Shares are then exact to about 0.005.
SLIGHT = 0.02  # A smaller share is within the error of a model.
_FEWEST = 7  # log₂ of the sample, however many the variables are.


def shares(
    surface: Surface, cube: Cube, predictions: int = _PREDICTIONS, latent: bool = False
) -> Floats | None:
    """For each axis. With `latent`, of the model's own scale, on which no extreme dominates."""
    if not surface.varied.all():
        return None

    def model(points: Floats) -> Floats:
        return (surface.latent if latent else surface.mean)(cube.canonical(points))

    totals = _total_variances(model, surface.low, surface.high, predictions)
    return totals / totals.sum() if 0 < totals.sum() < np.inf else None


def local_shares(local: Local, centre: Floats) -> Floats:
    """For each of its axes, in its linear terms carried across the box. All 0 if it has none.

    Where it is linear in a logarithm, a steep slope at a small value does not go on for long.
    """
    spreads = bent((np.arange(64)[:, None] + 0.5) / 64 - centre, local.bends).std(axis=0)
    squares = np.square(local.gradients[0] * spreads)
    return squares / (squares.sum() or 1.0)


def _total_variances(
    model: Callable[[Floats], Floats], low: Floats, high: Floats, predictions: int
) -> Floats:
    """Jansen's estimator. SciPy's `sobol_indices` holds all N samples of N variables at once."""
    n = len(low)
    power = min(max(int(np.log2(predictions / (n + 1))), _FEWEST), 12)
    sample = qmc.Sobol(2 * n, seed=0).random_base2(power)
    first, second = (low + (high - low) * half for half in np.hsplit(sample, 2))
    base = model(first)
    changed = (model(np.where(np.arange(n) == axis, second, first)) for axis in range(n))
    return np.array([np.mean(np.square(values - base)) / 2 for values in changed])

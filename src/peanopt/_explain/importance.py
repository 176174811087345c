"""Each variable's share in a model's variation: its Sobol total index, over the sum of all."""

from collections.abc import Callable

import numpy as np
from scipy.stats import qmc

from peanopt._core.arrays import Bools, Floats
from peanopt._core.cube import Cube
from peanopt._explain.local import LocalModel, log_warped
from peanopt._explain.spacing import farthest_points
from peanopt._explain.study import StudyData
from peanopt._explain.surface import APART, Surface

_PREDICTIONS = 2**15  # In all, for one model. Shares are then exact to about 0.005.
SLIGHT = 0.02  # A smaller share is within the error of a model.
_FEWEST = 7  # log₂ of the sample, however many the variables are.

_THIN = 2e-3  # Of a variable's range. A sheet rounds its settings to half of that.
_PART = 1e-2  # The least component of a variable in the normal of a plane that ties it.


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


def local_shares(local: LocalModel, centre: Floats) -> Floats:
    """For each of its axes, in its linear terms carried across the box. All 0 if it has none.

    Where it is linear in a logarithm, a steep slope at a small value does not go on for long.
    """
    spreads = log_warped((np.arange(64)[:, None] + 0.5) / 64 - centre, local.log_rates).std(axis=0)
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


def tied_axes(study: StudyData) -> Bools:
    """The axes that an equality ties together, as the shares of a mixture are.

    They are those of a plane that holds all trials with a value or, under a curved equality, all.
    The objective is known only on that surface. Any multiple of the equality could be added to it
    unseen, so no trial tells one variable's own effect, nor the equality's price.
    """
    cube, rows = study.space.cube, np.flatnonzero(study.has_value)
    tied = np.zeros(cube.dimension, bool)
    if len(rows) > cube.dimension + 3:
        rows = farthest_points(study.points, rows, int(rows[0]), cube, 2 * cube.dimension + 20)[0]
        axes = ~cube.unordered & (np.ptp(study.points[rows], axis=0) > APART)
        for points in study.points[rows], study.trials.x[rows][:, study.variables] / 2:
            tied[axes] |= _on_plane(points[:, axes])
    return ~cube.unordered if study.enforced and not tied.any() else tied


def _on_plane(points: Floats) -> Bools:
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0).clip(1e-300)
    points -= points.mean(axis=0)
    directions = np.linalg.svd(points, full_matrices=False)[2]
    normals = directions[np.abs(points @ directions.T).max(axis=0) < _THIN]
    return np.linalg.norm(normals, axis=0) > _PART

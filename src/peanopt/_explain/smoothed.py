"""A local model under noise: the slope and curvature of the model of the whole box.

Near the best point, noise hides the slope. Trials further off still show it.
"""

from dataclasses import replace

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._explain.local import FOLDS, Local
from peanopt._explain.surface import Surface
from peanopt._models.gaussian_process import GaussianProcess

_STEP = 0.03  # Of the difference quotients, as a share of the box.
_MOST_AXES = 30  # The differences take about half the square of so many points.


def smoothed_model(surface: Surface, point: Floats, axes: Ints) -> Local | None:
    """Member 0 is the posterior's mean. The others are draws, whose jackknife is its error."""
    n = len(axes)
    if not 0 < n <= _MOST_AXES or not surface.varied[axes].all():
        return None
    steps, (first, second) = _STEP * np.eye(len(point))[axes], np.triu_indices(n, 1)
    offsets = np.vstack([0 * point, steps, -steps, steps[first] + steps[second]])
    members = _members(surface, point + offsets)
    rises = members[:, 1:] - members[:, :1]
    up, down, across = np.split(rises, [n, 2 * n], axis=1)
    curvatures = (up + down)[:, :, None] * np.eye(n)
    across = across - up[:, first] - up[:, second]
    curvatures[:, first, second] = curvatures[:, second, first] = across
    if not np.isfinite(curvatures).all():
        return None
    return Local((up - down) / (2 * _STEP), curvatures / _STEP**2, np.zeros(n))


def _members(surface: Surface, points: Floats) -> Floats:
    known = surface.response.process
    # The nugget has no slope, so here it counts as noise.
    covariance, noise = replace(known.covariance, nugget=0.0), known.noise + known.covariance.nugget
    mean, matrix = GaussianProcess(covariance, known.points, known.values, noise).joint(points)
    variances, directions = np.linalg.eigh(matrix)
    normals = np.random.default_rng(0).standard_normal((FOLDS, len(points)))
    normals /= np.sqrt(np.mean(np.square(normals), axis=0))  # So few draws would miss the variance.
    draws = normals * np.sqrt(variances.clip(0) / (FOLDS - 1)) @ directions.T
    return surface.values(np.vstack([mean, mean + surface.inflation * draws]))

"""Variables that an equality ties together, as the shares of a mixture are.

The objective is then known only on the equality's surface. Any multiple of the equality could be
added to it unseen, so no trial tells one variable's own effect, nor the equality's price.
"""

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._explain.record import Record
from peanopt._explain.spacing import spaced
from peanopt._explain.surface import APART

_THIN = 2e-3  # Of a variable's range. A sheet rounds its settings to half of that.
_PART = 1e-2  # The least component of a variable in the normal of a plane that ties it.


def tied_axes(record: Record) -> Bools:
    """Those of a plane that holds all trials with a value. Under a curved equality, all."""
    cube, rows = record.space.cube, np.flatnonzero(record.valued)
    tied = np.zeros(cube.dimension, bool)
    if len(rows) > cube.dimension + 3:
        rows = spaced(record.points, rows, int(rows[0]), cube, 2 * cube.dimension + 20)[0]
        axes = ~cube.unordered & (np.ptp(record.points[rows], axis=0) > APART)
        for points in record.points[rows], record.trials.x[rows][:, record.variables] / 2:
            tied[axes] |= _on_plane(points[:, axes])
    return ~cube.unordered if record.enforced and not tied.any() else tied


def _on_plane(points: Floats) -> Bools:
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0).clip(1e-300)
    points -= points.mean(axis=0)
    directions = np.linalg.svd(points, full_matrices=False)[2]
    normals = directions[np.abs(points @ directions.T).max(axis=0) < _THIN]
    return np.linalg.norm(normals, axis=0) > _PART

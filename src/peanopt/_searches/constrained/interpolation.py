"""Quadratic models of the objective and of every constraint, through the nearest trials."""

from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._models.cliffs import GAP, local_ceiling
from peanopt._models.joint_fit import fit_jointly
from peanopt._models.quadratic import Quadratic, fit
from peanopt._models.quadratics import Quadratics
from peanopt._searches.constrained.region import Region

# A model takes a third more points than it has terms, but only so many for each axis if they are
# more than a fit can afford.
_SURPLUS, _PER_AXIS, _AFFORDABLE = 1.3, 3.5, 120
_USABLE = 1e-12, 1e12  # Squared distances, in radii, that leave a fit any digits.
_FAR = 3  # A constraint gets no model if so many radii at its steepest slope would not reach it.
_MOST_AXES, _MOST_TERMS = 60, 1_000_000  # Beyond, a fit for each trial takes tens of milliseconds.


class Interpolation(NamedTuple):
    models: Quadratics
    precision: Floats  # Of the gradient of the function that has the fewest values.


def affordable(region: Region) -> bool:
    return region.n <= _MOST_AXES and len(region.heights) * region.n**2 <= _MOST_TERMS


def interpolate(region: Region) -> Interpolation:
    archive, heights, n = region.archive, region.heights.copy(), region.n
    most = min(int(_SURPLUS * n * (n + 3) / 2) + 2, max(int(_PER_AXIS * n), _AFFORDABLE))
    u = region.offsets(archive.points[region.known])
    squares = np.einsum("ij,ij->i", u, u)
    order = squares.argsort(kind="stable")
    order = order[slice(*squares[order].searchsorted(_USABLE))][: 2 * most]
    u, rises = u[order], _without_cliffs(archive.values[region.known[order]] - heights)
    gradients, hessians = np.zeros((len(heights), n)), np.zeros((len(heights), n, n))
    variables = region.frame[region.axes] / region.extents[:, None]
    present, fewest = np.isfinite(rises), u
    left = np.isfinite(heights)
    if len(u) > 2 * n:
        steepest = np.fmax.reduce(np.abs(rises) / np.sqrt(squares[order, None]), axis=0)
        left[1:] &= ~(heights + _FAR * np.sqrt(n) * steepest < 0)[1:]
    while left.any():  # Columns that have values at the same trials share the algebra.
        pattern = present[:, left.argmax()]
        group = left & (present == pattern[:, None]).all(axis=0)
        rows, left = np.flatnonzero(pattern)[:most], left & ~group
        fewest = u[rows] if len(rows) < len(fewest) else fewest
        if len(rows):
            gradients[group], hessians[group] = fit_jointly(
                u[rows], rises[rows][:, group], variables
            )
    lost = ~np.isfinite(gradients.sum(axis=1) + hessians.sum(axis=(1, 2)))
    gradients[lost] = hessians[lost] = 0
    plain = Quadratic.plane(np.zeros(n))
    if len(fewest):
        plain = fit(fewest, np.zeros(len(fewest)), plain.hessian)
    precision = (plain.directions * np.minimum(plain.certainty, 1e6)) @ plain.directions.T
    return Interpolation(Quadratics(heights, gradients, hessians), precision)


def _without_cliffs(rises: Floats) -> Floats:
    sizes = np.sort(np.abs(rises), axis=0)
    jumps = (sizes[1:] > GAP * sizes[:-1]) & (sizes[:-1] > 0)
    for column in np.flatnonzero(jumps[len(sizes) // 8 :].any(axis=0)):
        known = sizes[:, column]
        rises[rises[:, column] > local_ceiling(known[known > 0]), column] = np.nan
    return rises

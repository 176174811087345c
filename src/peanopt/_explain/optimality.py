"""The optimality conditions at a trial: which limits bind, their multipliers, and the gain left.

They come from one step of sequential quadratic programming on the local models (Nocedal and
Wright, "Numerical Optimization", section 18.1). Its multipliers are Newton's estimate of those at
the optimum, so the trial need only be near it.
"""

from dataclasses import dataclass

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._explain.local import FOLDS, Local, jackknife
from peanopt._models.qp import least_distance

_LEAST_CURVATURE = 0.1  # As a share of the slope. It ends steps along flat directions.
_PARALLEL = 1 - 1e-9  # The cosine from which two limits are one, as in a symmetric structure.


@dataclass(frozen=True, eq=False)
class Optimality:
    """Each array has a row for each member of the local models.

    Attributes:
        multipliers: Of each constraint, then of each axis's lower bound, then of its upper one.
        slopes: The Lagrangian's gradient, with no term for bounds.
        gains: What the step would gain.
        step: That of member 0.
        twins: For each multiplier, the first one whose limit is the same surface.
    """

    multipliers: Floats
    slopes: Floats
    gains: Floats
    step: Floats
    twins: Ints

    @property
    def gain_error(self) -> float:
        return float(jackknife(self.gains))


def optimality(
    cost: Local, constraints: list[Local], levels: Floats, origin: Floats, moving: Ints
) -> Optimality:
    """At `origin`, where the constraints have the values `levels`, along the axes `moving`."""
    n, count = len(origin), len(constraints)
    walls = np.vstack([-np.eye(n), np.eye(n)])
    levels = np.concatenate([np.minimum(levels, 0), -origin, origin - 1])
    normals = np.array(
        [np.vstack([*(one.gradients[k] for one in constraints), walls]) for k in range(FOLDS + 1)]
    )
    twins = _twins(normals[0][:, moving], levels)
    sizes = np.linalg.norm(normals[0], axis=1)
    # Along the axes that are held, a limit that depends on no others has only rounding errors.
    open_ = np.linalg.norm(normals[0][:, moving], axis=1) > 1e-3 * sizes
    used = np.flatnonzero(open_ & (twins == np.arange(len(twins))))
    multipliers, gains = np.zeros((FOLDS + 1, len(levels))), np.zeros(FOLDS + 1)
    steps = np.zeros((FOLDS + 1, n))
    for k in range(FOLDS + 1 if len(moving) else 0):
        gradient, weights = cost.gradients[k, moving], multipliers[k]
        for _ in range(3):  # The Lagrangian's Hessian needs the multipliers.
            hessian = cost.hessian(k) + sum(
                weights[j] * constraints[j].hessian(k) for j in np.flatnonzero(weights[:count])
            )
            weights[used], steps[k, moving], gains[k] = _step(
                gradient, hessian[np.ix_(moving, moving)], normals[k][used][:, moving], levels[used]
            )
    shared = multipliers[:, twins] / np.bincount(twins)[twins]
    shared *= sizes[twins] / np.where(sizes > 0, sizes, 1)
    slopes = cost.gradients + np.einsum("kj,kjn->kn", shared[:, :count], normals[:, :count])
    return Optimality(shared, slopes, gains, steps[0], twins)


def _twins(normals: Floats, levels: Floats) -> Ints:
    sizes = np.linalg.norm(normals, axis=1).clip(1e-300)
    units, distances = normals / sizes[:, None], levels.clip(-sizes) / sizes
    same = (units @ units.T > _PARALLEL) & (np.abs(distances[:, None] - distances) < 1e-6)
    return np.argmax(same | np.eye(len(same), dtype=bool), axis=1)


def _step(
    gradient: Floats, hessian: Floats, normals: Floats, levels: Floats
) -> tuple[Floats, Floats, float]:
    """Minimize g·p + ½p·Bp with levels + normals·p ≤ 0: the multipliers, p, and the gain.

    B is the Hessian made positive definite. In coordinates where it is the identity, this is a
    least-distance problem. Raises `ValueError` if that has no solution in floating point.
    """
    slope = float(np.linalg.norm(gradient))
    if not slope > 0:
        return np.zeros(len(levels)), np.zeros(len(gradient)), 0.0
    curvatures, axes = np.linalg.eigh(hessian / slope)
    frame = axes / np.sqrt(np.abs(curvatures) + _LEAST_CURVATURE)
    downhill = -(gradient / slope) @ frame
    rows = normals @ frame
    if (found := least_distance(rows, -levels - rows @ downhill)) is None:
        raise ValueError("the quadratic program has no solution")
    z = downhill + found.point
    return slope * found.multipliers, frame @ z, slope * max(float(downhill @ z - z @ z / 2), 0.0)

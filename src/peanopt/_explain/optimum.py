"""One trial as a local optimum: its models, its KKT conditions, and whether it has converged.

The conditions come from one step of sequential quadratic programming on the local models (Nocedal
and Wright, "Numerical Optimization", section 18.1). Its multipliers are Newton's estimate of those
at the optimum, so the trial need only be near it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._explain.local import (
    FOLDS,
    LocalModel,
    Neighbourhood,
    from_surface,
    gauss_newton_model,
    jackknife,
)
from peanopt._explain.study import Scaled, StudyData
from peanopt._explain.surface import Surface
from peanopt._models.qp import least_distance

_LEAST_CURVATURE = 0.1  # As a share of the slope. It ends steps along flat directions.
_PARALLEL = 1 - 1e-9  # The cosine from which two limits are one, as in a symmetric structure.

_MOST_LIMITS = 60  # Of more constraints, only those nearest to binding get a model.
REACHABLE = 0.5  # With more slack than this, no short step reaches a limit.
ACTIVE = 1e-3  # As a share of the box: a trial this near a limit is on it.
_NEAR = 0.05  # Multipliers hold if the models put the optimum this near.
_MOST_NEIGHBOURS = 1000
_CONVERGED_STEP = 1e-4  # A descent has converged if its steps are this short.


@dataclass(frozen=True, eq=False)
class KKTConditions:
    """Each array has a row for each replicate of the local models.

    Attributes:
        multipliers: Of each constraint, then of each axis's lower bound, then of its upper one.
        slopes: The Lagrangian's gradient, with no term for bounds.
        gains: What the step would gain.
        step: That of replicate 0.
        duplicates: For each multiplier, the first one whose limit is the same surface.
    """

    multipliers: Floats
    slopes: Floats
    gains: Floats
    step: Floats
    duplicates: Ints

    @property
    def gain_error(self) -> float:
        return float(jackknife(self.gains))


def _kkt_conditions(
    cost: LocalModel, constraints: list[LocalModel], levels: Floats, origin: Floats, moving: Ints
) -> KKTConditions:
    """At `origin`, where the constraints have the values `levels`, along the axes `moving`."""
    n, count = len(origin), len(constraints)
    bound_normals = np.vstack([-np.eye(n), np.eye(n)])
    levels = np.concatenate([np.minimum(levels, 0), -origin, origin - 1])
    normals = np.array(
        [
            np.vstack([*(one.gradients[k] for one in constraints), bound_normals])
            for k in range(FOLDS + 1)
        ]
    )
    duplicates = _duplicates(normals[0][:, moving], levels)
    sizes = np.linalg.norm(normals[0], axis=1)
    # Along the axes that are held, a limit that depends on no others has only rounding errors.
    movable = np.linalg.norm(normals[0][:, moving], axis=1) > 1e-3 * sizes
    used = np.flatnonzero(movable & (duplicates == np.arange(len(duplicates))))
    multipliers, gains = np.zeros((FOLDS + 1, len(levels))), np.zeros(FOLDS + 1)
    steps = np.zeros((FOLDS + 1, n))
    for k in range(FOLDS + 1 if len(moving) else 0):
        gradient, weights = cost.gradients[k, moving], multipliers[k]
        for _ in range(3):  # The Lagrangian's Hessian needs the multipliers.
            hessian = cost.hessian(k) + sum(
                weights[j] * constraints[j].hessian(k) for j in np.flatnonzero(weights[:count])
            )
            weights[used], steps[k, moving], gains[k] = _qp_step(
                gradient, hessian[np.ix_(moving, moving)], normals[k][used][:, moving], levels[used]
            )
    shared = multipliers[:, duplicates] / np.bincount(duplicates)[duplicates]
    shared *= sizes[duplicates] / np.where(sizes > 0, sizes, 1)
    slopes = cost.gradients + np.einsum("kj,kjn->kn", shared[:, :count], normals[:, :count])
    return KKTConditions(shared, slopes, gains, steps[0], duplicates)


def _duplicates(normals: Floats, levels: Floats) -> Ints:
    sizes = np.linalg.norm(normals, axis=1).clip(1e-300)
    units, distances = normals / sizes[:, None], levels.clip(-sizes) / sizes
    same = (units @ units.T > _PARALLEL) & (np.abs(distances[:, None] - distances) < 1e-6)
    return np.argmax(same | np.eye(len(same), dtype=bool), axis=1)


def _qp_step(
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
    newton = -(gradient / slope) @ frame
    rows = normals @ frame
    if (found := least_distance(rows, -levels - rows @ newton)) is None:
        raise ValueError("the quadratic program has no solution")
    z = newton + found.point
    return slope * found.multipliers, frame @ z, slope * max(float(newton @ z - z @ z / 2), 0.0)


class LocalAnalysis:
    """The local models at `trial`.

    Those of the functions that have `surfaces` come from these. A constraint's is under its column,
    and the objective's under `None`.

    Attributes:
        moving: The places in `axes` of those that are continuous.
    """

    def __init__(
        self,
        study: StudyData,
        cost: Scaled,
        limits: list[Scaled],
        trial: int,
        surfaces: Mapping[int | None, Surface] | None = None,
    ) -> None:
        self.study, self.cost, self.limits, self.trial = study, cost, limits, trial
        self.point, self.neighbours = study.points[trial], Neighbourhood(study, trial)
        self.axes = self.neighbours.axes
        self.moving = np.flatnonzero(study.space.cube.counts[self.axes] == 0)
        self._surfaces = surfaces or {}
        self._models: dict[int, LocalModel | None] = {}

    @cached_property
    def model(self) -> LocalModel | None:
        """The objective's."""
        return self._squares_model() or self._model(None, self.cost)

    def _model(self, key: int | None, function: Scaled) -> LocalModel | None:
        surface = self._surfaces.get(key)
        smoothed = surface and from_surface(surface, self.point, self.axes)
        return smoothed or self.neighbours.model(function.values)

    def level(self, column: int) -> float:
        """A constraint's value here, without its noise if it has a surface."""
        if surface := self._surfaces.get(column):
            return float(surface.mean(self.point[None])[0])
        return float(self.limits[column].values[self.trial])

    def _squares_model(self) -> LocalModel | None:
        if not len(self.axes) or self.study.residuals([self.trial]) is None:
            return None
        rows, offsets = self.neighbours.nearest(self.cost.values, 4 * len(self.axes) + 8)
        if (residuals := self.study.residuals([self.trial, *rows.tolist()])) is None:
            return None
        residuals /= np.sqrt(self.cost.unit)
        return gauss_newton_model(offsets, residuals[0], residuals[1:])

    @cached_property
    def slack(self) -> Floats:
        """Each constraint's distance from binding, as a share of its usual distance."""
        rows = slice(None, None, 1 + len(self.study.trials) // 5000)

        def share(values: Floats) -> float:
            usual = np.nanquantile(np.abs(np.append(values[rows], 0.0)), 0.9)
            return abs(values[self.trial]) / usual if usual > 0 else 1.0

        shares = np.array([share(one.values) for one in self.limits])
        shares[self.study.enforced] = 0.0
        return shares

    @cached_property
    def nearest(self) -> Ints:
        """The constraints that get a model, first those nearest to binding."""
        order = np.argsort(self.slack, kind="stable")[:_MOST_LIMITS]
        return order[np.isfinite(self.slack[order])]

    def limit_model(self, column: int) -> LocalModel | None:
        if column not in self._models:
            self._models[column] = self._model(column, self.limits[column])
        return self._models[column]

    @cached_property
    def modelled(self) -> dict[int, LocalModel]:
        """Of the constraints that a short step could reach, those that have a model."""
        close = sorted(j for j in self.nearest.tolist() if self.slack[j] < REACHABLE)
        return {j: model for j in close if (model := self.limit_model(j))}

    @cached_property
    def conditions(self) -> KKTConditions | None:
        if self.model is None or not len(self.moving):
            return None
        if any(self.slack[j] < ACTIVE and j not in self.modelled for j in self.nearest.tolist()):
            return None
        levels = np.array([self.level(j) for j in self.modelled])
        models = list(self.modelled.values())
        try:
            return _kkt_conditions(self.model, models, levels, self.point[self.axes], self.moving)
        except ValueError:  # The models overflow, or the active sets cycle.
            return None

    @property
    def gain_left(self) -> float | None:
        """What the models see left to gain nearby, if they agree on it."""
        found = self.conditions
        if found is None or not found.gains[0] > found.gain_error:
            return None
        return float(found.gains[0] * self.cost.unit)

    def among_failures(self, points: Floats) -> Bools:
        """For each point, whether the nearest trial is a failed one."""
        failed, others = self._by_outcome
        if not len(failed):
            return np.zeros(len(points), bool)
        return cdist(points, failed).min(axis=1) < cdist(points, others).min(axis=1)

    @cached_property
    def _by_outcome(self) -> list[Floats]:
        """The nearest failed trials, and the nearest others."""
        points, failed = self.study.points, self.study.failed
        order = np.argsort(np.linalg.norm(points - self.point, axis=1), kind="stable")
        return [points[order[chosen[order]][:_MOST_NEIGHBOURS]] for chosen in (failed, ~failed)]

    @cached_property
    def obstructed(self) -> bool:
        """Whether something that has no model may stop the step: a screen, or failing trials."""
        if (found := self.conditions) is None or np.abs(found.step).max() <= _CONVERGED_STEP:
            return False
        ends = np.tile(self.point, (3, 1))
        ends[:, self.axes] += np.outer([0.01, 0.1, 1], found.step)
        return self.study.unrecorded_screen or bool(self.among_failures(ends).any())

    def converged(self, negligible: float) -> bool | None:
        cube, points = self.study.space.cube, self.study.points
        if not len(self.moving):
            if self.study.noisy and None not in self._surfaces:
                return None
            tried = {row.tobytes() for row in points}
            return all(row.tobytes() in tried for row in cube.neighbours(self.point)) or None
        if found := self.conditions:
            # With noise, `negligible` is a standard error, and a gain under two would not show.
            hidden = negligible * (2 if self.study.noisy else 1)
            if found.gains[0] + found.gain_error <= hidden / self.cost.unit:
                return True
            moves = self.gain_left is not None and np.abs(found.step).max() > _CONVERGED_STEP
            if moves and not self.obstructed:
                return False
        # At a kink or a cliff no quadratic holds, but the search has closed in from all sides.
        cluster = np.linalg.norm(points - self.point, axis=1) < _CONVERGED_STEP
        rises = np.abs(self.cost.values[cluster] - self.cost.values[self.trial]) * self.cost.unit
        level = np.sum(rises <= negligible) > max(2 * len(self.moving) + 3, len(rises) / 3)
        return True if level and not self.study.noisy else None

    @cached_property
    def near_conditions(self) -> KKTConditions | None:
        """The conditions, if the models' optimum is so near that its multipliers hold here."""
        found = self.conditions
        if found is None or self.model is None:
            return None
        if self.obstructed and found.gains[0] > _CONVERGED_STEP**2 * np.linalg.norm(
            self.model.gradients[0]
        ):
            return None
        # A long step that gains nothing runs along a variable that has no effect.
        flat = found.gains[0] <= ACTIVE * _NEAR * np.linalg.norm(self.model.gradients[0])
        return found if flat or np.abs(found.step).max() < _NEAR else None

"""How far each variable may move alone, while the design stays feasible and near the best."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._core.variables import Choice
from peanopt._explain.analysis import Analysis
from peanopt._explain.local import LocalModel, jackknife
from peanopt._explain.optimum import REACHABLE, LocalAnalysis
from peanopt._explain.spacing import distances
from peanopt._explain.study import Scaled
from peanopt._explain.surface import Surface

_FARTHEST = 0.3  # No quadratic is trusted further, in shares of the box.
_FLAT = 1e-3  # A limit that changes by less than this share of its slope ignores the variable.
_CHECKED = 150  # Trials around the best point, against which the models are checked.
_PROBE = 0.02  # The step by which the models say how much each axis weighs there.
_ROUNDING = 1e-5  # A program prints only so many digits of its largest values.

OBJECTIVE, BOUND, UNKNOWN = -1, -2, -3  # What ends a range, besides a constraint's column.
_STEPS = np.geomspace(1e-6, 1, 240)  # So an end is short by 6% at most.
_TIGHT = 0.05
_SHORT = 0.01  # A step that is taken to keep a distant limit, even one with no model.


class _ChangeModel:
    """One function's change from the best point, by whichever model has the smaller error."""

    def __init__(
        self,
        optimum: LocalAnalysis,
        function: Scaled,
        local: LocalModel | None,
        surface: Surface | None,
    ) -> None:
        self.optimum, self.function, self.local, self.surface = optimum, function, local, surface

    def along(self, points: Floats, axis: int) -> tuple[Floats, Floats]:
        """The rises at points that differ from the best in one axis, and their standard errors."""
        optimum, surface = self.optimum, self.surface
        surface = surface if surface and surface.varied[axis] else None
        if axis not in optimum.axes:
            return self._estimate(points, None, surface)
        rises, errors = self._estimate(points, self.local, surface)
        place, steps = int(np.searchsorted(optimum.axes, axis)), (points - optimum.point)[:, axis]
        errors = errors + self._excess(place, steps) / 2
        if local := self.local:
            slopes, size = local.gradients[:, place], _FLAT * np.linalg.norm(local.gradients[0])
            # On a limit, the least error in a slope of 0 would forbid every step.
            if abs(slopes[0]) <= min(size, 3 * jackknife(slopes) + 1e-3 * size):
                replicates = local.rises((points - optimum.point)[:, optimum.axes])
                least, local_errors = size * np.abs(steps), jackknife(replicates)
                flat = np.abs(rises) <= np.maximum(least, 2 * errors)
                flat &= np.abs(replicates[0]) <= least + 2 * local_errors * (
                    local_errors < 30 * least
                )
                rises[flat] = errors[flat] = 0.0
        return rises, errors

    def _estimate(
        self, points: Floats, local: LocalModel | None, surface: Surface | None
    ) -> tuple[Floats, Floats]:
        rises, errors = np.zeros(len(points)), np.full(len(points), np.inf)
        offsets = (points - self.optimum.point)[:, self.optimum.axes]
        lengths = np.linalg.norm(offsets, axis=1)
        inside = lengths <= (min(local.radius, _FARTHEST) if local else -1.0)
        far = ~(inside & (lengths < _FARTHEST / 10))  # Nearer, only the quadratic counts.
        if surface:
            values, spreads = surface.predict(np.vstack([self.optimum.point, points[far]]))
            # What the model does not know of the best point shifts its neighbours alike.
            rises[far] = values[1:] - values[0]
            errors[far] = np.sqrt(np.abs(spreads[1:] ** 2 - spreads[0] ** 2))
        if local:
            replicates = local.rises(offsets)
            local_errors = jackknife(replicates)
            use_local = inside & ((local_errors < errors) | ~far)
            rises, errors = (
                np.where(use_local, replicates[0], rises),
                np.where(use_local, local_errors, errors),
            )
        return rises, errors

    def _excess(self, place: int, steps: Floats) -> Floats:
        """For each step, by how much trials on its side rose above all that the models allow.

        Both models are smooth, so their own errors know nothing of a kink, a cliff or a ripple.
        A shorter step than a trial's gets a part of its excess: in proportion, as at a kink, if
        the models predict none of the rise, and by the square if they predict nearly all.
        """
        offsets, excess, powers, weights = self._underpredicted
        distances = np.linalg.norm(offsets * weights, axis=1).clip(1e-300)
        ratios = np.abs(steps)[:, None] * weights[place] / distances
        same_side = steps[:, None] * offsets[:, place] > 0
        return np.max(excess * ratios.clip(max=1) ** powers * same_side, axis=1, initial=0.0)

    @cached_property
    def _underpredicted(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Such trials' offsets, excesses and powers, and each axis's weight in a distance."""
        optimum, values = self.optimum, self.function.values
        count = 0 if optimum.study.noisy else _CHECKED
        rows, offsets = optimum.neighbours.nearest(values, count)
        rises, errors = self._estimate(optimum.study.points[rows], self.local, self.surface)
        excess = values[rows] - values[optimum.trial] - rises - 2 * errors
        excess -= _ROUNDING * np.abs(values[rows]).max(initial=0.0)
        steps = _PROBE * np.eye(len(optimum.point))[optimum.axes]
        probes = (optimum.point + np.vstack([steps, -steps])).clip(0, 1)
        sizes = np.abs(self._estimate(probes, self.local, self.surface)[0]).reshape(2, -1).max(0)
        weights = np.sqrt(sizes) if sizes.any() else np.ones(len(sizes))
        over = excess > 0
        explained = np.abs(rises[over]) / (np.abs(rises[over]) + excess[over])
        return offsets[over], excess[over], 1 + explained, weights


@dataclass(frozen=True)
class End:
    value: float  # As in a row of `Trials.x`.
    cause: int
    step: float = 0.0  # From the best point, as a share of the box.


@dataclass(frozen=True)
class Range:
    low: End
    high: End
    options: tuple[int, ...] | None = None  # Of an unordered choice, the places of those that do.

    @property
    def known(self) -> bool:
        unknown = self.low == self.high and self.low.cause == UNKNOWN
        return self.options is not None or not unknown

    @property
    def tight(self) -> bool:
        """Whether the objective or a limit soon stops the variable."""
        ends = self.low, self.high
        return any(end.cause not in (BOUND, UNKNOWN) and end.step < _TIGHT for end in ends)


def ranges(analysis: Analysis, within: float) -> dict[int, Range] | None:
    """By the variable's position. Those that do not matter at the best point have none."""
    optimum, cube = analysis.optimum, analysis.cube
    if (
        optimum is None
        or not (optimum.model or analysis.surface)
        or analysis.study.unrecorded_screen
    ):
        return None
    changes = {OBJECTIVE: _ChangeModel(optimum, analysis.cost, optimum.model, analysis.surface)}
    for j in optimum.nearest.tolist():
        models = optimum.limit_model(j), analysis.limit_surfaces.get(j)
        changes[j] = _ChangeModel(optimum, analysis.limits[j], *models)
    found = {}
    for axis in np.flatnonzero(cube.active(optimum.point)).tolist():
        i = int(analysis.study.variables[axis])
        if i in analysis.study.free:
            found[i] = _range(analysis, changes, axis, within)
    return found if any(one.known for one in found.values()) else None


def _range(analysis: Analysis, changes: dict[int, _ChangeModel], axis: int, within: float) -> Range:
    cube, study, optimum = analysis.cube, analysis.study, changes[OBJECTIVE].optimum
    i, count = study.variables[axis], int(cube.counts[axis])
    own, here = float(study.trials.x[optimum.trial, i]), cube.cell_of(optimum.point)

    def along(cells: Floats) -> tuple[Floats, Floats, Bools]:
        """The values, and for each what forbids it, if anything does."""
        points = np.tile(optimum.point, (len(cells), 1))
        points[:, axis] = cube.at(np.where(np.arange(len(here)) == axis, cells[:, None], here))[
            :, axis
        ]
        return study.space.decode(points)[:, i], *_acceptable(
            analysis, changes, points, axis, within
        )

    if cube.unordered[axis]:
        values, _, acceptable = along(np.arange(count, dtype=float))
        end = End(own, UNKNOWN)
        return Range(end, end, tuple(sorted({int(own), *values[acceptable].astype(int).tolist()})))
    ends = []
    for side, last in (-1, 0), (1, max(count - 1, 1)):
        steps = np.unique(np.ceil(_STEPS * count)) if count else _STEPS
        room = abs(last - here[axis])
        steps = np.append(steps[steps < room], room) if room > _STEPS[0] else np.empty(0)
        values, causes, acceptable = along(here[axis] + side * steps)
        stop = int(np.argmin(np.append(acceptable, False)))
        value, cause = float(np.append(own, values)[stop]), int(np.append(causes, BOUND)[stop])
        ends.append(End(value, cause, float(np.append(0, steps)[stop] / max(count, 1))))
    return Range(ends[0], ends[1])


def _acceptable(
    analysis: Analysis, changes: dict[int, _ChangeModel], points: Floats, axis: int, within: float
) -> tuple[Floats, Bools]:
    """For each point, what rejects it and whether it is acceptable by two standard errors."""
    causes, acceptable = np.full(len(points), UNKNOWN), np.ones(len(points), bool)
    if not len(points):
        return causes, acceptable
    optimum = changes[OBJECTIVE].optimum
    tried = _tried(analysis, optimum, points, axis)
    for cause, change in changes.items():
        if cause in analysis.study.enforced and not (change.local or analysis.tied[axis]):
            continue  # The trials met it wherever this variable was.
        (rises, errors), values = change.along(points, axis), change.function.values
        room = within / change.function.unit if cause == OBJECTIVE else -values[optimum.trial]
        for place, trial in tried.items():
            rise = values[trial] - values[optimum.trial]
            rises[place], errors[place] = (rise, 0.0) if np.isfinite(rise) else (0.0, np.inf)
        if cause != OBJECTIVE and not (change.local or change.surface):
            short = np.abs(points - optimum.point)[:, axis] < _SHORT
            errors = np.where(short & (optimum.slack[cause] > REACHABLE), 0.0, errors)
        rejected = ~(rises + 2 * errors <= room)
        causes[rejected & (rises > 2 * errors) & (causes == UNKNOWN)] = cause
        acceptable &= ~rejected
    kind = analysis.study.kinds[analysis.study.variables[axis]]
    if isinstance(kind, Choice) and (analysis.cube.unordered[axis] or not kind._sizes):
        acceptable &= [_borne_out(analysis, point, axis, within) for point in points]
    return causes, acceptable & ~optimum.among_failures(points)


def _borne_out(analysis: Analysis, point: Floats, axis: int, within: float) -> bool:
    """Whether a trial with this choice is near the best, or as good as the best's choice there.

    A model takes a choice that it has not seen for one like the others.
    """
    study, cube, surface = analysis.study, analysis.cube, analysis.surface
    rows = np.flatnonzero(study.points[:, axis] == point[axis])
    if not len(rows) or analysis.best is None:
        return False
    if analysis.estimates[rows].min() - analysis.estimates[analysis.best] <= within:
        return True
    nearest = rows[np.argmin(distances(study.points[rows], point, cube.unordered))]
    if not (surface and study.feasible[nearest]):
        return False
    beside = study.points[[nearest]].copy()
    beside[0, axis] = study.points[analysis.best, axis]
    return bool(
        analysis.estimates[nearest] - surface.mean(beside)[0] * analysis.cost.unit <= within
    )


def _tried(analysis: Analysis, optimum: LocalAnalysis, points: Floats, axis: int) -> dict[int, int]:
    """For those of `points` that have been tried, the trial."""
    if analysis.study.noisy or not analysis.cube.counts[axis]:
        return {}
    others = np.arange(len(optimum.point)) != axis
    trials = analysis.study.points
    rows = np.flatnonzero((trials == optimum.point)[:, others].all(axis=1))
    known = dict(zip(trials[rows, axis].tolist(), rows.tolist(), strict=True))
    return {place: known[at] for place, at in enumerate(points[:, axis].tolist()) if at in known}

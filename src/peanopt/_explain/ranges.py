"""How far each variable may move alone, while the design stays feasible and near the best."""

from dataclasses import dataclass

import numpy as np

from peanopt._base.arrays import Bools, Floats
from peanopt._explain.analysis import Analysis
from peanopt._explain.local import Local, jackknife
from peanopt._explain.optimum import CLOSE, Optimum
from peanopt._explain.scaled import Scaled
from peanopt._explain.surface import Surface

OBJECTIVE, BOUND, UNKNOWN = -1, -2, -3  # What ends a range, besides a constraint's column.
_STEPS = np.geomspace(1e-6, 1, 240)  # So an end is short by 6% at most.
_FARTHEST = 0.3  # No quadratic is trusted further, in shares of the box.
_SHORT = 0.01  # A step that is taken to keep a distant limit, even one with no model.
_FLAT = 1e-3  # A limit that changes by less than this share of its slope ignores the variable.


@dataclass(frozen=True)
class End:
    value: float  # As in a row of `Trials.x`.
    cause: int


@dataclass(frozen=True)
class Range:
    low: End
    high: End
    options: tuple[int, ...] | None = None  # Of an unordered choice, the places of those that do.

    @property
    def told(self) -> bool:
        stuck = self.low == self.high and self.low.cause == UNKNOWN
        return self.options is not None or not stuck


def ranges(analysis: Analysis, within: float) -> dict[int, Range] | None:
    """By the variable's position. Those that do not matter at the best point have none."""
    optimum, cube = analysis.optimum, analysis.cube
    if optimum is None or not (optimum.model or analysis.surface) or analysis.record.unseen_screen:
        return None
    found = {}
    for axis in np.flatnonzero(cube.active(optimum.point)).tolist():
        i = int(analysis.record.variables[axis])
        if i in analysis.record.free:
            found[i] = _range(analysis, optimum, axis, within)
    return found if any(one.told for one in found.values()) else None


def _range(analysis: Analysis, optimum: Optimum, axis: int, within: float) -> Range:
    cube, record = analysis.cube, analysis.record
    i, count = record.variables[axis], int(cube.counts[axis])
    own, here = float(record.trials.x[optimum.trial, i]), cube.cell_of(optimum.point)

    def along(cells: Floats) -> tuple[Floats, Floats, Bools]:
        """The values, and for each what forbids it, if anything does."""
        points = np.tile(optimum.point, (len(cells), 1))
        points[:, axis] = cube.at(np.where(np.arange(len(here)) == axis, cells[:, None], here))[
            :, axis
        ]
        return record.space.decode(points)[:, i], *_judge(analysis, optimum, points, axis, within)

    if cube.unordered[axis]:
        values, _, fine = along(np.arange(count, dtype=float))
        end = End(own, UNKNOWN)
        return Range(end, end, tuple(sorted({int(own), *values[fine].astype(int).tolist()})))
    ends = []
    for side, last in (-1, 0), (1, max(count - 1, 1)):
        steps = np.unique(np.ceil(_STEPS * count)) if count else _STEPS
        room = abs(last - here[axis])
        steps = np.append(steps[steps < room], room)[: None if room > _STEPS[0] else 0]
        values, causes, fine = along(here[axis] + side * steps)
        stop = int(np.argmin(np.append(fine, False)))
        ends.append(End(float(np.append(own, values)[stop]), int(np.append(causes, BOUND)[stop])))
    return Range(ends[0], ends[1])


def _judge(
    analysis: Analysis, optimum: Optimum, points: Floats, axis: int, within: float
) -> tuple[Floats, Bools]:
    """A point is fine if it is so by two standard errors."""
    causes, fine = np.full(len(points), UNKNOWN), np.ones(len(points), bool)
    if not len(points):
        return causes, fine
    tried = _tried(analysis, optimum, points, axis)
    functions = {OBJECTIVE: (analysis.cost, optimum.model, analysis.surface)}
    for j in optimum.nearest.tolist():
        functions[j] = analysis.limits[j], optimum.limit_model(j), analysis.limit_surfaces.get(j)
    for cause, (function, local, surface) in functions.items():
        rises, errors = _rises(optimum, points, axis, local, surface, function, tried)
        room = within / function.unit if cause == OBJECTIVE else -function.values[optimum.trial]
        if (
            local is None
            and surface is None
            and cause != OBJECTIVE
            and optimum.slack[cause] > CLOSE
        ):
            errors = np.where(np.abs(points - optimum.point)[:, axis] < _SHORT, 0.0, errors)
        doubtful = ~(rises + 2 * errors <= room)
        causes[doubtful & (rises > 2 * errors) & (causes == UNKNOWN)] = cause
        fine &= ~doubtful
    return causes, fine & ~optimum.among_failures(points)


def _tried(analysis: Analysis, optimum: Optimum, points: Floats, axis: int) -> dict[int, int]:
    """For those of `points` that have been tried, the trial."""
    if analysis.record.noisy or not analysis.cube.counts[axis]:
        return {}
    others = np.arange(len(optimum.point)) != axis
    trials = analysis.record.points
    rows = np.flatnonzero((trials == optimum.point)[:, others].all(axis=1))
    known = dict(zip(trials[rows, axis].tolist(), rows.tolist(), strict=True))
    return {place: known[at] for place, at in enumerate(points[:, axis].tolist()) if at in known}


def _rises(
    optimum: Optimum,
    points: Floats,
    axis: int,
    local: Local | None,
    surface: Surface | None,
    function: Scaled,
    tried: dict[int, int],
) -> tuple[Floats, Floats]:
    """The function's change from the best point, and its error, by the surest source."""
    rises, errors = np.zeros(len(points)), np.full(len(points), np.inf)
    local = local if axis in optimum.axes else None
    offsets = (points - optimum.point)[:, optimum.axes]
    lengths = np.abs(offsets).sum(axis=1)
    inside = lengths <= (min(local.reach, _FARTHEST) if local else -1.0)
    far = ~(inside & (lengths < _FARTHEST / 10))  # Nearer, only the quadratic counts.
    if surface and surface.varied[axis]:
        values, spreads = surface.predict(np.vstack([optimum.point, points[far]]))
        # What the model does not know of the best point shifts its neighbours alike.
        rises[far] = values[1:] - values[0]
        errors[far] = np.sqrt(np.abs(spreads[1:] ** 2 - spreads[0] ** 2))
    if local:
        members = local.rises(offsets)
        doubts = jackknife(members)
        surer = inside & ((doubts < errors) | ~far)
        rises, errors = np.where(surer, members[0], rises), np.where(surer, doubts, errors)
        slopes = local.gradients[:, np.searchsorted(optimum.axes, axis)]
        size = _FLAT * np.linalg.norm(local.gradients[0])
        # On a limit, the least error in a slope of 0 would forbid every step.
        if abs(slopes[0]) <= min(size, 3 * jackknife(slopes) + 1e-3 * size):
            flat = np.abs(rises) <= np.maximum(size * lengths, 2 * errors)
            flat &= np.abs(members[0]) <= size * lengths + 2 * doubts * (
                doubts < 30 * size * lengths
            )
            rises[flat] = errors[flat] = 0.0
    for place, trial in tried.items():
        rise = function.values[trial] - function.values[optimum.trial]
        rises[place], errors[place] = (rise, 0.0) if np.isfinite(rise) else (0.0, np.inf)
    return rises, errors

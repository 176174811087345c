"""How far each variable may move alone, while the design stays feasible and near the best."""

from dataclasses import dataclass

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._explain.analysis import Analysis
from peanopt._explain.change import Change
from peanopt._explain.optimum import CLOSE, Optimum

OBJECTIVE, BOUND, UNKNOWN = -1, -2, -3  # What ends a range, besides a constraint's column.
_STEPS = np.geomspace(1e-6, 1, 240)  # So an end is short by 6% at most.
_TIGHT = 0.05
_SHORT = 0.01  # A step that is taken to keep a distant limit, even one with no model.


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
    def told(self) -> bool:
        stuck = self.low == self.high and self.low.cause == UNKNOWN
        return self.options is not None or not stuck

    @property
    def tight(self) -> bool:
        """Whether the objective or a limit soon stops the variable."""
        ends = self.low, self.high
        return any(end.cause not in (BOUND, UNKNOWN) and end.step < _TIGHT for end in ends)


def ranges(analysis: Analysis, within: float) -> dict[int, Range] | None:
    """By the variable's position. Those that do not matter at the best point have none."""
    optimum, cube = analysis.optimum, analysis.cube
    if optimum is None or not (optimum.model or analysis.surface) or analysis.record.unseen_screen:
        return None
    changes = {OBJECTIVE: Change(optimum, analysis.cost, optimum.model, analysis.surface)}
    for j in optimum.nearest.tolist():
        models = optimum.limit_model(j), analysis.limit_surfaces.get(j)
        changes[j] = Change(optimum, analysis.limits[j], *models)
    found = {}
    for axis in np.flatnonzero(cube.active(optimum.point)).tolist():
        i = int(analysis.record.variables[axis])
        if i in analysis.record.free:
            found[i] = _range(analysis, changes, axis, within)
    return found if any(one.told for one in found.values()) else None


def _range(analysis: Analysis, changes: dict[int, Change], axis: int, within: float) -> Range:
    cube, record, optimum = analysis.cube, analysis.record, changes[OBJECTIVE].optimum
    i, count = record.variables[axis], int(cube.counts[axis])
    own, here = float(record.trials.x[optimum.trial, i]), cube.cell_of(optimum.point)

    def along(cells: Floats) -> tuple[Floats, Floats, Bools]:
        """The values, and for each what forbids it, if anything does."""
        points = np.tile(optimum.point, (len(cells), 1))
        points[:, axis] = cube.at(np.where(np.arange(len(here)) == axis, cells[:, None], here))[
            :, axis
        ]
        return record.space.decode(points)[:, i], *_judge(analysis, changes, points, axis, within)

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
        value, cause = float(np.append(own, values)[stop]), int(np.append(causes, BOUND)[stop])
        ends.append(End(value, cause, float(np.append(0, steps)[stop] / max(count, 1))))
    return Range(ends[0], ends[1])


def _judge(
    analysis: Analysis, changes: dict[int, Change], points: Floats, axis: int, within: float
) -> tuple[Floats, Bools]:
    """A point is fine if it is so by two standard errors."""
    causes, fine = np.full(len(points), UNKNOWN), np.ones(len(points), bool)
    if not len(points):
        return causes, fine
    optimum = changes[OBJECTIVE].optimum
    tried = _tried(analysis, optimum, points, axis)
    for cause, change in changes.items():
        if cause in analysis.record.enforced and not (change.local or analysis.tied[axis]):
            continue  # The trials met it wherever this variable was.
        (rises, errors), values = change.along(points, axis), change.function.values
        room = within / change.function.unit if cause == OBJECTIVE else -values[optimum.trial]
        for place, trial in tried.items():
            rise = values[trial] - values[optimum.trial]
            rises[place], errors[place] = (rise, 0.0) if np.isfinite(rise) else (0.0, np.inf)
        if cause != OBJECTIVE and not (change.local or change.surface):
            short = np.abs(points - optimum.point)[:, axis] < _SHORT
            errors = np.where(short & (optimum.slack[cause] > CLOSE), 0.0, errors)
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

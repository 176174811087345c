"""All that the models find, for the explanation and the report to put in their own forms."""

from dataclasses import dataclass

import moocore  # type: ignore[import-untyped, unused-ignore]
import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.threads import one_thread
from peanopt._explain.alternatives import alternatives
from peanopt._explain.analysis import Analysis
from peanopt._explain.prices import Price, bound_prices
from peanopt._explain.ranges import Range, ranges
from peanopt._explain.study import StudyData
from peanopt._explain.surface import Effort

_MANY_OBJECTIVES = 3  # With more, each model gets fewer trials, so that all take no longer.

RECENT = 0.25  # The last part of a study, as a share of its trials.
_FRONT_SAMPLE = 300
_AT_BEST = (
    0.03  # The root mean square distance, in shares of the box, of a trial at the best point.
)
_CONTINUED = 1e-3  # A visit that starts this close only continues the last one.


@dataclass(frozen=True, eq=False)
class Findings:
    """What the trials cannot tell is `None`.

    Attributes:
        analyses: Of the one objective, or of each on a front.
        shares: Of each variable, in a row for each objective and then one for the binding limits.
        advance: How far the recent trials moved a front.
    """

    study: StudyData
    analyses: list[Analysis]
    shares: list[Floats | None]
    importance: Floats | None
    prices: list[Price] | None = None
    bound_prices: list[Price] | None = None
    alternatives: list[int] | None = None
    ranges: dict[int, Range] | None = None
    within: float | None = None
    converged: bool | None = None
    gain_left: float | None = None
    found_again: int | None = None
    last_gain: int | None = None
    advance: float | None = None

    @property
    def front(self) -> bool:
        return len(self.analyses) > 1


def find(study: StudyData, objective: int | None = None, within: float | None = None) -> Findings:
    # Any value may come, and a model that overflows fails its test.
    with one_thread(), np.errstate(all="ignore"):
        if objective is None and len(study.maximize) > 1:
            return _of_front(study)
        return _of_objective(Analysis(study, objective or 0), within)


def _of_objective(analysis: Analysis, within: float | None) -> Findings:
    study, optimum = analysis.study, analysis.optimum
    parts = analysis.objective_shares, analysis.limit_shares
    shares = [_by_variable(study, part) for part in parts]
    importance = _by_variable(study, analysis.importance)
    if optimum is None:
        return Findings(study, [analysis], shares, importance)
    within = analysis.near if within is None else within
    return Findings(
        study,
        [analysis],
        shares,
        importance,
        analysis.prices,
        bound_prices(optimum),
        alternatives(analysis, within),
        ranges(analysis, within),
        within,
        optimum.converged(analysis.negligible),
        optimum.gain_left,
        _found_again(analysis),
        _last_gain(analysis),
    )


def _of_front(study: StudyData) -> Findings:
    count = len(study.maximize)
    effort = Effort()
    if count > _MANY_OBJECTIVES:
        part = (_MANY_OBJECTIVES / count) ** 0.5
        effort = Effort(int(part * effort.points), int(part * effort.fitted))
    analyses = [Analysis(study, objective, effort) for objective in range(count)]
    shares = [_by_variable(study, one.objective_shares) for one in analyses]
    known = [one for one in shares if one is not None]
    return Findings(
        study,
        analyses,
        [*shares, None],
        np.mean(known, axis=0) if len(known) == count else None,
        last_gain=int(study.result.front.max()) if study.solved else None,
        advance=_front_advance(study) if study.solved else None,
    )


def _by_variable(study: StudyData, by_axis: Floats | None) -> Floats | None:
    if by_axis is None:
        return None
    shares = np.zeros(len(study.kinds))
    shares[study.variables] = by_axis
    return shares


def _last_gain(analysis: Analysis) -> int | None:
    """The first trial that came within a negligible loss of the best."""
    if analysis.best is None:
        return None
    costs = analysis.estimates
    return int(np.argmax(costs / 2 <= costs[analysis.best] / 2 + analysis.negligible / 2))


def _found_again(analysis: Analysis) -> int | None:
    """How often the search left the best point, and then came to it again from elsewhere.

    Trials do not record which descent made them, so a visit ends when as many trials in a row as
    a descent needs for a model have been elsewhere.
    """
    optimum, study = analysis.optimum, analysis.study
    if optimum is None or not (optimum.model or analysis.surface):
        return None
    n = analysis.cube.dimension
    weights = np.full(n, 1 / n) if analysis.importance is None else np.sqrt(analysis.importance)
    gaps = study.points - optimum.point
    gaps[:, analysis.cube.unordered] = gaps[:, analysis.cube.unordered] != 0
    distances = np.sqrt(np.square(gaps) @ (weights / weights.sum()))
    at_best = np.flatnonzero(distances < _AT_BEST)
    visits = np.split(at_best, np.flatnonzero(np.diff(at_best) > 2 * n + 6) + 1)
    level = analysis.estimates[optimum.trial] + max(analysis.near, analysis.typical_gap / 100)
    reached = [one for one in visits if analysis.estimates[one].min() <= level]
    return sum(bool(distances[one[:n]].max() > _CONTINUED) for one in reached[1:])


def _front_advance(study: StudyData) -> float | None:
    """How far the recent trials moved the front, at most, as a share of its range.

    That is the additive ε-indicator of the earlier trials. `None` if none of them was feasible.
    """
    costs, front = study.signs * study.fun / 2, study.result.front
    earlier = np.flatnonzero(study.feasible[: int((1 - RECENT) * len(costs))])
    if not len(earlier):
        return None
    low, widths = costs[front].min(axis=0), np.ptp(costs[front], axis=0)
    widths = np.where(widths > 0, widths, np.where(low != 0, np.abs(low), 1.0))
    front = front[:: 1 + len(front) // _FRONT_SAMPLE]
    before, now = (((costs[rows] - low) / widths).clip(-1e9, 1e9) for rows in (earlier, front))
    return max(float(moocore.epsilon_additive(before, now)), 0.0)

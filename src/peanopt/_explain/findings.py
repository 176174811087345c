"""All that the models find, for the explanation and the report to put in their own forms."""

from dataclasses import dataclass

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.threads import one_thread
from peanopt._explain import progress
from peanopt._explain.alternatives import alternatives
from peanopt._explain.analysis import Analysis
from peanopt._explain.kernels import Effort
from peanopt._explain.prices import Price, bound_prices
from peanopt._explain.ranges import Range, ranges
from peanopt._explain.record import Record

_MANY_OBJECTIVES = 3  # With more, each model gets fewer trials, so that all take no longer.


@dataclass(frozen=True, eq=False)
class Findings:
    """What the trials cannot tell is `None`.

    Attributes:
        analyses: Of the one objective, or of each on a front.
        shares: Of each variable, in a row for each objective and then one for the binding limits.
        advance: How far the recent trials moved a front.
    """

    record: Record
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


def find(record: Record, objective: int | None = None, within: float | None = None) -> Findings:
    # Any value may come, and a model that overflows fails its test.
    with one_thread(), np.errstate(all="ignore"):
        if objective is None and len(record.maximize) > 1:
            return _of_front(record)
        return _of_objective(Analysis(record, objective or 0), within)


def _of_objective(analysis: Analysis, within: float | None) -> Findings:
    record, optimum = analysis.record, analysis.optimum
    parts = analysis.objective_shares, analysis.limit_shares
    shares = [_by_variable(record, part) for part in parts]
    importance = _by_variable(record, analysis.importance)
    if optimum is None:
        return Findings(record, [analysis], shares, importance)
    within = analysis.near if within is None else within
    return Findings(
        record,
        [analysis],
        shares,
        importance,
        analysis.prices,
        bound_prices(optimum),
        alternatives(analysis),
        ranges(analysis, within),
        within,
        optimum.converged(analysis.negligible),
        optimum.gain_left,
        progress.found_again(analysis),
        progress.last_gain(analysis),
    )


def _of_front(record: Record) -> Findings:
    count = len(record.maximize)
    effort = Effort()
    if count > _MANY_OBJECTIVES:
        part = (_MANY_OBJECTIVES / count) ** 0.5
        effort = Effort(int(part * effort.points), int(part * effort.fitted))
    analyses = [Analysis(record, objective, effort) for objective in range(count)]
    shares = [_by_variable(record, one.objective_shares) for one in analyses]
    known = [one for one in shares if one is not None]
    return Findings(
        record,
        analyses,
        [*shares, None],
        np.mean(known, axis=0) if len(known) == count else None,
        last_gain=int(record.result.front.max()) if record.solved else None,
        advance=progress.front_advance(record) if record.solved else None,
    )


def _by_variable(record: Record, by_axis: Floats | None) -> Floats | None:
    if by_axis is None:
        return None
    shares = np.zeros(len(record.kinds))
    shares[record.variables] = by_axis
    return shares

"""The history of the best point: when it last gained, and how often the search came back to it."""

import moocore  # type: ignore[import-untyped, unused-ignore]
import numpy as np

from peanopt._explain.analysis import Analysis
from peanopt._explain.record import Record

RECENT = 0.25  # The last part of a study, as a share of its trials.
_FRONT_SAMPLE = 300
_THERE = 0.03  # The root mean square distance, in shares of the box, of a trial at the best point.
_POLISH = 1e-3  # A visit that starts this close only takes up the last one.


def last_gain(analysis: Analysis) -> int | None:
    """The first trial that came within a negligible loss of the best."""
    if analysis.best is None:
        return None
    costs = analysis.estimates
    return int(np.argmax(costs / 2 <= costs[analysis.best] / 2 + analysis.negligible / 2))


def found_again(analysis: Analysis) -> int | None:
    """How often the search left the best point, and then came to it again from elsewhere.

    Trials do not record which descent made them, so a visit ends when as many trials in a row as
    a descent needs for a model have been elsewhere.
    """
    optimum, record = analysis.optimum, analysis.record
    if optimum is None or not (optimum.model or analysis.surface):
        return None
    n = analysis.cube.dimension
    weights = np.full(n, 1 / n) if analysis.importance is None else np.sqrt(analysis.importance)
    gaps = record.points - optimum.point
    gaps[:, analysis.cube.unordered] = gaps[:, analysis.cube.unordered] != 0
    away = np.sqrt(np.square(gaps) @ (weights / weights.sum()))
    there = np.flatnonzero(away < _THERE)
    visits = np.split(there, np.flatnonzero(np.diff(there) > 2 * n + 6) + 1)
    level = analysis.estimates[optimum.trial] + max(analysis.near, analysis.usual_rise / 100)
    reached = [one for one in visits if analysis.estimates[one].min() <= level]
    return sum(bool(away[one[:n]].max() > _POLISH) for one in reached[1:])


def front_advance(record: Record) -> float | None:
    """How far the recent trials moved the front, at most, as a share of its range.

    That is the additive ε-indicator of the earlier trials. `None` if none of them was feasible.
    """
    costs, front = record.signs * record.fun / 2, record.result.front
    earlier = np.flatnonzero(record.feasible[: int((1 - RECENT) * len(costs))])
    if not len(earlier):
        return None
    low, widths = costs[front].min(axis=0), np.ptp(costs[front], axis=0)
    widths = np.where(widths > 0, widths, np.where(low != 0, np.abs(low), 1.0))
    front = front[:: 1 + len(front) // _FRONT_SAMPLE]
    before, now = (((costs[rows] - low) / widths).clip(-1e9, 1e9) for rows in (earlier, front))
    return max(float(moocore.epsilon_additive(before, now)), 0.0)

"""Convergence: how the best value, or the front, improved from trial to trial."""

import numpy as np

from peanopt._base.arrays import Floats
from peanopt.plot._axis import Axis
from peanopt.plot._chart import Chart, Line
from peanopt.plot._scatter import MOST, against, within
from peanopt.plot._survey import Measure, Survey

_DIRECTIONS = 400


def _trial_axis(survey: Survey) -> Axis:
    return Axis("trial", 0, max(len(survey.trials) - 1, 1), whole=True)


def _steps(label: str, costs: Floats, sign: float) -> Line:
    """The least of `costs` so far. Those that are infinite do not count."""
    count, record = len(costs), np.minimum.accumulate(costs)
    gains = np.flatnonzero(record < np.append(np.inf, record[:-1]))
    if len(gains) > MOST:  # Keep the first, and the last in each sliver of the axis.
        gains = np.union1d(gains[:1], gains[np.diff(gains * MOST // count, append=MOST) > 0])
    x = np.append(np.repeat(gains, 2)[1:], count - 1).astype(float)
    return Line("record", label, x, sign * np.repeat(costs[gains], 2))


def convergence(survey: Survey, measure: Measure, most: int = MOST) -> Chart:
    numbers = np.arange(len(survey.trials), dtype=float)
    cloud = against(survey, measure, (_trial_axis(survey), numbers), most)
    if (shown := within(measure.axis, measure.values)).any():
        costs = np.where(shown, measure.sign * measure.values, np.inf)
        cloud.layers.append(_steps("best so far", costs, measure.sign))
        cloud.add_rows("best", "best" if survey.solved else "nearest miss", measure.order[:1])
    return cloud.chart()


def gap(survey: Survey, measure: Measure) -> Chart | None:
    """The last gains, which are too small to see beside the first. None if there was no gain."""
    if not measure.known.any():
        return None
    best = int(measure.order[0])
    with np.errstate(over="ignore"):
        gaps = np.abs(measure.values[:best] - measure.values[best])
    gaps[~within(measure.axis, measure.values[:best])] = np.inf
    if not np.isfinite(gaps).any():
        return None
    line = _steps("best so far", np.append(gaps, np.inf), 1.0)
    axis = Axis("gap to the best found", float(line.y[-1]), float(line.y[0]), "log")
    note = f"The gap ends in trial {best}, the best. The true optimum may be better still."
    return Chart(_trial_axis(survey), axis, (line,), (note,))


def volume(survey: Survey) -> Chart:
    """The front's hypervolume so far, as a share of its last.

    The exact volume is too slow with many objectives. In K of them it is proportional to the mean,
    over directions from the reference point, of the K-th power of how far the dominated region
    reaches (Deng and Zhang, "Approximating hypervolume and hypervolume contributions using polar
    coordinate").
    """
    count = len(survey.measures)
    gains = np.empty((count, len(survey.trials)))
    for gain, measure in zip(gains, survey.measures, strict=True):
        halves = measure.sign * measure.values / 2
        best, worst = halves[survey.best].min(), halves[survey.best].max()
        with np.errstate(over="ignore"):
            gain[:] = (worst - halves) / (worst - best or abs(worst) or 1.0) + 0.1
    rows = np.flatnonzero((gains > 0).all(axis=0))
    gains, total = np.ascontiguousarray(gains[:, rows]), np.zeros(len(rows))
    for direction in np.abs(np.random.default_rng(0).normal(size=(_DIRECTIONS, count, 1))):
        reach = np.min(gains * (np.linalg.norm(direction) / direction), axis=0)
        total += (np.maximum.accumulate(reach) / np.sqrt(count)) ** count
    shares = np.zeros(len(survey.trials))
    shares[rows] = 100 * total / total[-1]
    line = _steps("best so far", -shares, -1.0)
    note = "The hypervolume is estimated, up to the front's worst values plus 10% of its range."
    return Chart(_trial_axis(survey), Axis("hypervolume, % of the last", 0, 100), (line,), (note,))

"""Convergence: how the best value, or the front, improved from trial to trial."""

import numpy as np

from peanopt._charts.axis import Axis
from peanopt._charts.chart import Chart, Curve
from peanopt._core.arrays import Floats
from peanopt._formats.wording import Label
from peanopt.plot._scatter import MOST, against, within
from peanopt.plot._survey import Measure, Survey

_DIRECTIONS = 400
_ESTIMATES = "Dots are measurements. Estimates are made from all the trials, the later ones too."


def _trial_axis(survey: Survey) -> Axis:
    return Axis("trial", 0, max(_turns(survey).max(initial=0), 1), whole=True)


def _turns(survey: Survey) -> Floats:
    """The trials' numbers. Prior trials that were told late stand first all the same."""
    return np.sort(survey.trials.number).astype(float)


def _steps(survey: Survey, label: str, costs: Floats, sign: float) -> Curve:
    """The least of `costs` so far. Those that are infinite do not count."""
    count, record = len(costs), np.minimum.accumulate(costs)
    gains = np.flatnonzero(record < np.append(np.inf, record[:-1]))
    if len(gains) > MOST:  # Keep the first, and the last in each sliver of the axis.
        gains = np.union1d(gains[:1], gains[np.diff(gains * MOST // count, append=MOST) > 0])
    x = np.append(np.repeat(gains, 2)[1:], count - 1)
    return Curve("trend", label, _turns(survey)[x], sign * np.repeat(costs[gains], 2))


def _record_label(survey: Survey) -> str:
    return "best estimate so far" if survey.noisy else "best so far"


def convergence(survey: Survey, measure: Measure, most: int = MOST) -> Chart:
    cloud = against(survey, measure, (_trial_axis(survey), _turns(survey)), most)
    if (shown := within(measure.axis, measure.estimates)).any():
        costs = np.where(shown, measure.sign * measure.estimates, np.inf)
        cloud.layers.append(_steps(survey, _record_label(survey), costs, measure.sign))
        cloud.y = measure.estimates
        if survey.has_front:
            cloud.add_rows("best", "best", measure.order[:1])
        else:
            cloud.add_best(survey)
        cloud.notes += [_ESTIMATES] * survey.noisy
    return cloud.chart()


def gap(survey: Survey, measure: Measure) -> Chart | None:
    """The last gains, which are too small to see beside the first. None if there was no gain."""
    if not measure.known.any():
        return None
    best = int(measure.order[0])
    with np.errstate(over="ignore"):
        gaps = np.abs(measure.estimates[:best] - measure.estimates[best])
    gaps[~within(measure.axis, measure.estimates[:best])] = np.inf
    if not np.isfinite(gaps).any():
        return None
    line = _steps(survey, _record_label(survey), np.append(gaps, np.inf), 1.0)
    label = Label("gap to the best found", measure.label.unit)
    axis = Axis(label.title, float(line.y[-1]), float(line.y[0]), "log")
    number = survey.numbers[best]
    note = f"The gap ends in trial {number}, the best. The true optimum may be better still."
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
    line = _steps(survey, "best so far", -shares, -1.0)
    note = "The hypervolume is estimated, up to the front's worst values plus 10% of its range."
    return Chart(_trial_axis(survey), Axis("hypervolume, % of the last", 0, 100), (line,), (note,))

"""Convergence: how the best value, or the front, improved from trial to trial."""

import numpy as np

from peanopt._charts.axis import Axis
from peanopt._charts.chart import Chart, Curve
from peanopt._core.arrays import Floats
from peanopt._formats.wording import Label
from peanopt.plot._scatter import MOST, against, within
from peanopt.plot._view import Criterion, StudyView

_DIRECTIONS = 400
_ESTIMATES = "Dots are measurements. Estimates are made from all the trials, the later ones too."


def _trial_axis(study: StudyView) -> Axis:
    return Axis("trial", 0, max(_trial_numbers(study).max(initial=0), 1), whole=True)


def _trial_numbers(study: StudyView) -> Floats:
    """The trials' numbers. Prior trials that were told late stand first all the same."""
    return np.sort(study.trials.number).astype(float)


def _best_so_far(study: StudyView, label: str, costs: Floats, sign: float) -> Curve:
    """The least of `costs` so far. Those that are infinite do not count."""
    count, least = len(costs), np.minimum.accumulate(costs)
    gains = np.flatnonzero(least < np.append(np.inf, least[:-1]))
    if len(gains) > MOST:  # Keep the first, and the last in each short interval of the axis.
        gains = np.union1d(gains[:1], gains[np.diff(gains * MOST // count, append=MOST) > 0])
    x = np.append(np.repeat(gains, 2)[1:], count - 1)
    return Curve("trend", label, _trial_numbers(study)[x], sign * np.repeat(costs[gains], 2))


def _best_label(study: StudyView) -> str:
    return "best estimate so far" if study.noisy else "best so far"


def convergence(study: StudyView, criterion: Criterion, most: int = MOST) -> Chart:
    scatter = against(study, criterion, (_trial_axis(study), _trial_numbers(study)), most)
    if (shown := within(criterion.axis, criterion.estimates)).any():
        costs = np.where(shown, criterion.sign * criterion.estimates, np.inf)
        scatter.layers.append(_best_so_far(study, _best_label(study), costs, criterion.sign))
        scatter.y = criterion.estimates
        if study.has_front:
            scatter.add_rows("best", "best", criterion.order[:1])
        else:
            scatter.add_best(study)
        if study.noisy:
            scatter.notes.append(_ESTIMATES)
    return scatter.chart()


def gap(study: StudyView, criterion: Criterion) -> Chart | None:
    """The last gains, which are too small to see beside the first. None if there was no gain."""
    if not criterion.known.any():
        return None
    best = int(criterion.order[0])
    with np.errstate(over="ignore"):
        gaps = np.abs(criterion.estimates[:best] - criterion.estimates[best])
    gaps[~within(criterion.axis, criterion.estimates[:best])] = np.inf
    if not np.isfinite(gaps).any():
        return None
    line = _best_so_far(study, _best_label(study), np.append(gaps, np.inf), 1.0)
    label = Label("gap to the best found", criterion.label.unit)
    axis = Axis(label.title, float(line.y[-1]), float(line.y[0]), "log")
    number = study.numbers[best]
    note = f"The gap ends in trial {number}, the best. The true optimum may be better still."
    return Chart(_trial_axis(study), axis, (line,), (note,))


def hypervolume(study: StudyView) -> Chart:
    """The front's hypervolume so far, as a share of its last.

    The exact volume is too slow with many objectives. In K of them it is proportional to the mean,
    over directions from the reference point, of the K-th power of how far the dominated region
    reaches (Deng and Zhang, "Approximating hypervolume and hypervolume contributions using polar
    coordinate").
    """
    count = len(study.criteria)
    gains = np.empty((count, len(study.trials)))
    for gain, criterion in zip(gains, study.criteria, strict=True):
        halves = criterion.sign * criterion.values / 2
        best, worst = halves[study.best].min(), halves[study.best].max()
        with np.errstate(over="ignore"):
            gain[:] = (worst - halves) / (worst - best or abs(worst) or 1.0) + 0.1
    rows = np.flatnonzero((gains > 0).all(axis=0))
    gains, total = np.ascontiguousarray(gains[:, rows]), np.zeros(len(rows))
    for direction in np.abs(np.random.default_rng(0).normal(size=(_DIRECTIONS, count, 1))):
        radius = np.min(gains * (np.linalg.norm(direction) / direction), axis=0)
        total += (np.maximum.accumulate(radius) / np.sqrt(count)) ** count
    shares = np.zeros(len(study.trials))
    shares[rows] = 100 * total / total[-1]
    line = _best_so_far(study, "best so far", -shares, -1.0)
    note = "The hypervolume is estimated, up to the front's worst values plus 10% of its range."
    return Chart(_trial_axis(study), Axis("hypervolume, % of the last", 0, 100), (line,), (note,))

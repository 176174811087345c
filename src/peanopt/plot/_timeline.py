"""When each worker was busy."""

import heapq
from dataclasses import dataclass

import numpy as np

from peanopt._charts.axis import Axis
from peanopt._charts.chart import Boxes, Chart, Dots, thinned
from peanopt._core.arrays import Floats, Ints
from peanopt._formats.wording import counted, span, time_unit
from peanopt._run.result import Reason
from peanopt.plot._view import StudyView

_MOST_BARS = 3000
_ROWS, _COLUMNS = 64, 240  # Of the grid that stands for more bars than that.
_PAUSE = 60.0  # Seconds. Shorter idle times are always drawn.
_JITTER = 0.02  # Seconds by which clocks may make one worker's trials overlap.


@dataclass(frozen=True)
class Schedule:
    """The run's own trials, in seconds from its start and without its long pauses."""

    trials: Ints
    start: Floats
    end: Floats
    lane: Ints
    by_worker: bool  # Else the workers are unknown, and a trial is in the first free lane.
    pauses: Floats

    @property
    def lanes(self) -> int:
        return int(self.lane.max()) + 1

    @property
    def length(self) -> float:
        return float(self.end.max())

    @property
    def busy(self) -> float:
        return min(float(np.sum(self.end - self.start)) / (self.lanes * self.length), 1.0)


def schedule(study: StudyView) -> Schedule | None:
    """None if the run has no trial of its own that took any time."""
    trials = study.trials
    rows = np.flatnonzero(~trials.prior & (trials.started > 0) & (trials.duration >= 0))
    if not trials.duration[rows].any():
        return None
    rows = rows[np.lexsort((trials.started[rows], trials.worker[rows]))]
    lane, duration = trials.worker[rows].clip(0), trials.duration[rows]
    start = trials.started[rows] - trials.started[rows].min()
    # The trials of one vectorized call share its start, and each has an equal part of its time.
    same_worker = np.diff(lane) == 0
    follows = np.append(False, same_worker & (np.diff(start) == 0) & (np.diff(duration) == 0))
    places = np.arange(len(rows))
    start += duration * (places - np.maximum.accumulate(np.where(follows, 0, places)))
    overlap = (start + duration)[:-1] - start[1:]
    shared = same_worker & (overlap > np.minimum(_JITTER, duration[:-1] / 2) + 1e-6)
    by_worker = shared.sum() <= len(rows) // 100
    order = np.argsort(start, kind="stable")
    rows, lane, start, duration = rows[order], lane[order], start[order], duration[order]
    gaps = np.append(0.0, start[1:] - np.maximum.accumulate(start + duration)[:-1]).clip(0)
    working = np.max(start + duration) - gaps[gaps > _PAUSE].sum()
    paused = gaps > max(_PAUSE, working / 2)
    start -= np.cumsum(gaps * paused)
    end = start + duration
    if not by_worker:
        lane = _first_free(start, end)
    return Schedule(rows, start, end, lane, bool(by_worker), gaps[paused]) if end.any() else None


def _first_free(start: Floats, end: Floats) -> Ints:
    lanes: list[int] = []
    free: list[int] = []
    taken: list[tuple[float, int]] = []
    for begins, ends in zip(start.tolist(), end.tolist(), strict=True):
        while taken and taken[0][0] <= begins:
            heapq.heappush(free, heapq.heappop(taken)[1])
        lanes.append(heapq.heappop(free) if free else len(taken))
        heapq.heappush(taken, (ends, lanes[-1]))
    return np.array(lanes, np.int64)


def timeline(study: StudyView, schedule: Schedule) -> Chart:
    unit, name = time_unit(schedule.length)
    x = Axis(f"time ({name})", 0.0, schedule.length / unit)
    y = Axis(
        "worker" if schedule.by_worker else "trials at once", -0.5, schedule.lanes - 0.5, whole=True
    )
    if schedule.lanes <= 8:
        y = Axis(y.label, y.low, y.high, names=tuple(map(str, range(schedule.lanes))))
    left, right, lane = schedule.start / unit, schedule.end / unit, schedule.lane.astype(float)
    notes = []
    layers: list[Boxes | Dots] = []
    if study.result.reason == Reason.RUNNING:
        notes.append("Trials that are still running are not drawn.")
    if len(schedule.pauses):
        pauses = counted(len(schedule.pauses), "pause")
        notes.append(
            f"Left out: {pauses} with no trial running, {span(schedule.pauses.sum())} in all."
        )
    if len(schedule.trials) <= _MOST_BARS and schedule.lanes <= 2 * _ROWS:
        for role in "feasible", "infeasible", "failed":
            if (own := study.trials.status[schedule.trials] == role).any():
                bottom, top = lane[own] - 0.4, lane[own] + 0.4
                layers.append(Boxes(role, role, left[own], right[own], bottom, top))
    else:
        group = -(-schedule.lanes // _ROWS)
        layers += _shades(schedule, group, unit)
        rows = f", for {group} workers in each row" if group > 1 else ""
        notes.append(f"Too many trials for a bar each: shades give the share of time busy{rows}.")
        if len(failed := np.flatnonzero(study.failed[schedule.trials])):
            kept = failed[thinned(x.share(right[failed]), y.share(lane[failed]), 400)]
            layers.append(Dots("failed", "failed", right[kept], lane[kept], schedule.trials[kept]))
            if len(kept) < len(failed):
                notes.append(f"Thinned: {len(kept):,} of {len(failed):,} failures are drawn.")
    best = np.flatnonzero(np.isin(schedule.trials, study.best))
    if len(best) and study.solved and not study.several:
        layers.append(Dots("best", "best", right[best], lane[best], schedule.trials[best]))
    return Chart(x, y, tuple(layers), tuple(notes))


def _shades(schedule: Schedule, group: int, unit: float) -> list[Boxes]:
    """Boxes for the runs of cells in which a group of workers was about equally busy."""
    row, rows = schedule.lane // group, -(-schedule.lanes // group)
    # A start adds one busy worker from then on, and an end takes one away.
    change = np.zeros((rows, _COLUMNS + 2))
    for times, sign in (schedule.start, 1.0), (schedule.end, -1.0):
        part, column = np.modf(times / schedule.length * _COLUMNS)
        np.add.at(change, (row, column.astype(int)), sign * (1 - part))
        np.add.at(change, (row, column.astype(int) + 1), sign * part)
    sizes = np.minimum(group, schedule.lanes - group * np.arange(rows))
    busy = np.cumsum(change, axis=1)[:, :_COLUMNS] / sizes[:, None]
    shades = np.searchsorted([1e-9, 0.25, 0.5, 0.9], busy) - 1
    width, half = schedule.length / unit / _COLUMNS, 0.4 if schedule.lanes <= 32 else 0.5
    layers = []
    for shade, label in enumerate(["under 25% busy", "25–50%", "50–90%", "over 90% busy"]):
        edges = np.diff((shades == shade).astype(int), axis=1, prepend=0, append=0)
        (row, first), (_, last) = np.nonzero(edges > 0), np.nonzero(edges < 0)
        if len(row):
            bottom, top = row * group - half, row * group + sizes[row] - 1 + half
            sides = np.array([first * width, last * width, bottom, top], np.float64)
            layers.append(Boxes(f"busy{shade}", label, *sides))
    return layers

"""Trials from elsewhere, as the outermost search sees them: the best at each of its points."""

import math
from dataclasses import dataclass

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Observations
from peanopt._searches.nested.best import NOTHING, Best, best_and_level, key_of
from peanopt._searches.nested.subproblem import Subproblem
from peanopt._searches.protocol import UNASKED


@dataclass
class _Report:
    best: Best = NOTHING
    count: int = 0
    heard: int = 0  # The clock when its last trial came.
    ticket: Ints | None = None


class Outside:
    """Another rank's inner search arrives in pieces, and a search takes one value for a point.

    So a point's value is held back until all its trials have come, or they have stopped coming.
    """

    def __init__(self, root: Subproblem, full: float, shared: bool) -> None:
        self._root, self._full = root, full  # `full` is the trials of one outer point.
        self._shared = shared
        self._reports: dict[bytes, _Report] = {}
        self.clock = 0

    def add(self, points: Floats, values: Floats, like: Observations) -> Best:
        """Returns the best of these trials."""
        self.clock += 1
        outer, overall = points[:, self._root.level.axes], NOTHING
        cuts = (np.flatnonzero((outer[1:] != outer[:-1]).any(axis=1)) + 1).tolist()
        for first, end in zip([0, *cuts], [*cuts, len(points)], strict=True):
            best, key = (
                best_and_level(points[first:end], values[first:end])[0],
                key_of(outer[first]),
            )
            if best.rank > overall.rank:
                overall = best
            if (report := self._reports.get(key)) is None:
                report = self._reports[key] = _Report()
                if self._shared and self._root.asked:  # The search then keeps away from it.
                    report.ticket = self._root.search.expect(outer[first : first + 1].copy())
            report.count, report.heard = report.count + end - first, self.clock
            if best.rank > report.best.rank:
                report.best = best._replace(point=best.point.copy())
            if report.count >= self._full:
                if self._shared and self._root.asked:  # An earlier run may have had other bounds.
                    self._root.solved.setdefault(key, report.best)
                self._pass_on(key, like)
        return overall._replace(point=overall.point.copy())

    def flush(self, like: Observations, clock: float = math.inf) -> None:
        """Pass on the points of which nothing has been heard since `clock`."""
        for key in [key for key, report in self._reports.items() if report.heard <= clock]:
            self._pass_on(key, like)

    def _pass_on(self, key: bytes, like: Observations) -> None:
        report, search = self._reports.pop(key), self._root.search
        seen = report.best.seen(like)
        if report.ticket is None or report.ticket[0] == UNASKED:
            search.add(report.best.point[None, self._root.level.axes].copy(), seen)
        else:
            search.tell(report.ticket, seen)

"""The local runs of the default search: when they start, and which of them leads."""

from collections.abc import Callable

import numpy as np

from peanopt._core.arrays import Ints
from peanopt._searches.auto.basin_hopping import HoppingRun, Hops
from peanopt._searches.auto.local_run import ConstrainedRun, LocalRun
from peanopt._searches.auto.starts import Start, Starts, start_scales
from peanopt._searches.portfolio import Context, Part

# Ages are in trials for each variable.
_EARLY_AGE = 20  # Up to this age the leader may take all: a short run is best spent on one descent.
_SLOW_AGE = 60  # A leader of this age is probably on a function that does not suit it.
_POLISHING = 1e-3  # A leader whose steps are this short has its basin, and only adds digits.
_LEADER_SHARE, _SLOW_SHARE, _POLISHING_SHARE = 0.8, 0.5, 0.4
_NEWTON_SHARE = 0.95  # A quasi-Newton descent ends by itself when it stops gaining.
# Of the other runs. Constraints cut the box into pieces, so there starts are many.
_SHARE, _CONSTRAINED_SHARE = 0.5, 0.85
_PAUSED_SHARE = 0.02  # Enough for the runs that are left to end.
_MAX_CREDIT = 30  # Enough for one whole run, as soon as a start turns up.
_HOPS = 2  # Among constraints, the trials of runs that hop for each one of other runs.
_MOST_RUNS = 16  # At once. More would hold up each other's results.


class Multistart(Part):
    """All local runs. As a part, it is those that do not have the best trial.

    Attributes:
        leader: The run that has the best trial, if one has.
        minima: Where runs have ended, but for those that met a better trial.
        given: The best trial, if it came from the user.
        paused: Whether another part takes the starts.
    """

    def __init__(self, context: Context, starts: Starts, found: Callable[[Ints], None]) -> None:
        self._context, self._archive, self._starts = context, context.archive, starts
        self._found = found  # Is called with each new minimum.
        self.max_credit = _MAX_CREDIT * context.cube.dimension
        self.leader: LocalRun | None = None
        self.leader_width = 1
        self.given = -1
        self.paused = False
        self.minima = np.empty(0, np.int64)
        self._runs: list[LocalRun] = []
        self._owners: dict[int, LocalRun] = {}  # Of pending points.
        self._hops, self._hop_credit = Hops(context), 0
        self._passed = -1  # A best trial that did not get the lead: the leader expected more.
        self._claimed = -1  # The best trial is this one, unless it is new and nobody's.

    def share(self) -> float:
        if self.paused:
            return _PAUSED_SHARE
        if not self._context.uses("multistart"):
            return 0.0
        return _CONSTRAINED_SHARE if self._archive.constrained else _SHARE

    def take(self, n: int) -> None:
        self._retire()
        for run in self._runs:
            if n and run is not self.leader:
                n -= self.advance(run, n)
        self._retire()
        while n and not self.paused and len(self._runs) < _MOST_RUNS:
            if self._hop_is_due():
                run = HoppingRun(self._context, self._hops, self.minima, self._width)
                self._runs.append(run)
                self._hop_credit -= 1
                n -= self.advance(run, n)
            elif (start := self._starts.take()) is not None:
                n -= self.advance(self.launch(start), n)
            else:
                break

    def _width(self) -> int:
        return self.leader_width

    def _hop_is_due(self) -> bool:
        archive = self._archive
        if not (archive.constrained and self._context.uses("basin hopping")):
            return False
        return self._hop_credit > 0 and len(self.minima) > 0 and archive.feasible(archive.best)

    def tell(self, numbers: Ints) -> None:
        for number in numbers.tolist():
            run = self._owners.pop(number)
            run.routine.answered(1)
            if number == self._archive.best:
                self.claim(run)

    def advance(self, run: LocalRun, n: int) -> int:
        """Enter at most `n` of a run's points in the archive. Returns how many."""
        numbers = run.routine.take(n).tolist()
        self._owners.update(dict.fromkeys(numbers, run))
        run.trials += len(numbers)
        self._hop_credit += len(numbers) * (-1 if isinstance(run, HoppingRun) else _HOPS)
        return len(numbers)

    def follow_best(self) -> None:
        """Start a run from the best trial, if nobody has claimed it."""
        archive = self._archive
        if archive.best != self._claimed and archive.level[archive.best]:
            start = self._starts.around(archive.best)
            if archive.best == self.given:
                start = start._replace(
                    scales=start_scales(self._context.cube, archive.points[start.number])
                )
            self.launch(start)

    def ended_at(self, numbers: Ints) -> None:
        """Note where another part's runs have ended, so that none starts there or beside it."""
        for number in numbers.tolist():
            self._starts.use(number)
        self._starts.offer(numbers)

    def release(self) -> None:
        """Have a run follow up the best trial, although it was claimed."""
        self._claimed = -1

    def claim(self, run: LocalRun | None) -> None:
        """Note who has the best trial: a run, or else a part or rank that follows it up."""
        archive = self._archive
        self._claimed = archive.best
        if self.leader is not None:
            if (
                self.leader.expected_cost < archive.best_cost
            ):  # Its path is infeasible, but further down.
                self._passed = archive.best
                return
            self.leader.leading = False
        self.leader = run
        if run is not None:
            run.leading = True

    def launch(self, start: Start) -> LocalRun:
        kind = ConstrainedRun if self._archive.constrained else LocalRun
        run = kind(self._context, start, self.minima, self._width)
        self._runs.append(run)
        self._starts.use(start.number)
        if start.number == self._archive.best:
            self.claim(run)
        return run

    def _retire(self) -> None:
        """Drop the runs that have finished, and keep what they found."""
        for run in [one for one in self._runs if one.routine.finished]:
            self._runs.remove(run)
            self._starts.use(run.at)
            if run.at != run.start:
                self._starts.offer(np.array([run.at]))
                self._found(np.array([run.at]))
            if not run.merged:
                self.minima = np.append(self.minima, run.at)
            if run is self.leader:
                self._starts.prefer(run.neighbour_starts)
                self.leader = None
                if self._passed == self._archive.best != run.at:
                    self._passed = self._claimed = -1


class LeadingRun(Part):
    """The local run that has the best trial."""

    def __init__(self, context: Context, runs: Multistart) -> None:
        self._context, self._runs = context, runs

    def share(self) -> float:
        if (run := self._runs.leader) is None:
            return 0.0
        if self._context.age < _EARLY_AGE:
            return 1.0
        if run.differencing:
            return _NEWTON_SHARE
        if run.size < _POLISHING * run.scale:
            return _POLISHING_SHARE
        return (
            _SLOW_SHARE if run.trials > _SLOW_AGE * self._context.cube.dimension else _LEADER_SHARE
        )

    def take(self, n: int) -> None:
        self._runs.leader_width = self.width
        if n and self._runs.leader is not None:
            self._runs.advance(self._runs.leader, n)

    def tell(self, numbers: Ints) -> None:
        self._runs.tell(numbers)

"""The default search: several parts, and how they share the trials."""

import math

import numpy as np

from peanopt._base.arrays import Floats, Ints
from peanopt._base.observations import Observations, Shape
from peanopt._searches.archive import Archive
from peanopt._searches.auto.cloud import Cloud
from peanopt._searches.auto.evolution import Evolution
from peanopt._searches.auto.explorer import Explorer
from peanopt._searches.auto.scout import Scout
from peanopt._searches.auto.starts import Start, Starts
from peanopt._searches.protocol import Search
from peanopt._searches.routine import Routine, Steps

# In trials for each variable: the opening, in which the leader may take all; the start of
# evolution; the age of a slow leader; and the most that scouts may save up.
_OPENING, _EVOLUTION, _SLOW, _SAVINGS = 20, 30, 60, 30
_MOST_SCOUTS = 16
_LEADER, _EVOLVING, _SCOUTING = range(3)


class AutoSearch(Search):
    """Gives each point to the first of these that has credit, and a point ready.

    1. The leader: the scout that has the best trial.
    2. Evolution, whose share falls each time that it finds the function smooth.
    3. Other scouts, from the most promising starts.
    4. The explorer, which takes the rest, and always has a point.

    Searches of several ranks share their trials. Each descends from its own, and rank 0 also from
    the centre and from trials that were added.
    """

    def __init__(self, shape: Shape, seed: int, rank: int = 0) -> None:
        self._cube = cube = shape.cube
        self._rank = rank
        self._archive = archive = Archive(cube.dimension)
        self._random = np.random.default_rng((seed, rank) if rank else seed)
        self._explorer = Explorer(archive, cube, self._random, curve=seed + rank)
        self._starts = Starts(archive)
        self._scouts: list[Scout] = []
        self._evolution = Routine(self._evolve(), archive)
        self._owners: dict[int, Routine] = {}  # Of pending points, except the explorer's.
        self._foreign: set[int] = set()  # Pending points of other ranks.
        self._cells: set[bytes] = set()  # Of a fine grid: those with a trial from elsewhere.
        self._minima = np.empty(0, np.int64)
        self._leader: Scout | None = None
        self._claimed = -1  # The best trial is this one, unless it is new and nobody's.
        self._credit, self._shares = [0.0] * 3, (0.0,) * 3
        self._appeal = 0.5  # Of evolution.
        self._workers = 1

    def ask(self, n: int) -> tuple[Ints, Floats]:
        archive, credit = self._archive, self._credit
        first, end = archive.size, archive.size + n
        self._workers = end - archive.results - len(self._foreign)
        if not (first or self._rank):
            centre = self._cube.centred(np.full((1, self._cube.dimension), 0.5))
            archive.enter(centre)
        if archive.best != self._claimed and archive.index[archive.best]:
            self._launch(self._starts.around(archive.best))
        self._share_out(end - archive.size)
        if self._leader is not None:
            self._leader.trials += self._take(self._leader.routine, _LEADER, end)
        if self._shares[_EVOLVING]:
            self._take(self._evolution, _EVOLVING, end)
        self._retire()
        for scout in self._scouts:
            if scout is not self._leader:
                scout.trials += self._take(scout.routine, _SCOUTING, end)
        self._retire()
        while credit[_SCOUTING] > 0 and archive.size < end and len(self._scouts) < _MOST_SCOUTS:
            if (start := self._starts.take()) is None:
                break
            scout = self._launch(start)
            scout.trials += self._take(scout.routine, _SCOUTING, end)
        if archive.size < end:
            self._explorer.take(end - archive.size)
        return np.arange(first, archive.size), archive.points[first : archive.size].copy()

    def tell(self, tickets: Ints, seen: Observations) -> None:
        archive = self._archive
        archive.store(tickets, seen)
        explored, foreign = [], []
        for place, number in enumerate(tickets.tolist()):
            routine = self._owners.pop(number, None)
            if routine is not None:
                routine.answered(1)
            elif number in self._foreign:
                self._foreign.remove(number)
                foreign.append(number)
            else:
                explored.append(place)
                continue
            if number == archive.best:
                self._claim(next((one for one in self._scouts if one.routine is routine), None))
                if routine is self._evolution:
                    self._appeal = 1.0
        if foreign:
            self._learn(np.array(foreign), own=False)
        if len(explored) < len(tickets):
            tickets, seen = tickets[explored], seen[explored]
        if explored:
            self._explorer.tell(tickets, seen)
            self._starts.offer(tickets)

    def add(self, points: Floats, seen: Observations) -> None:
        numbers = self._archive.add(points, seen)
        self._learn(numbers, own=not self._rank)
        if self._rank and self._archive.best >= numbers[0]:
            self._claim(None)

    def expect(self, points: Floats) -> Ints:
        """Tickets for trials that another rank is making."""
        numbers = self._archive.enter(points)
        self._foreign.update(numbers.tolist())
        return numbers

    def _learn(self, numbers: Ints, own: bool) -> None:
        """Take in trials from elsewhere. Of a cluster, as descents leave them, one is enough."""
        archive, kept = self._archive, []
        numbers = numbers[archive.ranked(numbers)]
        cells = (archive.points[numbers] * 255.99).astype(np.uint8)
        for number, cell in zip(numbers.tolist(), map(bytes, cells), strict=True):
            if cell not in self._cells or number == archive.best:
                self._cells.add(cell)
                kept.append(number)
                if not own:
                    self._starts.use(number)
        if kept:
            self._explorer.learn(np.array(kept))
            self._starts.offer(np.array(kept))

    def _share_out(self, n: int) -> None:
        """Credit each part with its share of `n` points."""
        dimension, leader = self._cube.dimension, self._leader
        age = self._archive.size / dimension
        lead = evolve = 0.0
        # Among constraints evolution has no trend to follow, and starts are many.
        most_evolving, scouting = (0.2, 0.85) if self._archive.constrained else (0.7, 0.5)
        if leader is not None:
            lead = 1.0 if age < _OPENING else 0.5 if leader.trials > _SLOW * dimension else 0.8
            if age >= _OPENING and leader.size < 1e-3:  # It only adds digits now.
                lead = 0.4
        if age > _EVOLUTION and self._archive.results and not self._cube.unordered.all():
            evolve = most_evolving * self._appeal * (1 - lead)
        self._shares = lead, evolve, scouting * (1 - lead - evolve)
        for part, savings in enumerate((1, 1, _SAVINGS * dimension)):
            self._credit[part] = min(self._credit[part], savings) + n * self._shares[part]

    def _width(self, part: int) -> int:
        """How many points a part should ask for at once."""
        return max(int(self._workers * self._shares[part]), 1)

    def _take(self, routine: Routine, part: int, end: int) -> int:
        """Take the points that a routine has ready, within its credit and up to number `end`."""
        n = min(end - self._archive.size, math.ceil(self._credit[part]))
        if n <= 0:
            return 0
        numbers = routine.take(n).tolist()
        self._credit[part] -= len(numbers)
        self._owners.update(dict.fromkeys(numbers, routine))
        return len(numbers)

    def _claim(self, scout: Scout | None) -> None:
        """Note who has the best trial: a scout, or else evolution or another rank."""
        if self._leader is not None:
            self._leader.leading = False
        self._claimed, self._leader = self._archive.best, scout
        if scout is not None:
            scout.leading = True

    def _launch(self, start: Start) -> Scout:
        scout = Scout(self._archive, self._cube, start, self._minima, lambda: self._width(_LEADER))
        self._scouts.append(scout)
        self._starts.use(start.number)
        if start.number == self._archive.best:
            self._claim(scout)
        return scout

    def _retire(self) -> None:
        """Drop the scouts that have finished, and keep what they found."""
        for scout in [one for one in self._scouts if one.routine.finished]:
            self._scouts.remove(scout)
            self._starts.use(scout.at)
            if scout.at != scout.start:
                self._starts.offer(np.array([scout.at]))
                self._explorer.learn(np.array([scout.at]))
            if not scout.merged:
                self._minima = np.append(self._minima, scout.at)
            if scout is self._leader:
                self._starts.prefer(scout.sidesteps)
                self._leader = None

    def _evolve(self) -> Steps[None]:
        """Runs of ever larger populations, by turns from the best trial and from anywhere."""
        archive, ordered = self._archive, ~self._cube.unordered
        n = int(ordered.sum())
        size, from_best = 2 * (4 + int(3 * math.log(n))), True
        while True:
            best = archive.points[archive.best, ordered]
            mean = best if from_best else self._random.uniform(0.2, 0.8, n)
            cloud = Cloud(mean, 0.2, max(size, self._width(_EVOLVING)))
            run = Evolution(
                archive, self._cube, cloud, self._random, lambda: self._width(_EVOLVING)
            )
            yield from run.steps(lambda: self._minima)
            size, from_best = min(2 * size, 1000), not from_best
            if run.smooth:
                self._appeal = max(self._appeal / 4, 0.02)
            if archive.index[run.best]:
                self._launch(Start(run.best, 3 * cloud.reach, run.recent))

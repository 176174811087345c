"""The default search of a fit: descents on the residuals, beside the general default method."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peanopt._base.arrays import Floats, Ints
from peanopt._base.observations import Observations, Shape
from peanopt._base.space import Space
from peanopt._searches.archive import Archive
from peanopt._searches.default import Auto
from peanopt._searches.protocol import Ending, Method, Search
from peanopt._searches.routine import Routine, Steps
from peanopt.kinetics._descent import Descent, Foot, Probes
from peanopt.kinetics._mailbox import Mailbox
from peanopt.kinetics._model import Model

_SAME = 1e-2  # Descents that end within this share of the best misfit have found it again.
_CONVINCING = 20  # So many of them end a run that has no limit of its own.


@dataclass(frozen=True, kw_only=True)
class Residuals(Method):
    """Serves one run, whose callback must be `mailbox`."""

    model: Model = field(repr=False)
    mailbox: Mailbox = field(repr=False)
    seed: int = 0
    stops: bool = field(default=False, repr=False)
    rank: int = field(default=0, repr=False)
    _waits_for_start = True

    def _for_rank(self, rank: int, size: int) -> Method:
        return _OnRank(
            model=self.model, mailbox=self.mailbox, seed=self.seed, stops=self.stops, rank=rank
        )

    def _start(self, shape: Shape) -> Search:
        self._refuse_several(shape)
        return _Search(shape, self)


class _OnRank(Residuals):
    _waits_for_start = False  # It would wait for every trial of the other ranks.


class _Search(Search):
    """Descents take most trials until they keep finding the same minimum. `Auto` has the rest.

    The first starts from the natural constants, or from a better trial that is known. Later ones
    start by turns near the best minimum and anywhere, since a descent is soon stranded where a step
    is too fast or too slow to show.
    """

    ending: Ending | None = None

    def __init__(self, shape: Shape, method: Residuals) -> None:
        model, self._mailbox, self._seed = method.model, method.mailbox, method.seed + method.rank
        self._leads = not method.rank  # Other MPI ranks keep to descents of their own.
        space = Space(model.bounds)
        self._archive = Archive(shape.cube.dimension)
        self._general = Auto(seed=self._seed)._start(shape)
        self._tickets: dict[int, int] = {}  # The general search's, by pending number.
        self._routines: list[Routine] = []  # Enough to keep the workers busy.
        self._owners: dict[int, Routine] = {}  # By pending number.
        self._natural = space.encode(model.natural()[None])[0]
        self._stops = method.stops
        self._exact = model.misfit(1e-6 * model.weighted_data())  # Below, all is solver's error.
        self._lateness = model.lateness()
        self._rates = space.free < len(model.steps)
        low, high = space.low[space.free], space.high[space.free]
        low[self._rates], high[self._rates] = np.log(low[self._rates]), np.log(high[self._rates])
        self._spans = (high - low) / model.units()[space.free]
        self._descent = Descent(self._spans, model.absolute, lambda: self._workers)
        self._workers, self._credit = 1, 0.0
        self._best: Foot | None = None
        self._started = self._repeats = 0
        self._claimed = math.inf  # The best misfit that a descent has made or started from.
        self._random: Any = None

    def ask(self, n: int) -> tuple[Ints, Floats]:
        archive = self._archive
        first, end = archive.size, archive.size + n
        self._workers = end - archive.results
        if self._random is None:  # A resumed run must not repeat its starts.
            self._random = np.random.default_rng([self._seed, archive.size])
        if self.ending:
            return np.empty(0, np.int64), archive.points[:0].copy()
        share = 0.9 if self._stops else 0.9 / (1 + self._repeats / 8)
        if self._best is None and self._started < 3:
            share = 1.0
        self._credit = min(self._credit, 1.0) + n * share
        for place in range(self._workers // len(self._spans) + 1):
            wanted = min(end - archive.size, math.ceil(self._credit))
            if wanted <= 0:
                break
            if place == len(self._routines):
                self._routines.append(Routine(self._descents(), archive))
            numbers = self._routines[place].take(wanted).tolist()
            self._owners.update(dict.fromkeys(numbers, self._routines[place]))
            self._credit -= len(numbers)
        if archive.size < end:
            tickets, points = self._general.ask(end - archive.size)
            self._tickets.update(zip(archive.enter(points).tolist(), tickets.tolist(), strict=True))
        return np.arange(first, archive.size), archive.points[first : archive.size].copy()

    def tell(self, tickets: Ints, seen: Observations) -> None:
        self._archive.store(tickets, seen)
        general = np.array([number in self._tickets for number in tickets.tolist()])
        if general.any():
            own = [self._tickets.pop(number) for number in tickets[general].tolist()]
            self._general.tell(np.array(own), seen[general])
        for number, value in zip(tickets[~general].tolist(), seen.costs[~general], strict=True):
            self._owners.pop(number).answered(1)
            self._claimed = min(self._claimed, value)

    def add(self, points: Floats, seen: Observations) -> None:
        self._archive.add(points, seen)
        self._general.add(points, seen)

    def close(self) -> None:
        self._general.close()

    def _descents(self) -> Steps[None]:
        while True:
            foot = yield from self._answered(self._descend())
            if foot is None:
                continue
            best = math.inf if self._best is None else self._best.misfit
            if foot.misfit < best * (1 - _SAME) - self._exact:
                self._repeats = 0
            elif foot.misfit <= best * (1 + _SAME) + self._exact:
                self._repeats += 1
            if foot.misfit < best:
                self._best = foot
            unbeaten = self._record() >= min(best, foot.misfit) * (1 - _SAME) - self._exact
            if self._stops and self._repeats >= _CONVINCING and unbeaten:
                self.ending = "converged"

    def _descend(self) -> Probes[Foot | None]:
        started, start = self._started, self._next_start()
        if self._started > started and self._started % 4 == 3:
            start = yield from self._descent.approach(start, self._lateness)
        return (yield from self._descent.run(start, self._record))

    def _answered(self, probes: Probes[Foot | None]) -> Steps[Foot | None]:
        """Answer a descent's points with their residuals."""
        points = next(probes)
        while True:
            self._mailbox.expect(points)
            yield points
            try:
                points = probes.send(self._mailbox.take(points))
            except StopIteration as end:
                return end.value

    def _record(self) -> float:
        archive, best = self._archive, self._archive.best
        return float(archive.score[best]) if archive.results and archive.level[best] else math.inf

    def _next_start(self) -> Floats:
        random, spans, best = self._random, self._spans, self._best
        noise = random.standard_normal(len(spans)) / spans
        if self._leads and self._record() < self._claimed * (1 - 1e-6):
            # No trial is made twice, so its residuals come from a point just beside it.
            self._claimed = self._record()
            return _reflected(self._archive.points[self._archive.best] + 1e-7 * noise)
        self._started += 1
        if self._started == 1 and self._leads:
            return _reflected(self._natural + 1e-3 * noise)
        spread = np.where(self._rates, random.choice([1.0, 2.0, 4.0]), 0.3)
        fresh = _reflected(self._natural + spread * noise)
        if self._started % 6 == 5 or (best is None and self._started % 2):
            return np.where(self._rates, random.random(len(spans)), fresh)
        if best is None or self._started % 2:
            return fresh
        # Keep most of the best minimum. Draw anew the constants that do little there, and others.
        idle = (best.pull < 0.05) & (random.random(len(spans)) < 0.7)
        anew = idle | (random.random(len(spans)) < random.uniform(0.1, 0.4))
        anew[random.integers(len(spans))] = True
        return np.where(anew, fresh, best.point)


def _reflected(point: Floats) -> Floats:
    return 1 - np.abs(1 - np.abs(point) % 2)

"""The default search for a front: which kind of step comes next, and from where."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Observations, Shape
from peanopt._searches.auto.search import AutoSearch
from peanopt._searches.pareto.front import FIRST_RADIUS, FrontArchive, choose_parent
from peanopt._searches.pareto.step import ModelStep
from peanopt._searches.pareto.variation import latin_hypercube, offspring
from peanopt._searches.portfolio import Scheduler
from peanopt._searches.protocol import Ending, Search
from peanopt._searches.subsearch import Subsearch

_LOCAL, _WIDE, _VARIED, _SCATTERED = range(4)
_LEAST_SHARES = np.array([0.45, 0.06, 0.06, 0.03])  # The rest goes by recent gains.
_POOL = 2000  # Models draw on so many recent trials, and on as many older ones.
_REPAIRS = 3  # In a row.
_FINEST = 1e-7  # A radius below this has found nothing, and opens again.
_DESIGN_PER_AXIS, _DESIGN = 6, 16  # The first design has the fewer of these, if a model can do.
_MOST_TO_REPAIR = 64  # Trials that wait for a repair.
_LEARNING = 0.1  # The weight of the latest trial in a kind of step's mean gain.
_GOOD_RATIO = 0.3  # A good step gains this share of its predicted fitness.
# Factors of a radius: after such a step, of its length; after a lesser gain; and after none.
_GROWTH, _AFTER_FAIR, _AFTER_POOR, _WIDEST = 1.2, 0.9, 0.7, 0.5
# A model gives one more point for so many of a batch, and of a run, up to the last.
_PER_BATCH, _PER_RUN, _MOST_PER_MODEL = 16, 1000, 32
_EXPLORED, _MEMBERS = 80, 19  # With the parent, they fill a wide model.
_FAR_TRIES = 16  # Random points, of which the loneliest is a scattered one.


class _Provenance(NamedTuple):
    kind: int
    parent: int = -1
    predicted: float = 0.0
    repairs: int = 0


class ParetoSearch(Search):
    """After a space-filling start, each point is one of these.

    1. Local: a step on models of the functions, from a trial beside a wide gap of the front.
    2. Wide: the same on models of the whole box, which finds other pieces of the front.
    3. Varied: a random change to a trial of the front, which no wrong model can hold back.
    4. Scattered: far from all trials, so that every part of the box is reached in the end.

    While no trial is feasible, the default search for one objective looks for one.
    """

    ending: Ending | None = None

    def __init__(self, shape: Shape, seed: int) -> None:
        self._cube = cube = shape.cube
        self._shape, self._seed = shape, seed
        self._random = random = np.random.default_rng(seed)
        self._record = FrontArchive(cube)
        n = cube.dimension
        count = max(min(_DESIGN_PER_AXIS * n, _DESIGN), n + 2)
        self._design = cube.centred(latin_hypercube(count, n, random))
        self._origins: dict[int, _Provenance] = {}  # Of pending points.
        self._to_repair: deque[tuple[int, _Provenance]] = deque(maxlen=_MOST_TO_REPAIR)
        self._ready: deque[tuple[Floats, Floats | None, _Provenance]] = deque()
        self._explored: list[int] = []  # Trials that are spread over the box.
        self._gains = np.array([1.0, 0.0, 0.0, 0.0])
        self._scheduler = Scheduler([math.inf] * len(_LEAST_SHARES))
        self._feasibility: Subsearch | None = None

    def ask(self, n: int) -> tuple[Ints, Floats]:
        record, archive = self._record, self._record.archive
        first, end = archive.size, archive.size + n
        if archive.size < len(self._design):
            self._explored.extend(record.enter(self._design[first:end]).tolist())
        if not record.front.size and archive.size < end:
            self._seek_feasible(end - archive.size)
        # Users' values may be huge or missing. The steps check what comes of them.
        with np.errstate(all="ignore"):
            while archive.size < end:
                if not self._ready:
                    self._prepare(n)
                point, costs, origin = self._ready.popleft()
                number = int(record.enter(point[None])[0])
                self._origins[number] = origin
                if costs is not None:
                    record.predictions[number] = costs
                if origin.kind in (_WIDE, _SCATTERED):
                    self._explored.append(number)
        return archive.since(first)

    def tell(self, tickets: Ints, seen: Observations) -> None:
        with np.errstate(all="ignore"):
            fitnesses = self._record.store(tickets, seen)
        for place, number in enumerate(tickets.tolist()):
            if origin := self._origins.pop(number, None):
                self._learn(number, origin, float(fitnesses[place]))
            elif self._feasibility is not None:
                self._feasibility.tell_own(tickets[place : place + 1], seen[place : place + 1])
        if self._record.front.size:
            self.close()

    def add(self, points: Floats, seen: Observations) -> None:
        numbers = self._record.enter(points)
        self._explored.extend(numbers.tolist())
        self.tell(numbers, seen)
        if self._feasibility is not None:
            self._feasibility.add(points, seen)

    def close(self) -> None:
        if self._feasibility is not None:
            self._feasibility.close()
            self._feasibility = None

    def _seek_feasible(self, n: int) -> None:
        record, archive = self._record, self._record.archive
        if self._feasibility is None and archive.results and archive.level[archive.best]:
            search = AutoSearch(replace(self._shape, several=False), self._seed)
            self._feasibility = Subsearch(search, archive, record.enter)
            self._feasibility.add_later(np.flatnonzero(record.told))
        if self._feasibility is not None:
            n -= len(self._feasibility.ask(n)[0])
        if n:
            points = self._cube.centred(latin_hypercube(n, self._cube.dimension, self._random))
            self._explored.extend(record.enter(points).tolist())

    def _learn(self, number: int, origin: _Provenance, fitness: float) -> None:
        """Trust a parent's models further after a good step, and less after a poor one."""
        record, archive = self._record, self._record.archive
        gain = fitness if archive.feasible(number) and fitness > 0 else 0.0
        self._gains[origin.kind] += _LEARNING * (min(gain, 1.0) - self._gains[origin.kind])
        infeasible = archive.level[number] and not archive.feasible(number)
        # A fitness of −∞ means that the trial has no costs.
        worth_repair = origin.predicted > 0 and (fitness > 0 or fitness == -math.inf)
        if infeasible and worth_repair and origin.repairs < _REPAIRS:
            self._to_repair.append((number, origin))
        elif origin.kind == _LOCAL:
            parent = origin.parent
            radius = record.radii[parent]
            length = np.abs(archive.points[number] - archive.points[parent]).max()
            if gain > _GOOD_RATIO * origin.predicted > 0:
                radius = min(max(radius, _GROWTH * length), _WIDEST)
            else:
                radius *= _AFTER_FAIR if gain > 0 or origin.predicted <= 0 else _AFTER_POOR
                record.misses[parent] += 1
            record.radii[[parent, number]] = radius if radius > _FINEST else FIRST_RADIUS

    def _prepare(self, batch: int) -> None:
        """Put at least one point in the queue."""
        record, random, cube = self._record, self._random, self._cube
        points = record.archive.points
        if self._to_repair:
            number, origin = self._to_repair.popleft()
            point = ModelStep(record, random, number, self._pool(number), wide=False).repair()
            if record.is_new(point):
                self._ready.append((point, None, origin._replace(repairs=origin.repairs + 1)))
                return
        total = self._gains.sum()
        spare = (1 - _LEAST_SHARES.sum()) * (self._gains / total if total > 0 else 0.25)
        shares = (_LEAST_SHARES + spare).tolist()
        kind = self._scheduler.most_due(shares)
        # Long runs and wide batches mean cheap trials, so there each model gives several.
        count = min(1 + max(batch // _PER_BATCH, record.archive.size // _PER_RUN), _MOST_PER_MODEL)
        members = record.front.distinct
        if kind in (_LOCAL, _WIDE):
            wide = kind == _WIDE
            parent, mates = choose_parent(record, members, random)
            pool = self._overview(members, parent) if wide else self._pool(parent)
            step = ModelStep(record, random, parent, pool, wide)
            for point, costs, fitness in step.propose(points[mates], 1 if wide else count):
                self._ready.append((point, costs, _Provenance(kind, parent, fitness)))
        if kind == _VARIED or (kind != _SCATTERED and not self._ready):
            for point in offspring(points[random.choice(members, (3, count))], cube, random):
                if record.is_new(point):
                    self._ready.append((point, None, _Provenance(_VARIED)))
        if not self._ready:
            self._ready.extend((self._far(), None, _Provenance(_SCATTERED)) for _ in range(count))
        self._scheduler.allot(len(self._ready), shares)
        self._scheduler.charge(kind, len(self._ready))

    def _pool(self, parent: int) -> Ints:
        record = self._record
        size = record.archive.size
        pool = np.arange(max(size - _POOL, 0), size)
        if size > _POOL:
            older = np.append(self._random.integers(size, size=_POOL), parent)
            pool = np.union1d(pool, older)
        return pool[record.told[pool]]

    def _overview(self, members: Ints, parent: int) -> Ints:
        """Trials from all over the box, and a few of the front."""
        explored = np.array(self._explored[-_POOL:], np.int64)
        parts = [
            self._random.permutation(some)[:most]
            for some, most in ((explored, _EXPLORED), (members, _MEMBERS))
        ]
        pool = np.union1d(np.concatenate(parts), [parent])
        return pool[self._record.told[pool]]

    def _far(self) -> Floats:
        known = self._record.archive.points[self._explored[-_POOL:]]
        tries = self._cube.centred(self._random.random((_FAR_TRIES, self._cube.dimension)))
        squares = (known * known).sum(axis=1) - 2 * tries @ known.T
        return tries[(squares.min(axis=1, initial=math.inf) + (tries * tries).sum(axis=1)).argmax()]

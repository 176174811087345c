"""A block of variables, and one search of it with the outer blocks held at a point."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.cube import Cube
from peanopt._core.observations import Observations, Shape
from peanopt._core.ranking import beats, order, ordered_rank, ranks
from peanopt._searches.default import Auto
from peanopt._searches.grid import Grid
from peanopt._searches.index import Index
from peanopt._searches.methods import start_search
from peanopt._searches.protocol import UNASKED, Method, Search


class Best(NamedTuple):
    """The best of several trials, which is all that an outer search learns of them."""

    rank: tuple[int, float]  # Level and −score: the greater, the better.
    point: Floats
    row: Floats

    @property
    def failed(self) -> bool:
        return not self.rank[0]

    @property
    def infeasible(self) -> bool:
        return 0 < self.rank[0] < len(self.row)

    def seen(self, like: Observations, count: int = 1) -> Observations:
        """Its row `count` times, with the columns that trials have since shown."""
        values = np.full((count, like.values.shape[1]), math.nan)
        values[:, : len(self.row)] = self.row
        return Observations(values, like.columns)


NOTHING = Best((0, -math.inf), np.empty(0), np.full(1, math.nan))


def best_and_tied(points: Floats, values: Floats) -> tuple[Best, bool]:
    """The best trial, and whether all are just as good."""
    if len(values) == 1:
        level, score = ordered_rank(values[0])
        return Best((level, -score), points[0], values[0].copy()), True
    levels, scores = ranks(values)
    at, last = order(levels, scores)[[0, -1]]
    best = Best((int(levels[at]), -float(scores[at])), points[at], values[at].copy())
    return best, not beats(levels[at], scores[at], levels[last], scores[last])


def key_of(point: Floats) -> bytes:
    """The same for a point and for what comes back from the user's scale."""
    return np.round(point * 2.0**40).astype(np.int64).tobytes()


BATCH = 32  # So many trials under way are taken for a vectorized batch, and fewer for workers.
_ROUNDS = 8  # An inner search that learns from its trials needs them in several rounds.


@dataclass(frozen=True)
class NestingLevel:
    """One block of variables, and the settings of its searches."""

    axes: slice  # Of the whole cube.
    cube: Cube
    method: Method
    parallel: int | None
    budget: float  # Points for each search of this block.

    @classmethod
    def inner(
        cls, axes: slice, cube: Cube, method: Method, parallel: int | None, maxfev: int | None
    ) -> "NestingLevel":
        budget = maxfev or _default_budget(method, cube.dimension)
        if not isinstance(method, Grid) and cells(cube) <= min(budget, 1000):
            method = Grid(int(cube.counts.max()))  # The budget pays for every value.
        if isinstance(method, Grid):
            budget = min(budget, math.prod(method._counts(cube)))
        return cls(axes, cube, method, parallel, budget)

    @property
    def is_grid(self) -> bool:
        return isinstance(self.method, Grid)

    @property
    def useful_width(self) -> float:
        """The most points that one search of this block should have under way."""
        return (
            self.budget if self.is_grid or self.budget == math.inf else -(-self.budget // _ROUNDS)
        )

    def start(self, shape: Shape, number: int) -> Search:
        """The block's search of this number. Other seeds let later ones see what earlier missed."""
        method = self.method
        if isinstance(method, Auto) and number:
            method = replace(method, seed=method.seed + number)
        return start_search(method, replace(shape, cube=self.cube))


def cells(cube: Cube) -> float:
    """How many different points there are."""
    return math.prod(cube.counts.tolist()) or math.inf


def _default_budget(method: Method, dimension: int) -> float:
    if isinstance(method, Grid) or (isinstance(method, Index) and method.eps):
        return math.inf  # They end by themselves.
    if isinstance(method, Auto):
        return 25 * dimension
    return 100 * dimension if method._capabilities.waits_for_start else 30 * dimension**2


_MOST_REPEATS, _MOST_REPEATS_IF_FINITE = 2000, 64  # Of points that are solved, in a row.


@dataclass(eq=False)
class Subproblem:
    level: NestingLevel
    depth: int
    search: Search
    outer: Floats
    parent: "Subproblem | None" = None
    key: bytes = b""  # Of its point in the parent's block.
    tickets: list[int] = field(default_factory=list)  # That the parent's search has for that point.
    start: Floats | None = None  # A point to try first.
    opened: int = 0  # How many times trials had been added by then.
    children: "dict[bytes, Subproblem]" = field(default_factory=dict)
    solved: dict[bytes, Best] = field(default_factory=dict)
    best: Best = NOTHING
    all_equal: bool = True  # Every result has been the same.
    asked: int = 0
    pending: int = 0
    repeats: int = 0
    given_up: bool = False
    _waiting: bool = False
    _rest: Search | None = None

    @property
    def left(self) -> float:
        return 0 if self.given_up else self.level.budget - self.asked

    def ask(self, n: int) -> tuple[Ints, Floats]:
        """At most `n` points of its block, each at the centre of its cell."""
        cube, search = self.level.cube, self.search
        if self.start is not None:
            points, self.start = self.start[None], None
            tickets = np.full(1, UNASKED)
            self._waiting = self.level.method._capabilities.waits_for_start
            if n > 1 and not self._waiting:
                more, others = search.ask(n - 1)
                tickets, points = np.append(tickets, more), np.vstack([points, others])
        elif self.repeats >= _MOST_REPEATS_IF_FINITE and cells(cube) < np.inf:
            self._rest = self._rest or Grid(int(cube.counts.max()))._start(Shape(cube))
            points = self._rest.ask(n)[1]
            tickets = np.full(len(points), UNASKED)
        elif self._waiting or self.repeats >= _MOST_REPEATS:
            tickets, points = np.empty(0, np.int64), np.empty((0, cube.dimension))
        else:
            tickets, points = search.ask(n)
        return tickets, cube.centred(points)

    def tell(self, tickets: Ints, points: Floats, seen: Observations) -> None:
        """Pass on results. The points are of the whole cube."""
        if tickets.min() == UNASKED:
            self._waiting, unasked = False, tickets == UNASKED
            self.search.add(np.ascontiguousarray(points[unasked, self.level.axes]), seen[unasked])
            tickets, seen = tickets[~unasked], seen[~unasked]
        if len(tickets):
            self.search.tell(tickets, seen)

    def note(self, best: Best, tied: bool, count: int) -> None:
        """Count finished points, of which this is the best."""
        self.pending -= count
        self.all_equal &= tied and (self.best is NOTHING or best.rank == self.best.rank)
        if best.rank > self.best.rank:
            self.best = best

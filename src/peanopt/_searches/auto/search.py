"""The default search: a portfolio of local and global parts."""

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Observations, Shape
from peanopt._searches.archive import Archive
from peanopt._searches.auto.axis_search import AxisSearch
from peanopt._searches.auto.cma import CmaRestarts
from peanopt._searches.auto.explorer import Explorer
from peanopt._searches.auto.multistart import LeadingRun, Multistart
from peanopt._searches.auto.starts import Starts
from peanopt._searches.auto.stencil_runs import StencilRuns
from peanopt._searches.portfolio import Context, Part, Portfolio
from peanopt._searches.protocol import Search

# With more variables, or while the Gaussian process is in use, matrices are so large that BLAS
# would start threads, which on a busy machine only wait for each other.
_FEW_VARIABLES, _EARLY_TRIALS = 7, 400
_CLUSTER_CELLS = 255.99  # Along each axis. Trials from elsewhere in one cell count as one.


class AutoSearch(Search):
    """The parts, in the order in which they get trials:

    1. Line searches along the axes, if the function is separable.
    2. The leader: the local run that has the best trial.
    3. CMA-ES, whose share falls each time that it finds the function smooth.
    4. Other local runs, from the most promising starts. In wide batches they move by stencils.
    5. The explorer, which takes the rest, and always has a point.

    A new part is a `Part` in this list. A local run follows up any best trial that it makes.

    Searches of several ranks share their trials. Each descends from its own, and rank 0 also from
    the centre and from trials that were added. It alone searches along the axes, until another
    rank takes over.
    """

    def __init__(
        self, shape: Shape, seed: int, rank: int = 0, without: frozenset[str] = frozenset()
    ) -> None:
        self._cube, self._rank = shape.cube, rank
        self._archive = archive = Archive(shape.cube.dimension, total=True)
        random = np.random.default_rng((seed, rank) if rank else seed)
        context = Context(shape, archive, random, without)
        self._starts = Starts(archive)
        self._explorer = Explorer(context, self._starts, curve=seed + rank)
        self._runs = runs = Multistart(context, self._starts, self._explorer.learn)
        self._stencils = StencilRuns(context, self._starts, runs)
        self._axis_search = AxisSearch(context, runs, paused=bool(rank))
        parts: list[Part] = [
            self._axis_search,
            LeadingRun(context, runs),
            CmaRestarts(context, runs),
            runs,
            self._stencils,
        ]
        self._portfolio = Portfolio(archive, [*parts, self._explorer])
        self._follows_added = not rank
        self._foreign = 0  # Pending points of other ranks.
        self._cells: set[bytes] = set()  # Those with a trial from elsewhere.

    @property
    def uses_blas(self) -> bool:
        return self._cube.dimension > _FEW_VARIABLES or self._archive.size < _EARLY_TRIALS

    def ask(self, n: int) -> tuple[Ints, Floats]:
        archive = self._archive
        first, end = archive.size, archive.size + n
        if n and not (first or self._rank):
            archive.enter(self._cube.centred(np.full((1, self._cube.dimension), 0.5)))
            self._portfolio.give(0, self._explorer)
        self._starts.approximate = self._runs.paused = self._stencils.suits(n)
        self._runs.follow_best()
        self._portfolio.fill(end - archive.size, end - archive.results - self._foreign)
        return archive.since(first)

    def tell(self, tickets: Ints, seen: Observations) -> None:
        self._archive.store(tickets, seen)
        if foreign := self._portfolio.tell(tickets):
            self._foreign -= len(foreign)
            self._learn(np.array(foreign), own=False)

    def add(self, points: Floats, seen: Observations) -> None:
        numbers = self._archive.add(points, seen)
        if self._archive.best in numbers:
            self._runs.given = self._archive.best
        self._learn(numbers, own=self._follows_added)

    def expect(self, points: Floats) -> Ints:
        self._foreign += len(points)
        return self._archive.enter(points)

    def take_over(self) -> None:
        self._follows_added, self._axis_search.paused = True, False
        if self._runs.leader is None:
            self._runs.release()

    def _learn(self, numbers: Ints, own: bool) -> None:
        """Take in trials from elsewhere. Of a cluster, as descents leave them, one is enough."""
        archive, kept = self._archive, []
        numbers = numbers[archive.ranked(numbers)]
        cells = (archive.points[numbers] * _CLUSTER_CELLS).astype(np.uint8)
        for number, cell in zip(numbers.tolist(), map(bytes, cells), strict=True):
            if number == archive.best and not own:
                self._runs.claim(None)
            if cell not in self._cells or number == archive.best:
                self._cells.add(cell)
                kept.append(number)
                if not own:
                    self._starts.use(number)
        if kept:
            self._explorer.learn(np.array(kept))
            self._starts.offer(np.array(kept))

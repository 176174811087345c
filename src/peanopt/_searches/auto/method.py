"""`Auto`."""

from dataclasses import dataclass

from peanopt._base import checks
from peanopt._base.cube import Cube
from peanopt._searches.protocol import FrontSearch, Method, Search


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """The default method: global search and local descents, with nothing to tune.

    Attributes:
        seed: Another seed gives another, equally good run.
    """

    seed: int = 0

    def __post_init__(self) -> None:
        checks.whole("seed", self.seed, 0)

    def _for_rank(self, rank: int, size: int) -> Method:
        return _AutoOnRank(seed=self.seed, rank=rank) if rank else self

    def _start(self, cube: Cube) -> Search:
        from peanopt._searches.auto.search import AutoSearch  # Workers never need it.

        return AutoSearch(cube, int(self.seed))

    def _start_front(self, cube: Cube) -> FrontSearch:
        from peanopt._searches.pareto.search import ParetoSearch

        return ParetoSearch(cube, int(self.seed))


@dataclass(frozen=True, kw_only=True)
class _AutoOnRank(Auto):
    rank: int

    def _start(self, cube: Cube) -> Search:
        from peanopt._searches.auto.search import AutoSearch

        return AutoSearch(cube, int(self.seed), self.rank)

    def _start_front(self, cube: Cube) -> FrontSearch:
        return Auto(seed=self.seed + self.rank)._start_front(cube)

"""`Index`: the settings of an index search."""

import math
from dataclasses import asdict, dataclass

from peanopt._core import checks
from peanopt._core.cube import Cube
from peanopt._core.observations import Shape
from peanopt._searches.curve import MAX_DENSITY, orientations
from peanopt._searches.index.search import Curves, IndexSearch
from peanopt._searches.index.state import Rule
from peanopt._searches.methods import named
from peanopt._searches.protocol import Capabilities, Method, Search

DENSITY = 20
# With the local rule there to refine, the global one skips intervals this much shorter than the
# longest. It then cannot spend itself on one minimum, however small r is.
FINEST = 1 / 16


def density_for(eps: float | None) -> int:
    """The default density of a curve, whose cells must be well below `eps`."""
    needed = math.ceil(-math.log2(eps)) + 2 if eps else 0
    return min(max(DENSITY, needed), MAX_DENSITY)


@named
@dataclass(frozen=True, kw_only=True)
class Index(Method):
    """Strongin's index method on a Peano curve.

    Attributes:
        r: Reliability, above 1. The search assumes slopes up to r times the steepest seen. Too
            small an r can hold it at a local minimum; a large one costs trials.
        eps: Stop when the chosen interval is shorter than this, as a share of the box's side.
            `None` never stops.
        density: The curve has 2**density cells along each variable, and trials are at their
            centres. `None` means 20, or more if `eps` needs it.
        reserve: δ of the ε-reserves. A larger one spends fewer trials just outside the
            feasible set, and may miss a narrow part of it.
        local_every: Every so-manyth point follows the local rule, which refines near the best
            trials. 0 means none, as in the basic method.
        local_tuning: Estimate the Hölder constant on each interval, not once for the whole box.
        curves: How many differently turned curves take turns to choose points. All share every
            trial, so time and memory per trial grow in proportion.
    """

    r: float = 4.0
    eps: float | None = None
    density: int | None = None
    reserve: float = 0.001
    local_every: int = 10
    local_tuning: bool = False
    curves: int = 1

    _capabilities = Capabilities(linear_algebra=False)

    def __post_init__(self) -> None:
        checks.number("r", self.r, above=1)
        if self.eps is not None:
            checks.number("eps", self.eps, above=0)
        if self.density is not None:
            checks.whole("density", self.density, 1, MAX_DENSITY)
        checks.number("reserve", self.reserve, at_least=0)
        checks.whole("local_every", self.local_every, 0, 10_000)
        checks.flag("local_tuning", self.local_tuning)
        checks.whole("curves", self.curves, 1)

    def _start(self, shape: Shape) -> Search:
        return self._along(shape.cube, 0)

    def _for_rank(self, rank: int, size: int) -> Method:
        return _IndexOnRank(**asdict(self), rank=rank) if rank else self

    def _along(self, cube: Cube, share: int) -> Search:
        """A search along the `share`-th group of `curves` curves."""
        # A second copy of a curve would choose just what the first does.
        curves = min(int(self.curves), orientations(cube.dimension))
        cycle = [(Rule.GLOBAL, float(self.r))]
        if self.local_every:
            cycle = cycle * (int(self.local_every) - 1) + [(Rule.LOCAL, float(self.r))]
        searches = [
            IndexSearch(
                cube.dimension,
                cycle,
                density=int(self.density or density_for(self.eps)),
                eps=float(self.eps or 0.0),
                finest=FINEST if self.local_every and not self.eps else 0.0,
                reserve=float(self.reserve),
                local_tuning=bool(self.local_tuning),
                curve=curve,
            )
            for curve in range(share * curves, (share + 1) * curves)
        ]
        return searches[0] if len(searches) == 1 else Curves(searches)


@dataclass(frozen=True, kw_only=True)
class _IndexOnRank(Index):
    rank: int

    def _start(self, shape: Shape) -> Search:
        return self._along(shape.cube, self.rank)

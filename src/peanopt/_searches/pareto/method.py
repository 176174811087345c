"""`Moalr`."""

import math
from dataclasses import dataclass

from peanopt._core import checks
from peanopt._core.observations import Shape
from peanopt._searches.curve.hilbert import MAX_DENSITY
from peanopt._searches.index.method import DENSITY
from peanopt._searches.methods import named
from peanopt._searches.protocol import Capabilities, Method, Search


@named
@dataclass(frozen=True, kw_only=True)
class Moalr(Method):
    """Sovrasov's method for several objectives on a Peano curve. It suits 1 to 3 variables.

    Attributes:
        r: Reliability, above 1. The search assumes slopes up to r times the steepest seen.
        eps: Stop when a chosen interval is no longer than this, as a share of the box's side.
            `None` never stops.
        alpha: The larger, the closer to the front the local rule keeps. The paper takes 10 to 30.
        q: From iteration 100 on, one iteration by the local rule follows every q by the global
            rule. 0 means none.
    """

    r: float = 4.5
    eps: float | None = None
    alpha: float = 15.0
    q: int = 4

    _capabilities = Capabilities(one_objective=False, several_objectives=True, linear_algebra=False)

    def __post_init__(self) -> None:
        checks.number("r", self.r, above=1)
        if self.eps is not None:
            checks.number("eps", self.eps, above=0)
        checks.number("alpha", self.alpha, at_least=0)
        checks.whole("q", self.q, 0)

    def _start(self, shape: Shape) -> Search:
        from peanopt._searches.pareto.moalr import MoalrSearch

        needed = math.ceil(-math.log2(self.eps)) + 2 if self.eps else 0
        density = min(max(DENSITY, needed), MAX_DENSITY)
        locality = max(1.5 ** -float(self.alpha), 1e-300)
        r, eps = float(self.r), float(self.eps or 0.0)
        return MoalrSearch(shape.cube.dimension, density, r, eps, locality, int(self.q))

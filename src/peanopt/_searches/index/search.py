"""`Index`, and the search that it starts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from peanopt._base import checks
from peanopt._base.arrays import Floats, Ints, resized, roomy
from peanopt._base.cube import Cube
from peanopt._base.curve import MAX_DENSITY
from peanopt._base.jit import direct
from peanopt._searches.cliffs import ceiling
from peanopt._searches.index import steps
from peanopt._searches.index.state import (
    Rule,
    new_state,
    with_entries,
    with_levels,
)
from peanopt._searches.protocol import Ending, Method, Search

DENSITY = 20
# With the local rule there to refine, the global one skips intervals this much shorter than the
# longest. It then cannot spend itself on one minimum, however small r is.
FINEST = 1 / 16
_CLIFF_SAMPLE = 8192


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
            trials. 0 means none, and gives the method exactly as its authors state it.
        local_tuning: Estimate the Hölder constant on each interval, not once for the whole box.
    """

    r: float = 4.0
    eps: float | None = None
    density: int | None = None
    reserve: float = 0.001
    local_every: int = 10
    local_tuning: bool = False

    def __post_init__(self) -> None:
        checks.number("r", self.r, above=1)
        if self.eps is not None:
            checks.number("eps", self.eps, above=0)
        if self.density is not None:
            checks.whole("density", self.density, 1, MAX_DENSITY)
        checks.number("reserve", self.reserve, at_least=0)
        checks.whole("local_every", self.local_every, 0, 10_000)
        checks.flag("local_tuning", self.local_tuning)

    def _start(self, cube: Cube) -> Search:
        cycle = [(Rule.GLOBAL, float(self.r))]
        if self.local_every:
            cycle = cycle * (int(self.local_every) - 1) + [(Rule.LOCAL, float(self.r))]
        needed = math.ceil(-math.log2(self.eps)) + 2 if self.eps else 0
        return IndexSearch(
            cube.dimension,
            cycle,
            density=int(self.density or min(max(DENSITY, needed), MAX_DENSITY)),
            eps=self.eps or 0.0,
            finest=FINEST if self.local_every and not self.eps else 0.0,
            reserve=self.reserve,
            local_tuning=self.local_tuning,
        )


class IndexSearch:
    """An index search whose points are chosen by each (rule, r) of `cycle` in turn."""

    def __init__(
        self,
        dimension: int,
        cycle: list[tuple[Rule, float]],
        *,
        density: int,
        reserve: float,
        eps: float = 0.0,
        finest: float = 0.0,
        local_tuning: bool = False,
    ) -> None:
        state = with_levels(new_state(dimension, density, cycle), 1)
        state.scalars[["eps", "reserve", "finest"]] = (eps, reserve, finest)
        state.scalars[["local_tuning", "measuring"]] = (local_tuning, local_tuning or finest > 0)
        self._state = state
        self._dimension = dimension
        self._cells = 2 ** (dimension * density)
        self._size = 2
        self._results = 0
        self._next_review = 1
        example = np.empty(0, np.int64), np.empty((0, 0))
        self._ask = direct(steps.ask, state, *example)
        self._tell = direct(steps.tell, state, *example)

    @property
    def ending(self) -> Ending | None:
        if self._state.scalars[0]["converged"]:
            return "converged"
        return "exhausted" if self._size - 2 == self._cells else None

    def ask(self, n: int) -> tuple[Ints, Floats]:
        if self._size + n > len(self._state.nodes):
            self._grow(self._size + n)
        tickets, points = np.empty(n, np.int64), np.empty((n, self._dimension))
        count = self._ask(self._state, tickets, points)
        while count < n and self._state.scalars[0]["cramped"]:
            self._state = with_entries(self._state)
            count += self._ask(self._state, tickets[count:], points[count:])
        self._size += count
        return (tickets, points) if count == n else (tickets[:count], points[:count])

    def tell(self, tickets: Ints, values: Floats) -> None:
        count, width = values.shape
        if width >= len(self._state.levels):
            self._state = with_levels(self._state, width)
        self._tell(self._state, tickets, values)
        self._results += count
        if self._results >= self._next_review:
            self._review_cliffs()

    def add(self, points: Floats, values: Floats) -> None:
        count, width = values.shape
        if width >= len(self._state.levels):
            self._state = with_levels(self._state, width)
        if self._size + count > len(self._state.nodes):
            self._grow(self._size + count)
        steps.add(self._state, points, values)
        self._size = int(self._state.scalars[0]["size"])
        self._results += count
        if self._results >= self._next_review:
            self._review_cliffs()

    def _grow(self, count: int) -> None:
        """Make room for `count` nodes, dropping each old array before the next is copied."""
        for name, spare in ("nodes", 0), ("extras", 0), ("keys", 2):
            larger: Any = resized(getattr(self._state, name), roomy(count) + spare)
            self._state = self._state._replace(**{name: larger})
        self._state = with_entries(self._state)

    def _review_cliffs(self) -> None:
        """Set each function's ceiling, and treat the trials above it as failed."""
        self._next_review = self._results + self._results // 4 + 1
        sample = np.empty(min(self._size, _CLIFF_SAMPLE))
        for index in range(1, int(self._state.scalars[0]["top"]) + 1):
            count = steps.sample_values(self._state, index, sample)
            steps.set_ceiling(self._state, index, ceiling(sample[:count]))

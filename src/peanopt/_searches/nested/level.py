"""One block of variables, and the settings of its searches."""

import math
from dataclasses import dataclass, replace

from peanopt._core.cube import Cube
from peanopt._core.observations import Shape
from peanopt._searches.default import Auto
from peanopt._searches.grid import Grid
from peanopt._searches.index import Index
from peanopt._searches.methods import start_search
from peanopt._searches.protocol import Method, Search

BATCH = 32  # So many trials under way are taken for a vectorized batch, and fewer for workers.
_ROUNDS = 8  # An inner search that learns from its trials needs them in several rounds.


@dataclass(frozen=True)
class Level:
    axes: slice  # Of the whole cube.
    cube: Cube
    method: Method
    parallel: int | None
    budget: float  # Points for each search of this block.

    @classmethod
    def inner(
        cls, axes: slice, cube: Cube, method: Method, parallel: int | None, maxfev: int | None
    ) -> "Level":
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

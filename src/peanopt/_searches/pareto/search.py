"""The default search for a front."""

import numpy as np

from peanopt._base.arrays import Floats, Ints
from peanopt._base.cube import Cube
from peanopt._base.front import Front
from peanopt._searches.archive import Archive


class ParetoSearch:
    """Random points, and random steps from the front."""

    ending = None

    def __init__(self, cube: Cube, seed: int) -> None:
        self._cube, self._random = cube, np.random.default_rng(seed)
        self._archive, self._front = Archive(cube.dimension), Front(0)

    def ask(self, n: int) -> tuple[Ints, Floats]:
        points = self._random.random((n, self._cube.dimension))
        if self._front.size:
            near = self._archive.points[self._random.choice(self._front.numbers, n)]
            points = near + (points - near) * self._random.random((n, 1)) ** 2
        return self._archive.enter(points), points

    def tell(self, tickets: Ints, values: Floats, costs: Floats) -> None:
        self._archive.store(tickets, values)
        feasible = self._archive.index[tickets] == self._archive.values.shape[1]
        if feasible.any():
            self._front = self._front if self._front.size else Front(costs.shape[1])
            self._front.offer(tickets[feasible], costs[feasible])

    def add(self, points: Floats, values: Floats, costs: Floats) -> None:
        self.tell(self._archive.enter(points), values, costs)

"""MOALR. Equations are those of Sovrasov, "Parallel multi-objective optimization on CPU using
information framework for constructing global optimization algorithms".

While μ stays, a new trial can only raise the z of others, which only lowers a characteristic. So a
heap may hold old characteristics, and just the one on top needs checking.

The paper has no constraints. Here they follow the index scheme, as in `Index`.
"""

import math
from heapq import heapify, heappop, heappush

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Observations
from peanopt._core.ranking import ordered_rank
from peanopt._searches.pareto.convolution import Convolution
from peanopt._searches.pareto.line import Line
from peanopt._searches.protocol import Ending, Search

_PENDING, _FAILED, _FEASIBLE = -1, 0, 2**62  # A node's level, unless a constraint's index is.
_FIRST_LOCAL = 100  # The iteration, as in the author's program.
_BLIND = 0.25  # Where trials only fail, intervals are rated at this share of their length.
_SHRINK = 2.0**-80  # So that no slope overflows.


class MoalrSearch(Search):
    """Each `ask` is an iteration, and its `n` the paper's p."""

    ending: Ending | None = None

    def __init__(
        self, dimension: int, density: int, r: float, eps: float, locality: float, q: int
    ) -> None:
        self._dimension, self._r, self._eps, self._locality, self._q = (
            dimension,
            r,
            eps,
            locality,
            q,
        )
        self._line = Line(dimension, density)
        self._unasked = [0, 1]
        self._levels, self._violations = [_PENDING] * 2, [0.0] * 2  # By node.
        self._convolution = Convolution(0)
        self._mu: dict[int, float] = {}  # Of each constraint.
        self._last: dict[int, int] = {}  # The latest node of each level.
        self._top, self._lowest = _FAILED, 0.0  # The highest level, and the least violation on it.
        # Of (−characteristic, left, right): by the global rule, and by the local one.
        self._heaps: list[list[tuple[float, int, int]]] = [[], []] if q else [[]]
        self._stale = False
        self._pending = {0, 1}
        self._iteration = 0

    def ask(self, n: int) -> tuple[Ints, Floats]:
        nodes, self._unasked = self._unasked[:n], self._unasked[n:]
        if self._stale:
            self._rebuild()
        self._iteration += 1
        local = self._q > 0 and self._iteration >= _FIRST_LOCAL
        local = local and self._iteration % (self._q + 1) == 0
        line, ended = self._line, self.ending is not None
        while len(nodes) < n and not ended and (left := self._best(local)) is not None:
            if line.deltas[left] <= self._eps:
                self.ending = "converged"
            nodes.append(self._open(line.split(left, self._share(left))))
        if len(nodes) < n and self.ending is None:
            self._halve_waiting(nodes, n)
        if not self._pending and n:
            self.ending = self.ending or "exhausted"
        points = np.empty((len(nodes), self._dimension))
        for node, point in zip(nodes, points, strict=True):
            line.point(node, point)
        return np.array(nodes, np.int64), points

    def tell(self, tickets: Ints, seen: Observations) -> None:
        assert seen.objectives is not None
        for node, row, found in zip(tickets.tolist(), seen.values, seen.objectives, strict=True):
            self._settle(node, row, found)

    def add(self, points: Floats, seen: Observations) -> None:
        assert seen.objectives is not None
        for point, row, found in zip(points, seen.values, seen.objectives, strict=True):
            if (node := self._line.place(point)) is not None:
                self._settle(self._open(node), row, found)

    def _open(self, node: int) -> int:
        self._levels.append(_PENDING)
        self._violations.append(0.0)
        self._pending.add(node)
        return node

    def _halve_waiting(self, nodes: list[int], n: int) -> None:
        """With fewer known intervals than points wanted, halve the longest beside pending nodes."""
        line = self._line
        lefts = self._pending | {line.previous[node] for node in self._pending if node}
        heap = sorted((-line.deltas[left], left) for left in lefts)
        while len(nodes) < n and heap and -heap[0][0] > self._eps:
            if line.has_room(left := heappop(heap)[1]):
                nodes.append(self._open(line.split(left, 0.5)))
                for part in left, nodes[-1]:
                    heappush(heap, (-line.deltas[part], part))

    def _settle(self, node: int, row: Floats, costs: Floats) -> None:
        line, (index, violation) = self._line, ordered_rank(row)
        self._pending.discard(node)
        self._levels[node] = level = _FEASIBLE if index == len(row) else index
        self._violations[node] = violation = violation * _SHRINK
        if level == _FEASIBLE:
            if self._top != _FEASIBLE:
                self._convolution = Convolution(len(costs))
            self._convolution.enter(node, costs * _SHRINK)
        if level > self._top:
            self._top, self._lowest, self._stale = level, violation, True
        elif level == self._top:
            self._lowest = min(self._lowest, violation)
        if level != _FAILED:
            peers = [
                one
                for one in (line.previous[node], line.next[node])
                if one >= 0 and self._levels[one] == level
            ]
            # Among failures or other levels there may be no neighbour, but any pair bounds μ.
            for peer in peers or [self._last.get(level, node)]:
                if peer != node:
                    self._raise_mu(node, peer)
            self._last[level] = node
        if not self._stale:
            for left in line.previous[node], node:
                if self._ready(left):
                    for local, heap in enumerate(self._heaps):
                        heappush(heap, (-self._rate(left, local), left, line.next[left]))

    def _raise_mu(self, a: int, b: int) -> None:
        """Eq. 7, as a running maximum."""
        level, delta, convolution = self._levels[a], self._line.distance(a, b), self._convolution
        if level == _FEASIBLE:
            slopes = np.abs(convolution.costs[a] - convolution.costs[b]) / delta
            if (slopes > convolution.mu).any():
                convolution.mu, self._stale = np.maximum(convolution.mu, slopes), True
        else:
            slope = abs(self._violations[a] - self._violations[b]) / delta
            if slope > self._mu.get(level, 0.0):
                self._mu[level], self._stale = slope, True

    def _ready(self, left: int) -> bool:
        line = self._line
        return (
            left >= 0
            and line.has_room(left)
            and _PENDING not in (self._levels[left], self._levels[line.next[left]])
        )

    def _rebuild(self) -> None:
        line, self._stale = self._line, False
        if self._top == _FEASIBLE:
            self._convolution.rescale(len(line))
        lefts = [left for left in range(len(line)) if self._ready(left)]
        for local, heap in enumerate(self._heaps):
            heap[:] = [(-self._rate(left, local), left, line.next[left]) for left in lefts]
            heapify(heap)

    def _best(self, local: bool) -> int | None:
        """Take the interval with the highest characteristic."""
        heap, line = self._heaps[local], self._line
        while heap:
            _, left, right = heappop(heap)
            if line.next[left] != right:
                continue
            for node in left, right:
                if self._levels[node] == _FEASIBLE:
                    self._convolution.z(node)
            entry = (-self._rate(left, local), left, right)
            if not heap or entry <= heap[0]:
                return left
            heappush(heap, entry)
        return None

    def _z(self, node: int) -> float:
        """z − z*, in units of μ. For a feasible node it is the convolution's floor."""
        level = self._levels[node]
        if level == _FEASIBLE:
            return self._convolution.floors.item(node)
        goal = self._lowest if level == self._top else 0.0
        return (self._violations[node] - goal) / self._mu[level]

    def _informs(self, node: int) -> int:
        """A node's level. A constraint that has shown no slope points nowhere, like a failure."""
        level = self._levels[node]
        return level if level == _FEASIBLE or level in self._mu else _FAILED

    def _rate(self, left: int, local: int) -> float:
        right, delta, r = self._line.next[left], self._line.deltas[left], self._r
        a, b = self._informs(left), self._informs(right)
        if a == b == _FAILED:
            return _BLIND * delta
        if a == b:
            z_a, z_b = self._z(left), self._z(right)
            step = min(abs(z_b - z_a), delta) / r  # Only floors can differ by more than Δ.
            # Eq. 11. Its last term is misprinted as (z_a + z_b) / (2r).
            rating = delta + step * step / delta - 2 * (z_a + z_b) / r
        else:
            z_a = z_b = self._z(left if a > b else right)
            rating = (delta if min(a, b) == _FAILED else 2 * delta) - 4 * z_a / r
        if local and rating > 0 and max(a, b) == self._top:
            return rating / (math.sqrt(z_a * z_b) + self._locality)  # Eq. 12.
        return rating

    def _share(self, left: int) -> float:
        """Eq. 13, as a share of the interval."""
        right = self._line.next[left]
        if not self._informs(left) == self._informs(right) != _FAILED:
            return 0.5
        slope = (self._z(right) - self._z(left)) / self._line.deltas[left]
        return 0.5 - math.copysign(min(abs(slope), 1.0) ** self._dimension / (2 * self._r), slope)

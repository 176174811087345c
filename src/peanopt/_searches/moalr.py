"""`Moalr`: the index method for several objectives.

Equations are those of Sovrasov, "Parallel multi-objective optimization on CPU using information
framework for constructing global optimization algorithms".

While μ stays, a new trial can only raise the z of others, which only lowers a characteristic. So a
heap may hold old characteristics, and just the one on top needs checking.

The paper has no constraints. Here they follow the index scheme, as in `Index`.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from heapq import heapify, heappop, heappush

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats, Ints, resized, roomy
from peanopt._core.jit import direct, lean
from peanopt._core.observations import Observations, Shape
from peanopt._core.ranking import ordered_rank
from peanopt._searches import curve
from peanopt._searches.index.method import density_for
from peanopt._searches.methods import named
from peanopt._searches.protocol import Capabilities, Ending, Method, Search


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
        density = density_for(self.eps)
        locality = max(1.5 ** -float(self.alpha), 1e-300)
        r, eps = float(self.r), float(self.eps or 0.0)
        return MoalrSearch(shape.cube.dimension, density, r, eps, locality, int(self.q))


class CurveNodes:
    """Points in their order along the curve.

    Nodes 0 and 1 are the curve's ends. An interval goes by the number of its left node.
    """

    def __init__(self, dimension: int, density: int) -> None:
        self._dimension, self._density = dimension, density
        self._words = curve.words_for(dimension * density)
        self._cell = np.empty(dimension, np.int64)
        self.keys = [0, 2 ** (dimension * density) - 1]
        self.next, self.previous = [1, -1], [-1, 0]
        self.deltas = [1.0, 0.0]
        self._sorted: list[int] = []  # Only points from elsewhere need it, so it lags.

    def __len__(self) -> int:
        return len(self.keys)

    def distance(self, a: int, b: int) -> float:
        """Δ of eq. 8 between two different nodes."""
        bits = math.log2(abs(self.keys[a] - self.keys[b]))
        return np.exp2(bits / self._dimension - self._density)

    def has_room(self, left: int) -> bool:
        return left != 1 and self.keys[self.next[left]] - self.keys[left] > 1

    def split(self, left: int, share: float) -> int:
        """A new node at this share of an interval."""
        length = self.keys[self.next[left]] - self.keys[left]
        step = length * int(share * curve.PARTS) // curve.PARTS
        return self._insert(left, self.keys[left] + min(max(step, 1), length - 1))

    def place(self, point: Floats) -> int | None:
        """A new node at a point's preimage, unless there is one."""
        words = np.empty(self._words, np.uint32)
        curve.preimage(point, self._density, self._cell, words)
        key, order = int.from_bytes(words.astype("<u4").tobytes(), "little"), self._sorted
        if len(order) < len(self):
            order.extend(range(len(order), len(self)))
            order.sort(key=self.keys.__getitem__)
        at = bisect_right(order, key, key=self.keys.__getitem__)
        if self.keys[order[at - 1]] == key:
            return None
        order.insert(at, self._insert(order[at - 1], key))
        return order[at]

    def point(self, node: int, out: Floats) -> None:
        words = np.frombuffer(self.keys[node].to_bytes(4 * self._words, "little"), "<u4")
        curve.point_at(words.astype(np.uint32), self._density, self._cell, out)

    def _insert(self, left: int, key: int) -> int:
        node, right = len(self), self.next[left]
        self.keys.append(key)
        self.next.append(right)
        self.previous.append(left)
        self.next[left] = self.previous[right] = node
        self.deltas[left] = self.distance(left, node)
        self.deltas.append(self.distance(node, right))
        return node


class Convolution:
    """z of each feasible trial: how far the trial that beats it most is ahead in every objective.

    This is the convolution of eqs. 9 and 10, brought up to date only where it is read. The greatest
    in eq. 9 is always at a trial that nothing beat when it was made. Those are kept in a log, and
    each trial remembers how much of the log it has been compared with.
    """

    def __init__(self, objectives: int) -> None:
        self.mu = np.zeros(objectives)  # Call `rescale` after a change.
        self.costs = np.empty((0, objectives))  # By node.
        self.floors = np.empty(0)  # At most z, and equal to it just after `z`.
        self._witnesses = np.empty(0, np.int64)  # The place in the log that gives the floor.
        self._compared = np.empty(0, np.int64)
        self._log, self._logged = np.empty((0, objectives)), 0
        self._scales = np.ones(objectives)
        self._catch_up = direct(
            _catch_up, self.costs, self._log, self._scales, *self._by_node(), 0, 0
        )

    def enter(self, node: int, costs: Floats) -> None:
        if node >= len(self.costs):
            for name in "costs", "floors", "_witnesses", "_compared", "_log":
                setattr(self, name, resized(getattr(self, name), roomy(node)))
        self.costs[node] = costs
        if self.z(node) == 0:
            self._log[self._logged] = costs
            self._logged += 1

    def z(self, node: int) -> float:
        return self._catch_up(
            self.costs, self._log, self._scales, *self._by_node(), node, self._logged
        )

    def rescale(self, size: int) -> None:
        """Each trial's old witness gives it a good floor under the new μ."""
        self._scales = 1 / np.where(self.mu > 1e-300, self.mu, 1.0)
        rises = self.costs[:size] - self._log[self._witnesses[:size]]
        with np.errstate(over="ignore"):
            self.floors[:size] = np.maximum((rises * self._scales).min(axis=1), 0.0)
        self._compared[:size] = 0

    def _by_node(self) -> tuple[Floats, Ints, Ints]:
        return self.floors, self._witnesses, self._compared


@lean
def _catch_up(
    costs: Floats,
    log: Floats,
    scales: Floats,
    floors: Floats,
    witnesses: Ints,
    compared: Ints,
    node: int,
    logged: int,
) -> float:
    z = floors[node]
    for place in range(compared[node], logged):
        h = (costs[node, 0] - log[place, 0]) * scales[0]  # Eq. 10.
        for k in range(1, len(scales)):
            h = min(h, (costs[node, k] - log[place, k]) * scales[k])
        if h > z:
            z, witnesses[node] = h, place
    floors[node], compared[node] = z, logged
    return z


_PENDING, _FAILED, _FEASIBLE = -1, 0, 2**62  # A node's level, unless a constraint's index is.
_FIRST_LOCAL = 100  # The iteration, as in the author's program.
_FAILED_RATING = 0.25  # Where trials only fail, intervals are rated at this share of their length.
_SHRINK = 2.0**-80  # So that no slope overflows.


class MoalrSearch(Search):
    """Each `ask` is an iteration, and its `n` the paper's p."""

    ending: Ending | None = None

    def __init__(
        self, dimension: int, density: int, r: float, eps: float, locality: float, q: int
    ) -> None:
        self._dimension, self._r, self._eps = dimension, r, eps
        self._locality, self._q = locality, q
        self._line = CurveNodes(dimension, density)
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
            self._store(node, row, found)

    def add(self, points: Floats, seen: Observations) -> None:
        assert seen.objectives is not None
        for point, row, found in zip(points, seen.values, seen.objectives, strict=True):
            if (node := self._line.place(point)) is not None:
                self._store(self._open(node), row, found)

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

    def _store(self, node: int, row: Floats, costs: Floats) -> None:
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

    def _effective_level(self, node: int) -> int:
        """A node's level. A constraint that has shown no slope points nowhere, like a failure."""
        level = self._levels[node]
        return level if level == _FEASIBLE or level in self._mu else _FAILED

    def _rate(self, left: int, local: int) -> float:
        right, delta, r = self._line.next[left], self._line.deltas[left], self._r
        a, b = self._effective_level(left), self._effective_level(right)
        if a == b == _FAILED:
            return _FAILED_RATING * delta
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
        if not self._effective_level(left) == self._effective_level(right) != _FAILED:
            return 0.5
        slope = (self._z(right) - self._z(left)) / self._line.deltas[left]
        return 0.5 - math.copysign(min(abs(slope), 1.0) ** self._dimension / (2 * self._r), slope)

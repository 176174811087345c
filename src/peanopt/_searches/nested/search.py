"""A tree of searches, whose leaves ask for the trials."""

import math
from dataclasses import dataclass, replace

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Observations, Shape
from peanopt._searches.nested.best import NOTHING, Best, best_and_level, key_of
from peanopt._searches.nested.level import BATCH, Level, cells
from peanopt._searches.nested.outside import Outside
from peanopt._searches.nested.subproblem import Subproblem
from peanopt._searches.protocol import Ending, Search

# An inner search is given up if so many first points fail: before any trial has worked, and after.
_FIRST_FAILURES, _FAILURES = 6, 16
_LEVEL = 4  # Or if so many, and one for each variable, violate a constraint by the same amount.


@dataclass(eq=False)
class _Lot:
    """Trials that one leaf asked for at once."""

    leaf: Subproblem
    first: int  # Ticket.
    tickets: Ints  # The leaf's own.
    points: Floats


class NestedSearch(Search):
    """The value of a block's point is the best trial under it, by index and then by value.

    So a point under which nothing is feasible has the constraint that was nearest to being met.
    """

    ending: Ending | None = None

    def __init__(self, shape: Shape, levels: list[Level], shared: bool) -> None:
        self._levels = levels
        self._shape = shape = replace(shape, misfit=None)  # Only the best value is passed up.
        for level in levels[1:]:  # Their errors come before any trial.
            level.start(shape, 0).close()
        self._root = Subproblem(levels[0], 0, levels[0].start(shape, 0), np.empty(0))
        self._outside = Outside(self._root, math.prod(one.budget for one in levels[1:]), shared)
        self._lots: dict[int, _Lot] = {}  # By pending ticket.
        self._issued = self._opened = 0
        # The most trials wanted at once. A short batch, such as the last, must not change the plan.
        self._capacity = 0
        self._widest = Observations(np.empty((0, 1)))  # It has no rows, but all columns so far.
        self._best = NOTHING
        self._violations: set[tuple[int, float]] = set()  # That ended an inner search.
        self._fresh: list[Floats] = []
        self._widths: list[float] = []

    def ask(self, n: int) -> tuple[Ints, Floats]:
        first, root = self._issued, self._root
        if not root.asked:
            self._outside.flush(self._widest)
        self._fresh = [np.empty((0, self._levels[-1].axes.stop))]
        self._capacity = max(self._capacity, len(self._lots) + n)
        for widths in self._plans(self._capacity):
            self._widths = widths
            if self._issued < first + n:
                self._fill(root, first + n)
        self.ending = None if self._lots or not n else root.search.ending or "exhausted"
        return np.arange(first, self._issued), np.concatenate(self._fresh)

    def tell(self, tickets: Ints, seen: Observations) -> None:
        self._widen(seen)
        places: dict[_Lot, list[int]] = {}
        for place, ticket in enumerate(tickets.tolist()):
            places.setdefault(self._lots.pop(ticket), []).append(place)
        for lot, own in places.items():
            rows, found = tickets[own] - lot.first, seen[own]
            points = lot.points[rows]
            lot.leaf.tell(lot.tickets[rows], points, found)
            self._note(lot.leaf, *best_and_level(points, found.values), len(own))

    def add(self, points: Floats, seen: Observations) -> None:
        if len(points):
            self._widen(seen)
            self._keep(self._outside.add(points, seen.values, self._widest))

    def take_over(self) -> None:
        self._outside.flush(self._widest)  # The dead rank's inner searches will never be whole.
        self._root.search.take_over()

    def close(self) -> None:
        nodes = [self._root]
        while nodes:
            node = nodes.pop()
            node.search.close()
            nodes += node.children.values()

    def _widen(self, seen: Observations) -> None:
        if seen.values.shape[1] >= self._widest.values.shape[1]:
            self._widest = Observations(np.empty((0, seen.values.shape[1])), seen.columns)

    def _plans(self, capacity: int) -> list[list[float]]:
        """π for each level: what the user chose or what suits, then what leaves no worker idle."""
        *outer, last = self._levels
        chosen = math.prod(level.parallel or 1 for level in outer)
        if outer[0].parallel:
            share = -(-capacity // chosen)
        else:  # Each worker gets an outer point of its own, and a device an inner batch.
            share = capacity if capacity >= min(BATCH, last.budget) else 1
        suited = [math.inf, *[1] * (len(outer) - 1), min(share, last.useful_width)]
        widest = [math.inf, *(level.useful_width for level in self._levels[1:])]
        return [
            [level.parallel or width for level, width in zip(self._levels, plan, strict=True)]
            for plan in (suited, widest)
        ]

    def _fill(self, node: Subproblem, end: int) -> None:
        """Issue tickets up to `end` for trials under `node`, and end it if it has none to come."""
        if node.depth == len(self._levels) - 1:
            room = min(end - self._issued, self._widths[-1] - node.pending, node.left)
            if room > 0:
                self._issue(node, int(room))
        else:
            for child in list(node.children.values()):
                if self._issued < end:
                    self._fill(child, end)
            while self._issued < end and node.pending < self._widths[node.depth] and node.left > 0:
                if not self._branch(node, end):
                    break
        if not node.pending and self._issued < end:
            self._end(node)

    def _issue(self, leaf: Subproblem, n: int) -> None:
        tickets, inner = leaf.ask(n)
        if count := len(tickets):
            points = np.empty((count, leaf.level.axes.stop))
            points[:, : len(leaf.outer)], points[:, leaf.level.axes] = leaf.outer, inner
            lot = _Lot(leaf, self._issued, tickets, points)
            self._lots.update(dict.fromkeys(range(lot.first, lot.first + count), lot))
            self._fresh.append(points)
            self._issued += count
            leaf.asked, leaf.pending = leaf.asked + count, leaf.pending + count

    def _branch(self, node: Subproblem, end: int) -> bool:
        """Take one more point of the node's block. Returns whether its search had one."""
        if len(node.solved) >= cells(node.level.cube):
            return False
        tickets, points = node.ask(1)
        if not len(tickets):
            return False
        key, outer = key_of(points[0]), np.append(node.outer, points[0])
        if key in node.children:
            node.children[key].tickets.append(int(tickets[0]))
        elif key in node.solved:
            node.tell(tickets, outer[None], node.solved[key].seen(self._widest))
        else:
            level = self._levels[node.depth + 1]
            search, self._opened = level.start(self._shape, self._opened), self._opened + 1
            child = Subproblem(level, node.depth + 1, search, outer, node, key, tickets.tolist())
            child.opened = self._outside.clock
            if not (self._best.failed or level.is_grid):  # Neighbours tend to have like minima.
                child.start = self._best.point[level.axes]
            node.children[key] = child
            node.asked, node.pending = node.asked + 1, node.pending + 1
            node.repeats *= bool(tickets[0] < 0)  # Once its cells are being listed, that goes on.
            self._fill(child, end)
            return True
        node.repeats += 1
        return True

    def _note(self, node: Subproblem, best: Best, level: bool, count: int) -> None:
        node.note(best, level, count)
        self._keep(best)
        if node.parent is None:
            return
        if node.level_so_far and node.left > 0:
            node.given_up = self._hopeless(node)
        if not node.pending and (node.left <= 0 or node.search.ending):
            self._end(node)

    def _keep(self, best: Best) -> None:
        if best.rank > self._best.rank:
            self._best = best

    def _hopeless(self, node: Subproblem) -> bool:
        """Whether the trouble, the same at every point so far, seems to lie in the outer blocks."""
        results, best = node.asked - node.pending, node.best
        if best.failed:
            return results >= (_FIRST_FAILURES if self._best.failed else _FAILURES)
        if not best.infeasible or node.level.is_grid or best.rank in self._violations:
            return False  # An amount that recurs may be a constraint that only says yes or no.
        if results < _LEVEL + node.level.cube.dimension:
            return False
        self._violations.add(best.rank)
        return True

    def _end(self, node: Subproblem) -> None:
        parent = node.parent
        if parent is None or parent.children.get(node.key) is not node:
            return
        del parent.children[node.key]
        node.search.close()
        node.given_up, parent.solved[node.key] = True, node.best
        count = len(node.tickets)
        seen = node.best.seen(self._widest, count)
        parent.tell(np.array(node.tickets), np.tile(node.outer, (count, 1)), seen)
        if parent is self._root:
            self._outside.flush(self._widest, node.opened)
        self._note(parent, node.best, node.level_so_far, 1)

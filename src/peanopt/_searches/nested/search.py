"""A tree of searches, whose leaves ask for the trials."""

import math
from dataclasses import dataclass, replace

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Observations, Shape
from peanopt._searches.nested.subproblem import (
    BATCH,
    NOTHING,
    Best,
    NestingLevel,
    Subproblem,
    best_and_tied,
    cells,
    key_of,
)
from peanopt._searches.protocol import UNASKED, Ending, Search


@dataclass
class _PartialResult:
    best: Best = NOTHING
    count: int = 0
    updated: int = 0  # The clock when its last trial came.
    ticket: Ints | None = None


class ExternalTrials:
    """Trials from elsewhere, as the outermost search sees them: the best at each of its points.

    Another rank's inner search arrives in pieces, and a search takes one value for a point. So a
    point's value is held back until all its trials have come, or they have stopped coming.
    """

    def __init__(self, root: Subproblem, full: float, shared: bool) -> None:
        self._root, self._full = root, full  # `full` is the trials of one outer point.
        self._shared = shared
        self._results: dict[bytes, _PartialResult] = {}
        self.clock = 0

    def add(self, points: Floats, values: Floats, like: Observations) -> Best:
        """Returns the best of these trials."""
        self.clock += 1
        outer, overall = points[:, self._root.level.axes], NOTHING
        cuts = (np.flatnonzero((outer[1:] != outer[:-1]).any(axis=1)) + 1).tolist()
        for first, end in zip([0, *cuts], [*cuts, len(points)], strict=True):
            best, key = (
                best_and_tied(points[first:end], values[first:end])[0],
                key_of(outer[first]),
            )
            if best.rank > overall.rank:
                overall = best
            if (result := self._results.get(key)) is None:
                result = self._results[key] = _PartialResult()
                if self._shared and self._root.asked:  # The search then keeps away from it.
                    result.ticket = self._root.search.expect(outer[first : first + 1].copy())
            result.count, result.updated = result.count + end - first, self.clock
            if best.rank > result.best.rank:
                result.best = best._replace(point=best.point.copy())
            if result.count >= self._full:
                if self._shared and self._root.asked:  # An earlier run may have had other bounds.
                    self._root.solved.setdefault(key, result.best)
                self._pass_on(key, like)
        return overall._replace(point=overall.point.copy())

    def flush(self, like: Observations, clock: float = math.inf) -> None:
        """Pass on the points that have had no trial since `clock`."""
        for key in [key for key, result in self._results.items() if result.updated <= clock]:
            self._pass_on(key, like)

    def _pass_on(self, key: bytes, like: Observations) -> None:
        result, search = self._results.pop(key), self._root.search
        seen = result.best.seen(like)
        if result.ticket is None or result.ticket[0] == UNASKED:
            search.add(result.best.point[None, self._root.level.axes].copy(), seen)
        else:
            search.tell(result.ticket, seen)


# An inner search is given up if so many first points fail: before any trial has worked, and after.
_FIRST_FAILURES, _FAILURES = 6, 16
_EQUAL_VIOLATIONS = (
    4  # Or if so many, and one for each variable, violate a constraint by the same amount.
)


@dataclass(eq=False)
class _Batch:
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

    def __init__(self, shape: Shape, levels: list[NestingLevel], shared: bool) -> None:
        self._levels = levels
        self._shape = shape = replace(shape, misfit=None)  # Only the best value is passed up.
        for level in levels[1:]:  # Their errors come before any trial.
            level.start(shape, 0).close()
        self._root = Subproblem(levels[0], 0, levels[0].start(shape, 0), np.empty(0))
        self._external = ExternalTrials(
            self._root, math.prod(one.budget for one in levels[1:]), shared
        )
        self._batches: dict[int, _Batch] = {}  # By pending ticket.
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
            self._external.flush(self._widest)
        self._fresh = [np.empty((0, self._levels[-1].axes.stop))]
        self._capacity = max(self._capacity, len(self._batches) + n)
        for widths in self._plans(self._capacity):
            self._widths = widths
            if self._issued < first + n:
                self._fill(root, first + n)
        self.ending = None if self._batches or not n else root.search.ending or "exhausted"
        return np.arange(first, self._issued), np.concatenate(self._fresh)

    def tell(self, tickets: Ints, seen: Observations) -> None:
        self._widen(seen)
        places: dict[_Batch, list[int]] = {}
        for place, ticket in enumerate(tickets.tolist()):
            places.setdefault(self._batches.pop(ticket), []).append(place)
        for batch, own in places.items():
            rows, found = tickets[own] - batch.first, seen[own]
            points = batch.points[rows]
            batch.leaf.tell(batch.tickets[rows], points, found)
            self._note(batch.leaf, *best_and_tied(points, found.values), len(own))

    def add(self, points: Floats, seen: Observations) -> None:
        if len(points):
            self._widen(seen)
            self._keep(self._external.add(points, seen.values, self._widest))

    def take_over(self) -> None:
        self._external.flush(self._widest)  # The dead rank's inner searches will never be whole.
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
            batch = _Batch(leaf, self._issued, tickets, points)
            self._batches.update(dict.fromkeys(range(batch.first, batch.first + count), batch))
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
            child.opened = self._external.clock
            if not (self._best.failed or level.is_grid):  # Neighbours tend to have like minima.
                child.start = self._best.point[level.axes]
            node.children[key] = child
            node.asked, node.pending = node.asked + 1, node.pending + 1
            if tickets[0] != UNASKED:  # Once its cells are being listed, that goes on.
                node.repeats = 0
            self._fill(child, end)
            return True
        node.repeats += 1
        return True

    def _note(self, node: Subproblem, best: Best, tied: bool, count: int) -> None:
        node.note(best, tied, count)
        self._keep(best)
        if node.parent is None:
            return
        if node.all_equal and node.left > 0:
            node.given_up = self._should_give_up(node)
        if not node.pending and (node.left <= 0 or node.search.ending):
            self._end(node)

    def _keep(self, best: Best) -> None:
        if best.rank > self._best.rank:
            self._best = best

    def _should_give_up(self, node: Subproblem) -> bool:
        """Whether the trouble, the same at every point so far, seems to lie in the outer blocks."""
        results, best = node.asked - node.pending, node.best
        if best.failed:
            return results >= (_FIRST_FAILURES if self._best.failed else _FAILURES)
        if not best.infeasible or node.level.is_grid or best.rank in self._violations:
            return False  # An amount that recurs may be a constraint that only says yes or no.
        if results < _EQUAL_VIOLATIONS + node.level.cube.dimension:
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
            self._external.flush(self._widest, node.opened)
        self._note(parent, node.best, node.all_equal, 1)

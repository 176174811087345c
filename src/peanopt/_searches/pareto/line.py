"""Points in their order along the curve."""

import math
from bisect import bisect_right

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._searches.curve import hilbert
from peanopt._searches.curve.keys import PARTS, words_for


class Line:
    """Nodes 0 and 1 are the curve's ends. An interval goes by the number of its left node."""

    def __init__(self, dimension: int, density: int) -> None:
        self._dimension, self._density = dimension, density
        self._words = words_for(dimension * density)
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
        step = length * int(share * PARTS) // PARTS
        return self._insert(left, self.keys[left] + min(max(step, 1), length - 1))

    def place(self, point: Floats) -> int | None:
        """A new node at a point's preimage, unless there is one."""
        words = np.empty(self._words, np.uint32)
        hilbert.preimage(point, self._density, self._cell, words)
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
        hilbert.point_at(words.astype(np.uint32), self._density, self._cell, out)

    def _insert(self, left: int, key: int) -> int:
        node, right = len(self), self.next[left]
        self.keys.append(key)
        self.next.append(right)
        self.previous.append(left)
        self.next[left] = self.previous[right] = node
        self.deltas[left] = self.distance(left, node)
        self.deltas.append(self.distance(node, right))
        return node

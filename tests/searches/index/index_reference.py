"""The index method in plain Python, slow and easy to read. The compiled search must match it.

Rule numbers are those of Barkalov and Gergel, "High performance computing for global optimization
problems", section 3. The departures from them are listed in docs/index-method.md.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from peanopt._models.cliffs import ceiling

PARTS = 1_000_003


def image(x, n, density):
    """The centre of cell number `x`, by Skilling, "Programming the Hilbert curve"."""
    gray = format(x ^ (x >> 1), f"0{n * density}b")
    y = [int(gray[axis::n], 2) for axis in range(n)]
    for level in range(1, density):
        for axis in reversed(range(n)):
            _turn(y, axis, level)
    return [(coordinate + 0.5) / 2**density for coordinate in y]


def preimage(point, density):
    y = [min(int(coordinate * 2**density), 2**density - 1) for coordinate in point]
    for level in reversed(range(1, density)):
        for axis in range(len(y)):
            _turn(y, axis, level)
    x = 0
    for level in reversed(range(density)):
        for coordinate in y:
            x = 2 * x + ((x ^ (coordinate >> level)) & 1)
    return x


def _turn(y, axis, level):
    finer = 2**level - 1
    if y[axis] >> level & 1:
        y[0] ^= finer
    else:
        exchange = (y[0] ^ y[axis]) & finer
        y[0] ^= exchange
        y[axis] ^= exchange


def log2(length):
    """From the two highest 32-bit words, so that near ties round as in the compiled search."""
    dropped = 32 * max((length.bit_length() - 1) // 32 - 1, 0)
    return math.log2(float(length >> dropped)) + dropped


@dataclass(eq=False)
class Point:
    x: int
    age: int
    pending: bool = False
    reached: int = 0  # The number of the last function computed; 0 at an end or a failure.
    z: float = 0.0
    index: int = 0  # ν: `reached`, or 0 beyond a cliff.


class Reference:
    def __init__(self, method, n):
        self.method, self.n, self.density = method, n, method.density or 20
        self.points = [Point(-1, 0), Point(2 ** (n * self.density), 1)]  # Rule 1: in order of x.
        self.mu, self.ceilings = {}, {}
        self.top = 0  # Rule 2: M.
        self.asked = self.lost = self.turn = self.results = self.next_review = 0
        self.converged = False

    def delta(self, a, b):
        return math.exp2(log2(b.x - a.x) / self.n - self.density)

    def slope(self, a, b):
        return abs(b.z - a.z) / self.delta(a, b)

    def peers(self, index):
        return [point for point in self.points if point.index == index]

    def ask(self, p):
        """Rule 6: the p best intervals. An interval that ends at a pending point is not rated."""
        chosen = []
        while len(chosen) < p and (choice := self.choose()):
            a, b, share = choice
            chosen.append(self.insert(a.x + max(1, (b.x - a.x) * int(share * PARTS) // PARTS)))
            self.asked += 1
        return chosen, [image(point.x, self.n, self.density) for point in chosen]

    def choose(self):
        if self.converged:
            return None
        every, eps = self.method.local_every, self.method.eps or 0
        ratings = self.ratings()
        best = {rule: max(rated, key=lambda one: one[:2])[2:] for rule, rated in ratings.items()}
        due = (self.asked + 1) % (64 if 10 * self.lost > len(self.points) else 16) == 0
        if due and "uninformed" in best and self.delta(*best["uninformed"][:2]) >= eps:
            return best["uninformed"]
        local = every and self.turn % every == every - 1
        for rule in ["local"] * local + ["global", "uninformed", "waiting"]:
            if rule in best:
                if self.delta(*best[rule][:2]) < eps and (rule != "local" or every == 1):
                    self.converged = rule != "waiting"
                    return None
                self.turn += rule in ("local", "global")
                return best[rule]
        return None

    def ratings(self):
        """For each rule: (rating, seniority, left, right, where to split) of its intervals."""
        method, r, found = self.method, self.method.r, {}
        intervals = list(pairwise(self.points))
        octave = math.ceil(max(log2(b.x - a.x) for a, b in intervals))
        longest = min(math.exp2(octave / self.n - self.density), 1.0)
        finest = longest / 16 if method.local_every and not method.eps else 0
        lowest = min(point.z for point in self.peers(self.top))
        for i, (a, b) in enumerate(intervals):
            if b.x - a.x == 1:
                continue
            delta, index = self.delta(a, b), max(a.index, b.index)
            mu = self.mu.get(index, 0.0)
            rated, share = {}, 0.5
            if a.pending or b.pending:
                rated["waiting"] = delta
            elif index == 0 or (a.index == b.index < self.top and mu == 0):
                rated["uninformed"] = delta
            else:
                z_a, z_b = (
                    end.z if end.index == index else (b if end is a else a).z for end in (a, b)
                )
                goal = lowest if index == self.top else -method.reserve * mu  # Rule 4.
                if method.local_tuning and a.index == b.index == self.top:
                    nearby = intervals[max(i - 1, 0) : i + 2]
                    slopes = [self.slope(c, d) for c, d in nearby if c.index == d.index == index]
                    mu = max([*slopes, mu * (delta / longest)])
                mu = mu or (1.0 if index == self.top else z_a)
                rise_a, rise_b = (z_a - goal) / mu, (z_b - goal) / mu
                if a.index == b.index:  # Rules 5 and 7.
                    step = (z_b - z_a) / mu / r
                    rating = delta + step * step / delta - 2 * (rise_a + rise_b) / r
                    share -= math.copysign((self.slope(a, b) / mu) ** self.n / (2 * r), step)
                elif any(end.index == 0 and end.age > 1 for end in (a, b)):  # Beside a failure.
                    rating = delta - 4 * rise_a / r
                else:
                    rating = 2 * delta - 4 * rise_a / r
                if delta >= finest or index < self.top:
                    rated["global"] = rating
                if index == self.top and rating > 0:
                    rated["local"] = rating / (math.sqrt(rise_a * rise_b) + 1.5**-15)
            for rule, rating in rated.items():
                found.setdefault(rule, []).append((rating, -a.age, a, b, share))
        return found

    def insert(self, x):
        point = Point(x, len(self.points), pending=True)
        self.points.insert(bisect_left(self.points, x, key=lambda one: one.x), point)
        return point

    def tell(self, points, rows):
        for point, row in zip(points, rows, strict=True):
            self.settle(point, *index_and_value(row))
        self.review(len(rows))

    def add(self, images, rows):
        for y, row in zip(images, rows, strict=True):
            x, (reached, z) = preimage(y, self.density), index_and_value(row)
            known = next((point for point in self.points if point.x == x), None)
            if known is None:
                self.settle(self.insert(x), reached, z)
            elif not known.pending and (reached, -z) > (known.reached, -known.z):
                self.settle(known, reached, z)
        self.review(len(rows))

    def settle(self, point, reached, z):
        point.pending, point.reached, point.z = False, reached, z
        point.index = reached if z <= self.ceilings.get(reached, math.inf) else 0
        self.lost += point.index == 0
        self.top = max(self.top, point.index)
        if point.index:  # Rule 3, as a running maximum over neighbours of one index.
            pairs = [pair for pair in pairwise(self.peers(point.index)) if point in pair]
            slopes = [self.slope(*pair) for pair in pairs]
            self.mu[point.index] = max([self.mu.get(point.index, 0.0), *slopes])

    def review(self, count):
        """Look for cliffs whenever the results have grown by a quarter."""
        self.results += count
        if self.results < self.next_review:
            return
        self.next_review = self.results + self.results // 4 + 1
        for index in range(1, self.top + 1):
            members = [point for point in self.points if point.reached == index]
            limit = self.ceilings[index] = ceiling(np.array([point.z for point in members]))
            before = self.peers(index)
            for point in members:
                point.index = index if point.z <= limit else 0
            if self.peers(index) != before:
                self.mu[index] = max(self.slope(*pair) for pair in pairwise(self.peers(index)))


def index_and_value(row):
    objective, *constraints = row
    for index, value in enumerate(constraints, 1):
        if value > 0:
            return index, value
    return (0, 0.0) if math.isnan(objective) else (len(row), objective)

"""Trials at the nodes of a regular grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from peanopt._core import checks
from peanopt._core.arrays import Floats, Ints
from peanopt._core.cube import Cube
from peanopt._core.labelled import Row, in_order, named_values
from peanopt._core.observations import Observations, Shape
from peanopt._core.space import names_of, varying
from peanopt._searches.methods import named
from peanopt._searches.protocol import Capabilities, Ending, Method, Plan, Search

_POINTS, _MOST_POINTS = 11, 2**31


@named
@dataclass(frozen=True, kw_only=True, init=False)
class Grid(Method):
    """Every node of a regular grid, in a scattered order, so that a run cut short covers the box.

    Attributes:
        points: How many values each variable takes, both bounds among them: one number, or one for
            each variable. 1 is the middle. A `Choice` takes all its values.
    """

    points: int | tuple[int, ...] = _POINTS

    _capabilities = Capabilities(noise=True, linear_algebra=False)

    def __init__(self, points: int | Sequence[int] = _POINTS) -> None:
        vars(self)["_labels"] = list(named_values(points) or ())
        if np.iterable(points) and not isinstance(points, str):
            points = tuple(checks.whole("points", one, 1, _MOST_POINTS) for one in points)
        else:
            points = checks.whole("points", points, 1, _MOST_POINTS)
        vars(self).update(points=points)

    def _start(self, shape: Shape) -> Search:
        return GridSearch(shape.cube, self._counts(shape.cube))

    def _for_rank(self, rank: int, size: int) -> Method:
        share = _Share(self.points)
        vars(share).update(vars(self), rank=rank, size=size)
        return share

    def _plan(self, cube: Cube) -> Plan:
        return replace(super()._plan(cube), sweep=math.prod(self._counts(cube)))

    def _counts(self, cube: Cube) -> list[int]:
        """How many values each axis takes."""
        varies = varying(cube)
        if isinstance(self.points, tuple) and len(self.points) != len(varies):
            raise ValueError(
                f"Grid has points={list(self.points)}, but searches {len(varies)} variables: "
                "give one number, or one for each"
            )
        wanted = np.broadcast_to(self.points, len(varies))
        if (labels := vars(self).get("_labels")) and (names := names_of(cube)):
            wanted = np.array(in_order("Grid's points", Row(labels, wanted.tolist()), names))
        wanted = wanted[varies]
        counts = np.where(cube.counts > 0, np.minimum(wanted, cube.counts), wanted)
        return np.where(cube.choices, cube.counts, counts).tolist()


@dataclass(frozen=True, kw_only=True, init=False)
class _Share(Grid):
    """Every `size`th node."""

    rank: int = 0
    size: int = 1

    def _start(self, shape: Shape) -> Search:
        return GridSearch(shape.cube, self._counts(shape.cube), self.rank, self.size)


def golden_stride(total: int) -> int:
    """A step whose multiples, modulo `total`, meet each number once and in a scattered order."""
    stride = (math.isqrt(5 * total**2) - total) // 2  # Every digit counts: each moves an axis.
    while math.gcd(stride, total) != 1:
        stride += 1
    return stride


class GridSearch(Search):
    def __init__(self, cube: Cube, counts: list[int], first: int = 0, step: int = 1) -> None:
        self._cube, self._counts, self._step = cube, counts, step
        self._total = math.prod(counts)
        self._stride = golden_stride(self._total)
        self._next, self._asked = first, 0

    @property
    def ending(self) -> Ending | None:
        return "exhausted" if self._next >= self._total else None

    def ask(self, n: int) -> tuple[Ints, Floats]:
        turns = np.arange(self._next, min(self._next + n * self._step, self._total), self._step)
        self._next += len(turns) * self._step
        self._asked += len(turns)
        numbers = turns.astype(object if self._total > 2**31 else np.int64)
        numbers = (numbers * self._stride + self._total // 2) % self._total
        points = np.empty((len(turns), len(self._counts)))
        for axis, count in enumerate(self._counts):
            points[:, axis] = numbers % count / (count - 1) if count > 1 else 0.5
            numbers //= count
        if (cells := self._cube.counts).any():
            nearest = self._cube.at(self._nearest(points))
            points = np.where(cells > 0, nearest, points)
        return np.arange(self._asked - len(turns), self._asked), points

    def _nearest(self, shares: Floats) -> Floats:
        """The cells for shares of each axis, from its first value to its last."""
        cube, last = self._cube, np.maximum(self._cube.counts - 1, 0)
        cells = np.round(shares * last)
        if not cube.scales:
            return cells
        spaced = cube.cell_of((0.5 + shares * last) * cube.cells)  # Evenly along a log scale.
        return np.where(np.equal(self._counts, cube.counts), cells, spaced)

    def tell(self, tickets: Ints, seen: Observations) -> None:
        """No result changes a grid."""

    def add(self, points: Floats, seen: Observations) -> None:
        """The run answers a node that has a trial already."""

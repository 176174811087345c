"""The residuals' derivatives at the best fit, by differences that check themselves.

Each comes from a parabola through three points. Its second difference shows whether the step was
too long for the model's curvature, or too short for its rounding. Another step is then tried.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._fitting.runs import Runs

_STEP = 3e-4  # The first, as a share of the parameter's size.
_LONGEST = 0.15  # Of its size too, or of this share of a range that includes 0, if that is more.
_AROUND_ZERO = 0.1
_LINEAR = 0.02  # A second difference below this share of the first leaves an error below 1%.
_USELESS = 0.6  # Above this share it says nothing. A model that has levelled off gives 2/3.
_FACTOR = 20  # Between one step and the next that is tried.
_ROUNDS = 8
_NEGLIGIBLE = 1e-6  # A useless slope this far below the steepest is rounding, and counts as 0.


@dataclass(frozen=True, eq=False)
class Slopes:
    """The derivatives at one point.

    Attributes:
        jacobian: A column for each parameter, of NaN if it could not be computed. With
            equalities, it is the derivative along them.
        normals: The gradient of each equality, in a row.
    """

    jacobian: Floats
    normals: Floats

    @property
    def complete(self) -> bool:
        return bool(np.isfinite(self.jacobian).all() and np.isfinite(self.normals).all())

    def to_json(self) -> list[Any]:
        return [self.jacobian.tolist(), self.normals.tolist()]

    @classmethod
    def from_json(cls, given: list[Any]) -> "Slopes":
        jacobian = np.array(given[0], float)
        return cls(jacobian, np.array(given[1], float).reshape(-1, jacobian.shape[1]))


class _Difference:
    """The choice of one parameter's step. `written` gives the step that the model really gets."""

    def __init__(
        self, size: float, x: float, low: float, high: float, written: Callable[[float], float]
    ) -> None:
        below, above = x - low, high - x
        self._size = max(size, _AROUND_ZERO * (high - low)) if low <= 0 <= high else size
        self._room = {-1: below, 1: above}
        self._step = self._first = min(_STEP * size, max(below, above) / 2)
        self._written, self._least = written, 0.0  # A format may round a shorter step to none.
        for side, room in self._room.items():
            step = self._step / _FACTOR**2
            while 0 < step < room and not written(side * step):
                step *= 2
                self._least = max(self._least, abs(written(side * min(step, room))))
        self._failed: set[int] = set()  # The sides on which a run has failed.
        self._growing = False
        self.slope: Floats | None = None
        self.nonlinearity = math.inf
        self.done = False

    def offsets(self) -> tuple[float, float]:
        """To both sides if it can, and else twice to one."""
        step, room = max(self._step, self._least), self._room
        sides = [side for side in (1, -1) if side not in self._failed and room[side] >= step]
        if len(sides) == 2:
            return self._written(step), self._written(-step)
        side = sides[0] if sides else max(room, key=room.__getitem__)
        step = min(step, room[side] / 2)
        return self._written(side * step), self._written(2 * side * step)

    def short_step(self) -> float:
        first = self.offsets()[0]
        return self._written(math.copysign(max(abs(first) / _FACTOR, self._least), first)) or first

    def take(self, changes: list[Floats | None]) -> None:
        (a, b), (at_a, at_b) = self.offsets(), changes
        if not a or a == b:  # Its format leaves too few values.
            self.done = True
            return
        if at_a is None or at_b is None:
            side = int(np.sign(a if at_a is None else b))
            if a * b > 0 or (at_a is None and at_b is None):
                self._step, self._failed, self.done = self._step / _FACTOR, set(), self._growing
            else:
                self._failed.add(side)
            return
        curvature = (at_b / b - at_a / a) / (b - a)
        slope = at_a / a - a * curvature
        size = np.linalg.norm(slope)
        nonlinearity = float(2 * abs(a) * np.linalg.norm(curvature) / size) if size else math.inf
        better = nonlinearity < self.nonlinearity / 2
        if nonlinearity < self.nonlinearity or self.slope is None:
            self.slope, self.nonlinearity = slope, nonlinearity
        if better and not self._growing:
            self._step /= _FACTOR
        else:
            self._step = _FACTOR * (self._step if self._growing else self._first)
            self._growing = True
        self.done = self.nonlinearity < _LINEAR or self._step > _LONGEST * self._size


def slopes(
    runs: Runs,
    x: Floats,
    residuals: Floats,
    free: Ints,
    sizes: Floats,
    box: tuple[Floats, Floats],
    equalities: Floats,
) -> Slopes:
    """By the `free` variables of the row `x`, which has these residuals and equality values.

    No run leaves the box.
    """
    differences = [
        _Difference(sizes[i], x[i], box[0][i], box[1][i], partial(runs.step_as_written, x, i))
        for i in free
    ]
    normals = _normals(runs, x, free, differences, equalities)
    inverses = np.zeros((len(x), len(normals)))
    if np.isfinite(normals).all():
        inverses[free] = sizes[free, None] * np.linalg.pinv(normals * sizes[free])
    for _ in range(_ROUNDS):
        if not (unfinished := [k for k, one in enumerate(differences) if not one.done]):
            break
        rows = np.tile(x, (2 * len(unfinished), 1))
        for pair, k in zip(rows.reshape(-1, 2, len(x)), unfinished, strict=True):
            pair[:, free[k]] += differences[k].offsets()
        rows -= (rows - x)[:, free] @ np.nan_to_num(normals).T @ inverses.T
        found = runs.projected(rows.clip(*box), inverses).residuals or []
        changes = [
            None if one is None or one.shape != residuals.shape else one - residuals
            for one in found
        ]
        for place, k in enumerate(unfinished):
            differences[k].take(changes[2 * place : 2 * place + 2])
    return Slopes(_jacobian(differences, sizes[free], len(residuals)), normals)


def _normals(
    runs: Runs, x: Floats, free: Ints, differences: list[_Difference], values: Floats
) -> Floats:
    if not len(values):
        return np.empty((0, len(free)))
    steps = np.array([one.short_step() for one in differences])
    rows = np.tile(x, (len(free), 1))
    rows[np.arange(len(free)), free] += steps
    found = runs(rows).equalities
    if found.shape[1] != len(values):
        return np.full((len(values), len(free)), math.nan)
    return np.asarray((found - values).T / steps)


def _jacobian(differences: list[_Difference], sizes: Floats, count: int) -> Floats:
    columns = [np.full(count, math.nan) if one.slope is None else one.slope for one in differences]
    jacobian, useless = (
        np.column_stack(columns),
        np.array([d.nonlinearity > _USELESS for d in differences]),
    )
    norms = np.linalg.norm(jacobian, axis=0) * sizes
    negligible = norms <= _NEGLIGIBLE * norms[~useless].max(initial=0.0)
    jacobian[:, useless] = np.where(negligible[useless], 0.0, math.nan)
    return jacobian

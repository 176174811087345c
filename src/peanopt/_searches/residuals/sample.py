"""The trials that one descent knows."""

import math
from collections.abc import Generator
from typing import TypeAlias, TypeVar

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._core.observations import Columns, Observations, misfit_of

T = TypeVar("T")
# Yields points of the cube that may be tried at once, and is sent their results.
Asks: TypeAlias = Generator[Floats, Observations, T]

_LARGEST = 1e150  # The models of a larger misfit would overflow.


class Sample:
    """A trial's place is its row.

    Attributes:
        residuals: Those that it heeds, or `None` for a trial that has none.
        misfits: Infinite for a trial that failed, is infeasible, or has no residuals.
        best: The place of the least misfit.
    """

    def __init__(self, dimension: int, absolute: bool) -> None:
        self.absolute = absolute
        self.points = np.empty((0, dimension))
        self.constraints = np.empty((0, 0))
        self.columns = Columns()
        self.residuals: list[Floats | None] = []
        self.misfits: list[float] = []
        self.best = 0
        self._whole: list[tuple[Floats | None, bool]] = []  # With whether the trial is feasible.
        self._heeded: Bools | slice = slice(None)

    def __len__(self) -> int:
        return len(self.misfits)

    @property
    def least(self) -> float:
        return self.misfits[self.best] if self.misfits else math.inf

    @property
    def centre(self) -> Floats:
        return np.asarray(self.points[self.best])

    def add(self, points: Floats, seen: Observations) -> None:
        self.points = np.vstack([self.points, points])
        width = max(self.constraints.shape[1], seen.constraints.shape[1])
        rows = np.full((len(self.points), width), math.nan)
        rows[: len(self), : self.constraints.shape[1]] = self.constraints
        rows[len(self) :, : seen.constraints.shape[1]] = seen.constraints
        self.constraints = rows
        if seen.constraints.shape[1] == width:
            self.columns = seen.columns
        feasible = np.isfinite(seen.costs) & (seen.constraints <= 0).all(axis=1)
        self._whole += zip(seen.residuals or [None] * len(seen), feasible.tolist(), strict=True)
        self._score()

    def heed(self, residuals: Bools | slice) -> None:
        """From now on see only these of the residuals."""
        self._heeded, self.residuals, self.misfits, self.best = residuals, [], [], 0
        self._score()

    def _score(self) -> None:
        for whole, feasible in self._whole[len(self) :]:
            residuals = None if whole is None else whole[self._heeded]
            misfit = math.inf if residuals is None else misfit_of(residuals, self.absolute)
            self.residuals.append(residuals if misfit < _LARGEST else None)
            self.misfits.append(misfit if feasible and misfit < _LARGEST else math.inf)
            if self.misfits[-1] < self.least:
                self.best = len(self) - 1

    def tried(self, points: Floats) -> Asks[None]:
        self.add(points, (yield points))

    def has(self, point: Floats) -> bool:
        return bool((self.points == point).all(axis=1).any())

    def violates(self, place: int) -> bool:
        return bool((self.constraints[place] > 0).any())

"""Models of several functions near a point, by radial basis functions with a linear tail."""

import math

import numpy as np
from scipy.linalg import lapack

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.jit import lean

# The shares of |d|³, Σ|dᵢ|³, −Σ|dᵢ| and (u·v)² in each kernel. They suit, in turn: any smooth
# function; one that is nearly quadratic; a sum of smooth terms; and a sum of terms with kinks.
_KERNELS = np.array([[1, 0, 0, 0], [1, 30, 0, 1000], [0.02, 1, 0, 0], [0.02, 0, 1, 0]], float)
_NUGGET, _SLACK = 1e-10, 1e-6  # They keep the system regular with close or with few points.


class Rbf:
    """Each column of `values` gets the kernel that best predicts it at points left out in turn.

    NaN marks a value that is not known. Points are offsets from the model's centre.
    """

    def __init__(self, offsets: Floats, values: Floats, unordered: Bools) -> None:
        self._ordered = ~unordered
        self.reach = float(np.sqrt(np.square(self._level(offsets)).sum(axis=1).max())) or 1.0
        self._across = np.ascontiguousarray(offsets.T / self.reach)
        self._apart = np.where(unordered, 0.5 / self.reach, 0.0)
        bases, tail, _ = self._features(offsets)
        count, columns = values.shape
        self._weights = np.zeros((len(bases), count, columns))
        self._slopes = np.zeros((tail.shape[1], columns))
        self.errors = np.zeros(columns)  # Typical, at the nearest points when left out.
        kernels = (_KERNELS @ bases.reshape(len(bases), -1)).reshape(-1, count, count)
        known = np.isfinite(values)
        groups: dict[bytes, list[int]] = {}
        for column in np.flatnonzero(known.any(axis=0)).tolist():
            groups.setdefault(known[:, column].tobytes(), []).append(column)
        for group in groups.values():
            rows = np.flatnonzero(known[:, group[0]])
            some = kernels if len(rows) == count else kernels[:, rows][:, :, rows]
            self._fit(some, tail[rows], values[rows][:, group], rows, group)

    def predict(self, offsets: Floats) -> tuple[Floats, Floats]:
        """The values at each offset, and its squared distances to the model's points."""
        bases, tail, squares = self._features(offsets)
        return (bases @ self._weights).sum(axis=0) + tail @ self._slopes, squares * self.reach**2

    def slopes(self, offset: Floats, step: float) -> Floats:
        """Central differences: a row for each axis."""
        moves = step * np.diag(self._ordered)
        values = self.predict(offset + np.vstack([moves, -moves]))[0]
        return (values[: len(moves)] - values[len(moves) :]) / (2 * step)

    def _level(self, offsets: Floats) -> Floats:
        return np.where(self._ordered, offsets, 0.5 * (offsets != 0))

    def _features(self, offsets: Floats) -> tuple[Floats, Floats, Floats]:
        u = offsets / self.reach
        bases = np.zeros((4, len(u), self._across.shape[1]))
        squares = np.zeros(bases.shape[1:])
        _fill(u, self._across, self._apart, bases, squares)
        return bases, np.hstack([np.ones((len(u), 1)), u[:, self._ordered]]), squares

    def _fit(
        self, kernels: Floats, tail: Floats, values: Floats, rows: Ints, group: list[int]
    ) -> None:
        count, size = len(tail), sum(tail.shape)
        system = np.zeros((size, size))
        system[:count, count:], system[count:, :count] = tail, tail.T
        ridge = np.where(np.arange(size) < count, _NUGGET, -_SLACK)
        least = np.full(len(group), math.inf)
        for shares, kernel in zip(_KERNELS, kernels, strict=True):
            system[:count, :count] = kernel
            factors, pivots, singular = lapack.dgetrf(system + np.diag(ridge))
            if singular:
                continue
            inverse = lapack.dgetri(factors, pivots, lwork=32 * size)[0]
            solved = inverse[:, :count] @ values
            # Rippa, "An algorithm for selecting a good value for the parameter c in radial basis
            # function interpolation". The points come nearest first.
            half = (count + 1) // 2
            errors = np.abs(solved[:half] / inverse.diagonal()[:half, None]).mean(axis=0)
            for place in np.flatnonzero(errors < least):
                column = group[place]
                least[place] = self.errors[column] = errors[place]
                self._weights[:, rows, column] = shares[:, None] * solved[:count, place]
                self._slopes[:, column] = solved[count:, place]


@lean
def _fill(u: Floats, across: Floats, apart: Floats, bases: Floats, squares: Floats) -> None:
    """On an unordered axis, any two different values are `apart`."""
    count = across.shape[1]
    for i in range(len(u)):
        square, cubes, lengths, product = squares[i], bases[1, i], bases[2, i], bases[3, i]
        for axis in range(u.shape[1]):
            here, there, fixed = u[i, axis], across[axis], apart[axis]
            if fixed > 0:
                for j in range(count):
                    if abs(here - there[j]) > 1e-9 * fixed:
                        square[j] += fixed * fixed
                        lengths[j] -= fixed
                continue
            for j in range(count):
                d = abs(here - there[j])
                square[j] += d * d
                cubes[j] += d * d * d
                lengths[j] -= d
                product[j] += here * there[j]
        for j in range(count):
            bases[0, i, j] = square[j] * math.sqrt(square[j])
            product[j] *= product[j]

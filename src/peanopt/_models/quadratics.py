"""Quadratic models of many functions at once."""

from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints


class Polytope(NamedTuple):
    """rows·u ≤ limits."""

    rows: Floats
    limits: Floats

    def within(self, other: "Polytope") -> "Polytope":
        return Polytope(np.vstack([self.rows, other.rows]), np.append(self.limits, other.limits))


class Quadratics(NamedTuple):
    """Functions heights + gradients·u + ½ u·hessians·u, a row each. Planes have no `hessians`."""

    heights: Floats
    gradients: Floats
    hessians: Floats | None = None

    def at(self, u: Floats) -> Floats:
        return self.heights + (self.gradients + 0.5 * self._bent(u)) @ u

    def at_each(self, points: Floats) -> Floats:
        """A row of values for each point."""
        planes = self.heights + points @ self.gradients.T
        if self.hessians is None:
            return planes
        return planes + 0.5 * np.einsum("kpi,pi->pk", points @ self.hessians, points)

    def tangents(self, u: Floats) -> Polytope:
        """Where the planes that touch the functions at `u` are at most 0."""
        bent = self._bent(u)
        return Polytope(self.gradients + bent, 0.5 * (bent @ u) - self.heights)

    def curvature(self, weights: Floats) -> Floats:
        """The Hessian of a weighted sum."""
        if self.hessians is None:
            return np.zeros((self.gradients.shape[1],) * 2)
        some = np.flatnonzero(weights)
        return np.einsum("k,kij", weights[some], self.hessians[some])

    def spans(self) -> Floats:
        """About how much each function changes within the unit ball."""
        spans = _norms(self.gradients)
        if self.hessians is None:
            return spans
        n = self.gradients.shape[1]
        return spans + 0.5 * _norms(self.hessians.reshape(-1, n * n)) / np.sqrt(n)

    def raised(self, by: Floats) -> "Quadratics":
        return self._replace(heights=self.heights + by)

    def chosen(self, rows: Ints | Bools, units: Floats) -> "Quadratics":
        """Some of the functions, each over its unit."""
        hessians = None if self.hessians is None else self.hessians[rows] / units[:, None, None]
        return Quadratics(
            self.heights[rows] / units, self.gradients[rows] / units[:, None], hessians
        )

    def _bent(self, u: Floats) -> Floats:
        return np.zeros_like(self.gradients) if self.hessians is None else self.hessians @ u


def _norms(rows: Floats) -> Floats:
    """The lengths of rows, whose squares may overflow."""
    sizes = np.abs(rows).max(axis=1)
    rows = rows / (sizes[:, None] + 1e-300)
    return sizes * np.sqrt(np.einsum("ij,ij->i", rows, rows))

"""Quadratic models of many functions at once, and the step of a trust-region SQP method on them.

The trust region is the ball |u| ≤ 1. The composite step is Byrd and Omojokun's, as in Ragonneau,
"Model-based derivative-free optimization methods and software", section 5.2.3. Here it is repeated
on the models themselves, so that it follows curved constraints.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._models.qp import least_distance, lowest_within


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


# Each prior: the variance of the terms in one variable and that of third order, beside 1 for any
# quadratic term at the region's edge. The first is the guess while the points cannot tell.
_PRIORS = (30, 1e-2), (100, 1e-6), (30, 0.3), (0, 1e-6), (0, 1e-3), (0, 0.1)
_HEAD_START = 1.0  # Of the first, in the logarithm of the likelihood.
_REST = 0.4  # The variance of all terms of yet higher order, as a share of the third's.
_NOISE, _NUGGET = 1e-12, 1e-11  # They keep the system regular with close or collinear points.


def fit_jointly(u: Floats, rises: Floats, variables: Floats) -> tuple[Floats, Floats]:
    """The gradient and Hessian at the origin, for each column of `rises` at the rows of `u`.

    Each model is the mean of a Gaussian process, as in `quadratic.fit`: the gradient is free, and
    terms of higher order count for more with distance. But constraints differ widely. Some are
    exactly quadratic, some are sums of terms in one variable each, and some bend as sharply as 1/x.
    So each function takes the prior under which its values are likeliest, by restricted maximum
    likelihood (Rasmussen and Williams, "Gaussian processes for machine learning", equation 2.45).

    A row of `variables` is the unit vector along which one of the user's variables grows.
    """
    (count, n), m = u.shape, rises.shape[1]
    squares = np.einsum("ij,ij->i", u, u)
    lengths = np.sqrt(squares)
    # Every row is divided by its squared length, so that near and far points are of one size.
    unit, both = u / lengths[:, None], np.outer(lengths, lengths)
    slopes, sizes = unit / lengths[:, None], np.abs(rises).max(axis=0) + 1e-300
    sides = np.asfortranarray(np.hstack([slopes, rises / sizes / squares[:, None]]))
    cosines, single = unit @ unit.T, unit @ variables.T
    second, second_single = cosines * cosines, single**2 @ (single**2).T
    cubes = single * single * single
    third, third_single = second * cosines * both, cubes @ cubes.T * both
    least, gradients = np.full(m, np.inf), np.zeros((n, m))
    weights, apart = np.zeros((count, m)), np.zeros(m)
    for place, (separable, cubic) in enumerate(_PRIORS if count > n else _PRIORS[:1]):
        kernel = second + cubic * third
        if separable:
            kernel += separable * (second_single + cubic * third_single)
        rest = _REST * (1 + separable / 3) ** 0.5 * cubic * squares * (1 + cubic * squares)
        kernel.flat[:: count + 1] += rest + (1 + separable) * (_NOISE / squares**2 + _NUGGET)
        factor, solved, singular = lapack.dposv(kernel, sides)
        normal = slopes.T @ solved
        normal[np.arange(n), np.arange(n)] += 1e-10 + 1e-13 * normal[:, :n].trace()
        root, found, flat = lapack.dposv(normal[:, :n], normal[:, n:])
        if singular or flat:
            continue
        left = solved[:, n:] - solved[:, :n] @ found
        misfit = np.abs(np.einsum("ij,ij->j", left, sides[:, n:] - slopes @ found))
        costs = max(count - n, 0) / 2 * np.log(misfit + 1e-300)
        if place:
            costs += _HEAD_START
        costs += np.log(factor.diagonal()).sum() + np.log(root.diagonal()).sum()
        if (better := costs < least).any():
            least[better], apart[better] = costs[better], separable
            gradients[:, better], weights[:, better] = found[:, better], left[:, better]
    weights *= 2 * sizes
    shares = np.hstack([weights.T, (weights * apart).T @ single**2])
    ways = np.vstack([unit, variables])
    products = (ways[:, :, None] * ways[:, None, :]).reshape(len(ways), -1)
    return (gradients * sizes).T, (shares @ products).reshape(m, n, n)


_NORMAL = 0.8  # The share of the radius that a step may spend on becoming feasible.
_ITERATIONS = 4
_MOST_SLACKS = 150  # The cost grows as their cube: 500 take half a second, and 5,000 many minutes.
_SETTLED = 0.03  # A change of the step, as a share of its length, that ends the iterations.


class CompositeStep(NamedTuple):
    u: Floats
    multipliers: Floats  # Of the constraints.
    relaxed: bool  # The region holds no feasible point, so the step only comes nearer to one.


def relaxation(planes: Polytope, known: Polytope) -> Floats:
    """How far to widen each of the `planes`, so that a step in the ball can meet them all.

    The normal step lowers the sum of squares of the violations. What is met stays met.
    """
    widening, n = np.zeros(len(planes.limits)), planes.rows.shape[1]
    if not (planes.limits < 0).any():
        return widening
    rows, limits = planes.within(known)
    found = least_distance(rows, limits) if -limits.min() < _NORMAL else None
    if found and found.point @ found.point < _NORMAL**2:
        return widening
    fewer = _condensed(planes)
    rows, limits = fewer.within(known)
    violated, size = np.flatnonzero(fewer.limits < 0), -limits.min()
    slacks = np.zeros((len(rows), len(violated)))
    slacks[violated, np.arange(len(violated))] = -1.0
    weights = np.append(np.zeros(n), np.full(len(violated), 1 / size))
    found = lowest_within(0 * weights, weights, np.hstack([rows, slacks]), limits, _NORMAL, n, 0.5)
    # A little short of the least violation, so that the widened planes leave some room.
    normal = 0.95 * found.point[:n] if found else np.zeros(n)
    return np.maximum(planes.rows @ normal - planes.limits, 0.0)


def _condensed(planes: Polytope) -> Polytope:
    """The planes, with one for all violated ones but the worst.

    Its square has the value and the slope of their sum of squares.
    """
    violated = np.flatnonzero(planes.limits < 0)
    if len(violated) <= _MOST_SLACKS:
        return planes
    rest = violated[np.argsort(planes.limits[violated], kind="stable")[_MOST_SLACKS:]]
    length = math.hypot(*planes.limits[rest])
    row = -planes.limits[rest] / length @ planes.rows[rest]
    rows, limits = np.delete(planes.rows, rest, axis=0), np.delete(planes.limits, rest)
    return Polytope(np.vstack([rows, row]), np.append(limits, -length))


def composite_step(
    gradient: Floats, hessian: Floats, constraints: Quadratics, known: Polytope, multipliers: Floats
) -> CompositeStep:
    """The step that lowers the objective within the constraints, or as near to them as it can.

    The objective and each constraint should have a slope of about 1. The `known` planes are never
    relaxed, and `multipliers` are a first guess.
    """
    n, m = len(gradient), len(multipliers)
    u, shift = np.zeros(n), 0.0
    widening = relaxation(constraints.tangents(u), known)
    widened = constraints.raised(-widening)
    best, least = CompositeStep(u, multipliers, bool(widening.any())), math.inf
    for _ in range(_ITERATIONS):
        planes = widened.tangents(u)
        lagrangian = hessian + widened.curvature(multipliers)
        curvatures, axes = _convex(lagrangian, planes.rows[multipliers > 0])
        slopes = (gradient + hessian @ u) @ axes - curvatures * (u @ axes)
        rows, limits = planes.within(known)
        found = lowest_within(slopes, curvatures, rows @ axes, limits, 1.0, n, shift)
        if found is None:
            break
        change, u = u - axes @ found.point, axes @ found.point
        multipliers, shift = found.multipliers[:m], found.shift
        violations = np.maximum(widened.at(u), 0.0)
        penalty = (2 * multipliers.max(initial=0.0) + 1) * violations.sum()
        if (merit := (gradient + 0.5 * hessian @ u) @ u + penalty) < least:
            best, least = CompositeStep(u, multipliers, best.relaxed), merit
        if constraints.hessians is None or change @ change <= _SETTLED**2 * (u @ u):
            break
    restored = nearest(best.u, widened, known)
    return best if restored is None else best._replace(u=restored)


def _convex(hessian: Floats, normals: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues, none negative, and eigenvectors of a Hessian that is alike along a face."""
    curvatures, axes = np.linalg.eigh(hessian)
    if curvatures[0] < 0 and len(normals):  # Nocedal and Wright, "Numerical optimization", 18.4.
        curvatures, axes = np.linalg.eigh(hessian - 3 * curvatures[0] * normals.T @ normals)
    return np.maximum(curvatures, 0.0), axes


def nearest(
    u: Floats, constraints: Quadratics, known: Polytope, reach: float = 1.5
) -> Floats | None:
    """A point near `u` that meets the constraints, if Newton's method finds one within `reach`."""
    for _ in range(_ITERATIONS):
        rows, limits = constraints.tangents(u).within(known)
        if (found := least_distance(rows, limits - rows @ u)) is None:
            return None
        u = u + found.point
        if u @ u > reach**2:
            return None
        if constraints.hessians is None or found.point @ found.point <= 1e-10 * (u @ u):
            break
    return u

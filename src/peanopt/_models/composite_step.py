"""The step of a trust-region SQP method, on quadratic models of an objective and its constraints.

The trust region is the ball |u| ≤ 1. The composite step is Byrd and Omojokun's, as in Ragonneau,
"Model-based derivative-free optimization methods and software", section 5.2.3. Here it is repeated
on the models themselves, so that it follows curved constraints.
"""

import math
from typing import NamedTuple

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._models.qp import least_distance, lowest_within
from peanopt._models.quadratics import Polytope, Quadratics

_NORMAL = 0.8  # The share of the radius that a step may spend on becoming feasible.
_ITERATIONS = 4
_MOST_SLACKS = 150  # The cost grows as their cube: 500 take half a second, and 5,000 many minutes.
_SETTLED = 0.03  # A change of the step, as a share of its length, that ends the iterations.


class Step(NamedTuple):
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
    broken, size = np.flatnonzero(fewer.limits < 0), -limits.min()
    slacks = np.zeros((len(rows), len(broken)))
    slacks[broken, np.arange(len(broken))] = -1.0
    weights = np.append(np.zeros(n), np.full(len(broken), 1 / size))
    found = lowest_within(0 * weights, weights, np.hstack([rows, slacks]), limits, _NORMAL, n, 0.5)
    # A little short of the least violation, so that the widened planes leave some room.
    normal = 0.95 * found.point[:n] if found else np.zeros(n)
    return np.maximum(planes.rows @ normal - planes.limits, 0.0)


def _condensed(planes: Polytope) -> Polytope:
    """The planes, with one for all violated ones but the worst.

    Its square has the value and the slope of their sum of squares.
    """
    broken = np.flatnonzero(planes.limits < 0)
    if len(broken) <= _MOST_SLACKS:
        return planes
    rest = broken[np.argsort(planes.limits[broken], kind="stable")[_MOST_SLACKS:]]
    length = math.hypot(*planes.limits[rest])
    row = -planes.limits[rest] / length @ planes.rows[rest]
    rows, limits = np.delete(planes.rows, rest, axis=0), np.delete(planes.limits, rest)
    return Polytope(np.vstack([rows, row]), np.append(limits, -length))


def composite_step(
    gradient: Floats, hessian: Floats, constraints: Quadratics, known: Polytope, multipliers: Floats
) -> Step:
    """The step that lowers the objective within the constraints, or as near to them as it can.

    The objective and each constraint should have a slope of about 1. The `known` planes are never
    relaxed, and `multipliers` are a first guess.
    """
    n, m = len(gradient), len(multipliers)
    u, shift = np.zeros(n), 0.0
    widening = relaxation(constraints.tangents(u), known)
    widened = constraints.raised(-widening)
    best, least = Step(u, multipliers, bool(widening.any())), math.inf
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
            best, least = Step(u, multipliers, best.relaxed), merit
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

"""A quadratic model fitted to scattered trials, and its minimum in a trust region."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from peanopt._core.arrays import Floats
from peanopt._core.jit import lean

# Variances, beside 1 for the error of the expected Hessian at the region's edge.
_THIRD_ORDER, _NOISE = 3e-4, 1e-6


class Quadratic(NamedTuple):
    """m(u) = gradient·u + ½ u·hessian·u, where the trust region is the ball |u| ≤ 1."""

    gradient: Floats
    hessian: Floats
    # How well the points fix the gradient along each of `directions`, least first. One point at a
    # distance d along a direction gives 1/d².
    certainty: Floats
    directions: Floats

    @classmethod
    def plane(cls, gradient: Floats) -> "Quadratic":
        n = len(gradient)
        return cls(gradient, np.zeros((n, n)), np.zeros(n), np.eye(n))

    def at(self, u: Floats) -> float:
        return float((self.gradient + 0.5 * (self.hessian @ u)) @ u)


def eigen(matrix: Floats) -> tuple[Floats, Floats]:
    """Rising eigenvalues and their vectors, in columns. Faster than NumPy's on small matrices."""
    values, vectors, _ = lapack.dsyevd(matrix)
    return values, vectors


def fit(u: Floats, rises: Floats, hessian: Floats) -> Quadratic:
    """The model through 0 at the origin that best explains `rises` at the rows of `u`.

    It is the mean of a Gaussian process. The gradient is free, the Hessian is expected near
    `hessian` (Powell's least change), and terms of third order are noise that grows with distance.
    So far points count for little, and close pairs do no harm.
    """
    squares = np.einsum("ij,ij->i", u, u)
    lengths = np.sqrt(squares)
    unit = u / lengths[:, None]
    cosines = unit @ unit.T
    kernel = cosines * cosines
    kernel.flat[:: len(u) + 1] += _THIRD_ORDER * squares + _NOISE / squares**2 + 1e-10
    sides = np.empty((len(u), u.shape[1] + 1), order="F")
    sides[:, :-1] = slopes = unit / lengths[:, None]
    sides[:, -1] = rises / squares - 0.5 * np.einsum("ij,ij->i", unit @ hessian, unit)
    solved = lapack.dposv(kernel, sides)[1]
    normal = slopes.T @ solved
    certainty, directions = eigen(normal[:, :-1])
    gradient = directions @ (normal[:, -1] @ directions / (np.abs(certainty) + 1e-9))
    weights = solved[:, -1] - solved[:, :-1] @ gradient
    return Quadratic(gradient, hessian + 2 * (unit.T * weights) @ unit, certainty, directions)


_OVERSHOOT = 1.001  # A step this much longer than the radius will do.
_NEWTON_STEPS = 50  # It takes under ten, but for rounding.
_LEAST_BEND, _SADDLE = 1e-13, -1e-10  # Curvatures, as shares of the largest term of the model.
_RELEASES = 3  # A face is let go only in so many first rounds, so that the method cannot cycle.
_NO_ROOM, _ON_SPHERE = 1e-6, 0.99  # Squared lengths: left for a step, and of one at the edge.


def lowest_in_ball(gradient: Floats, curvatures: Floats, radius: float) -> Floats:
    """The minimizer of a model whose Hessian is diagonal, with `curvatures` rising."""
    step = np.empty(len(gradient))
    _lowest_in_ball(gradient, curvatures, radius, step)
    return step


@lean
def _lowest_in_ball(gradient: Floats, curvatures: Floats, radius: float, step: Floats) -> None:
    """Newton's method, as in Moré and Sorensen, "Computing a trust region step"."""
    size = max(abs(curvatures[0]), abs(curvatures[-1]), 1e-290)
    for slope in gradient:
        size = max(size, abs(slope) / radius)
    shift = max(0.0, _LEAST_BEND - curvatures[0] / size)
    length = 0.0
    for _ in range(_NEWTON_STEPS):
        square = change = 0.0
        for i in range(len(step)):
            bend = curvatures[i] / size + shift
            step[i] = -gradient[i] / size / bend
            square += step[i] ** 2
            change += step[i] ** 2 / bend
        length = math.sqrt(square)
        if length <= _OVERSHOOT * radius:
            break
        shift += (length / radius - 1) * square / change
    if curvatures[0] < _SADDLE * size and length < radius:  # A saddle: go down its steepest side.
        step[0] = math.copysign(math.sqrt(step[0] ** 2 + radius**2 - length**2), step[0])


def lowest_in_box(model: Quadratic, frame: Floats, low: Floats, high: Floats) -> Floats:
    """The model's lowest point in the unit ball with low ≤ frame·u ≤ high, by active sets."""
    n = len(low)
    u, sides = np.zeros(n), np.zeros(n)  # Of each axis: −1 on its low face, 1 on its high, or 0.
    normals = frame / np.sqrt(np.einsum("ij,ij->i", frame, frame))[:, None]
    outward = -np.linalg.solve(frame.T, model.gradient)
    sides[(low == 0) & (outward < 0)], sides[(high == 0) & (outward > 0)] = -1, 1
    for attempt in range(n + _RELEASES + 1):
        held = np.flatnonzero(sides)
        basis = np.linalg.qr(normals[held].T, "complete")[0][:, len(held) :]
        across = u - basis @ (u @ basis)
        if len(held) < n and (room := 1 - across @ across) > _NO_ROOM:
            curvatures, axes = eigen(basis.T @ model.hessian @ basis)
            basis = basis @ axes
            slopes = (model.gradient + model.hessian @ across) @ basis
            way = across + basis @ lowest_in_ball(slopes, curvatures, math.sqrt(room)) - u
            move = frame @ way
            shares = (np.where(move > 0, high, low) - frame @ u) / move
            shares[(sides != 0) | (move == 0)] = math.inf
            face = int(shares.argmin())
            u = u + min(max(shares[face], 0.0), 1.0) * way
            if shares[face] < 1:
                sides[face] = np.sign(move[face])
                continue
        if not len(held) or attempt > _RELEASES or not np.isfinite(u).all():
            break
        active = np.vstack([normals[held] * sides[held, None], u * (u @ u > _ON_SPHERE)]).T
        multipliers = np.linalg.lstsq(active, -model.gradient - model.hessian @ u)[0][:-1]
        if multipliers.min() >= 0:
            break
        sides[held[multipliers.argmin()]] = 0
    return u

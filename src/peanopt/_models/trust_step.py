"""The trust-region step: a quadratic's minimum in a ball, and in a ball and a box."""

import math

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.jit import lean
from peanopt._models.quadratic import Quadratic, eigen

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

"""Compiled values of the functions that benchmarks call millions of times.

Each has a form for one point and a form for the columns of an array. The second calls the first,
so the two agree to the last bit.
"""

import math

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.jit import compiled


@compiled
def gkls_one(x: Floats, balls: Floats) -> float:
    """A row of `balls` is a centre, a radius and a value. Row 0 is the paraboloid's vertex."""
    n = len(x)
    for i in range(1, len(balls)):
        square = 0.0
        for j in range(n):
            square += (x[j] - balls[i, j]) ** 2
        radius, value = float(balls[i, n]), float(balls[i, n + 1])
        if square <= radius * radius:
            along, rise = 0.0, -value
            for j in range(n):
                to_vertex = balls[0, j] - balls[i, j]
                along += (x[j] - balls[i, j]) * to_vertex
                rise += to_vertex * to_vertex
            # The authors' cubic, arranged so that nothing is divided by the distance.
            u = math.sqrt(square) / radius
            return value + square + rise * u * u * (3 - 2 * u) - 2 * along * u * (2 - u)
    square = 0.0
    for j in range(n):
        square += (x[j] - balls[0, j]) ** 2
    return square


@compiled
def gkls_many(x: Floats, balls: Floats) -> Floats:
    values = np.empty(x.shape[1])
    for k in range(len(values)):
        values[k] = gkls_one(x[:, k], balls)
    return values


@compiled
def grishagin_one(x: Floats, weights: Floats) -> float:
    """`weights[i, j]` holds A, B, C and D for the frequencies i + 1 and j + 1."""
    sin_x, cos_x = math.sin(math.pi * x[0]), math.cos(math.pi * x[0])
    sin_y, cos_y = math.sin(math.pi * x[1]), math.cos(math.pi * x[1])
    first = second = 0.0
    sin_i, cos_i = sin_x, cos_x
    for i in range(7):
        sin_j, cos_j = sin_y, cos_y
        for j in range(7):
            sines, cosines = sin_i * sin_j, cos_i * cos_j
            first += weights[i, j, 0] * sines + weights[i, j, 1] * cosines
            second += weights[i, j, 2] * sines - weights[i, j, 3] * cosines
            sin_j, cos_j = sin_j * cos_y + cos_j * sin_y, cos_j * cos_y - sin_j * sin_y
        sin_i, cos_i = sin_i * cos_x + cos_i * sin_x, cos_i * cos_x - sin_i * sin_x
    return -math.sqrt(first * first + second * second)


@compiled
def grishagin_many(x: Floats, weights: Floats) -> Floats:
    values = np.empty(x.shape[1])
    for k in range(len(values)):
        values[k] = grishagin_one(x[:, k], weights)
    return values


@compiled
def rastrigin_one(x: Floats) -> float:
    total = 0.0
    for j in range(len(x)):
        # 20 sin²(πx) is 10 − 10 cos(2πx) without the cancellation near the minimum.
        total += x[j] ** 2 + 20 * math.sin(math.pi * x[j]) ** 2
    return total


@compiled
def rastrigin_many(x: Floats) -> Floats:
    values = np.empty(x.shape[1])
    for k in range(len(values)):
        values[k] = rastrigin_one(x[:, k])
    return values


@compiled
def rosenbrock_one(x: Floats) -> float:
    total = 0.0
    for j in range(len(x) - 1):
        total += 100 * (x[j + 1] - x[j] ** 2) ** 2 + (1 - x[j]) ** 2
    return total


@compiled
def rosenbrock_many(x: Floats) -> Floats:
    values = np.empty(x.shape[1])
    for k in range(len(values)):
        values[k] = rosenbrock_one(x[:, k])
    return values

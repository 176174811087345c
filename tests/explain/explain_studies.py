"""Studies whose answers are known."""

from functools import cache

import numpy as np

import peanopt


def run(func, bounds, maxfev=None, **options):
    maxfev = maxfev or 30 * len(bounds)
    return peanopt.minimize(func, bounds, maxfev=maxfev, progress=False, **options)


def sampled(func, points, bounds=None, **options):
    """A study of these points, made by no search."""
    bounds = bounds or [(0, 1)] * len(points[0])
    optimizer = peanopt.Optimizer(bounds, **options)
    for x in points:
        optimizer.add(x, func(x))
    return optimizer.result()


def uniform(count, dimension, seed=0):
    return np.random.default_rng(seed).random((count, dimension))


def wells(x):
    """The deeper one is at (0.25, 0.3), and the other at (0.75, 0.7)."""
    first, second = np.sum((x[:2] - np.array([[0.25, 0.3], [0.75, 0.7]])) ** 2, axis=1)
    return -np.exp(-20 * first) - 0.98 * np.exp(-20 * second)


def can(x):
    """With h at its bound of 1.5, r = √(V/πh). The colour has no effect."""
    area = 2 * np.pi * x["r"] * (x["r"] + x["h"])
    return area, [20 - np.pi * x["r"] ** 2 * x["h"], x["r"] - 2.9]


CAN = {"r": (0.5, 3), "h": (0.5, 1.5), "colour": (0, 1), "wall": (2, 2)}


def least_area(volume=20, h=1.5):
    r = np.sqrt(volume / np.pi / h)
    return 2 * np.pi * r * (r + h)


@cache
def can_study():
    return run(can, CAN, 100, n_constraints=2)

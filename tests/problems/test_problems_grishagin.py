"""Grishagin's functions against their formula and their published minimizers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from peanopt.problems import grishagin
from peanopt.problems._grishagin import _weights


def on_grid(number, x, y):
    """The defining formula, at every pair of `x` and `y`."""
    a, b, c, d = _weights()[number - 1].transpose(2, 0, 1)
    u, v = (np.pi * np.outer(t, np.arange(1, 8)) for t in (x, y))
    first = np.sin(u) @ a @ np.sin(v).T + np.cos(u) @ b @ np.cos(v).T
    second = np.sin(u) @ c @ np.sin(v).T - np.cos(u) @ d @ np.cos(v).T
    return -np.hypot(first, second)


@pytest.mark.parametrize(("number", "x"), [(1, (0.603052, 0.408337)), (2, (0.652988, 0.320592))])
def test_minimizer_is_the_published_one(number, x):
    assert_allclose(grishagin(number).x, x, rtol=0, atol=1e-3)


@pytest.mark.parametrize("number", [1, 50, 100])
def test_values_follow_the_formula(number):
    x = np.random.default_rng(number).random((2, 30))
    assert_allclose(grishagin(number).func(x), on_grid(number, *x).diagonal(), rtol=0, atol=1e-12)


def test_no_grid_point_is_below_the_minimum():
    ticks = np.linspace(0, 1, 331)
    for number in range(1, 101):
        p = grishagin(number)
        near = np.clip(p.x[:, None] + np.linspace(-1e-4, 1e-4, 21), 0, 1)
        assert p.fun - 1e-10 <= on_grid(number, ticks, ticks).min() < p.fun + 0.02, p.name
        assert p.fun - 1e-10 <= on_grid(number, *near).min(), p.name

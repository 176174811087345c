"""BFGS, finite differences and line searches, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from peanopt._models.line import next_global, next_local, next_step
from peanopt._models.quasi_newton import Bfgs, difference_steps, newton_step, noise_level

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
HESSIAN = (TURN * np.logspace(0, 6, 5)) @ TURN.T
FAR = np.full(5, 1e9)


def test_exact_line_searches_learn_a_quadratic_in_n_steps():
    model, x = Bfgs(5, 1.0), np.ones(5)
    for _ in range(5):
        way = newton_step(model.hessian, HESSIAN @ x, -FAR, FAR)
        step = way * -(way @ HESSIAN @ x) / (way @ HESSIAN @ way)
        model.update(step, HESSIAN @ step)
        x = x + step
    assert_allclose(np.linalg.solve(HESSIAN, model.hessian), np.eye(5), atol=1e-3)
    assert np.abs(x).max() < 1e-6


def test_a_variable_that_presses_on_its_bound_is_held():
    hessian, gradient = np.array([[2.0, 1.0], [1.0, 2.0]]), np.array([1.0, -4.0])
    assert_allclose(newton_step(hessian, gradient, np.array([0, -9.0]), FAR[:2]), [0, 2])


def test_the_noise_level_is_the_standard_deviation():
    line = np.linspace(0, 1, 4000)
    values = 5 * line**2 + 0.01 * np.random.default_rng(0).normal(size=4000)
    assert noise_level(values) == pytest.approx(0.01, rel=0.1)


def test_differences_stay_in_the_box_and_rise_by_twice_the_error():
    hessian = (TURN * np.logspace(0, 3, 5)) @ TURN.T
    steps = difference_steps(hessian, 1e-10, -FAR, FAR, 1e-13, 0.02)
    assert_allclose(steps @ hessian @ steps.T / 2, 2e-10 * np.eye(5), atol=1e-18)
    low, high = np.array([0, -1, -0.5, -0.5, -0.5]), np.array([1, 0, 0.5, 0.5, 0.5])
    steps = difference_steps(hessian, 1e-10, low, high, 1e-13, 0.02)
    assert ((steps >= low) & (steps <= high)).all() and np.linalg.matrix_rank(steps) == 5


@pytest.mark.parametrize("first", [1e-3, 0.5, 3, 1e4])
def test_a_line_search_ends_near_the_vertex(first):
    steps = np.array([0, first])
    while (step := next_step(steps, steps**2 - 2 * steps, -2.0)) is not None:
        steps = np.sort(np.append(steps, step))
        assert len(steps) < 9
    assert np.abs(steps - 1).min() < 0.1


def test_a_global_line_search_finds_the_lowest_of_many_minima():
    def f(x):
        return (x - 0.37) ** 2 - 0.1 * np.cos(60 * (x - 0.37))

    x = np.array([0.0, 0.9, 1.0])
    for _ in range(50):
        place = next_local(x, f(x), 1e-14, 1e-11) or next_global(x, f(x), 1e-3, 1e-11)
        x = np.sort(np.append(x, place))
    assert x[f(x).argmin()] == pytest.approx(0.37, abs=1e-6)

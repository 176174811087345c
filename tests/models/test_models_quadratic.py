"""Quadratic models and their steps, against closed forms and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.optimize import minimize as scipy_minimize
from scipy.stats import kendalltau

from peanopt._models.cma import fit_trend, kendall_tau
from peanopt._models.quadratic import Quadratic, fit, lowest_in_ball, lowest_in_box


def test_a_model_recovers_a_quadratic():
    random = np.random.default_rng(0)
    u, gradient, root = (
        random.normal(size=(20, 3)),
        random.normal(size=3),
        random.normal(size=(3, 3)),
    )
    hessian = root + root.T
    rises = u @ gradient + 0.5 * np.einsum("ij,jk,ik->i", u, hessian, u)
    model = fit(u, rises, np.zeros((3, 3)))
    assert_allclose(model.gradient, gradient, atol=0.01)
    assert_allclose(model.hessian, hessian, atol=0.01)


@given(st.integers(0, 10**6), st.booleans())
def test_no_point_of_the_ball_is_lower_than_the_step(seed, saddle):
    random = np.random.default_rng(seed)
    curvatures, gradient = np.sort(random.normal(size=3)), random.normal(size=3)
    gradient[0] *= not saddle
    model = Quadratic.plane(gradient)._replace(hessian=np.diag(curvatures))
    step = lowest_in_ball(gradient, curvatures, 1.0)
    others = random.normal(size=(200, 3))
    others /= np.maximum(np.linalg.norm(others, axis=1, keepdims=True), 1)
    assert np.linalg.norm(step) <= 1.002
    assert model.at(step) <= min(map(model.at, others)) + 1e-9


@given(st.integers(0, 10**6))
def test_a_step_in_the_box_is_as_low_as_slsqp_finds(seed):
    random = np.random.default_rng(seed)
    root, frame = random.normal(size=(2, 2)), random.normal(size=(2, 2)) + 3 * np.eye(2)
    model = Quadratic.plane(random.normal(size=2))._replace(hessian=root @ root.T)
    low, high = -random.random(2) * [0, 1], random.random(2)
    with np.errstate(all="ignore"):
        step = lowest_in_box(model, frame, low, high)
    limits = [LinearConstraint(frame, low, high), NonlinearConstraint(lambda u: u @ u, -1, 1)]
    assert ((frame @ step >= low - 1e-9) & (frame @ step <= high + 1e-9)).all()
    assert model.at(step) <= scipy_minimize(model.at, [0, 0], constraints=limits).fun + 1e-4


def test_a_trend_finds_the_minimum_of_a_quadratic():
    random = np.random.default_rng(0)
    points, root, centre = random.normal(size=(40, 3)), random.normal(size=(3, 3)), [0.2, -1, 0.5]
    values = np.square((points - centre) @ root).sum(axis=1)
    trend = fit_trend(points, values, points)
    assert_allclose(trend.lowest, centre, atol=1e-5)
    assert trend.misfit < 1e-8 and kendall_tau(trend.predictions, values) == 1


def test_agreement_is_kendalls_tau():
    a, b = np.random.default_rng(0).random((2, 30))
    assert kendall_tau(a, a + b) == pytest.approx(kendalltau(a, a + b).statistic)

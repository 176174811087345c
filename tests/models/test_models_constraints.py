"""The algebra of a step among constraints, against closed forms and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog, minimize

from peanopt._core.observations import Columns
from peanopt._models.qp import least_distance, lowest_in_polytope, lowest_within
from peanopt._models.sqp import Polytope, Quadratics, composite_step, fit_jointly
from peanopt._searches.local.constrained_region import mirrored

NO_WALLS = Polytope(np.empty((0, 2)), np.empty(0))


@pytest.mark.parametrize("seed", range(20))
def test_a_quadratic_program_meets_its_optimality_conditions(seed):
    random = np.random.default_rng(seed)
    rows, limits = random.normal(size=(9, 4)), random.normal(0.5, 1, 9)
    gradient, curvatures = random.normal(size=4), 10 ** random.uniform(-2, 2, 4)
    found = lowest_in_polytope(gradient, curvatures, rows, limits)
    assert (found is not None) == linprog(0 * gradient, rows, limits, bounds=(None, None)).success
    if found is not None:
        slacks = limits - rows @ found.point
        assert slacks.min() > -1e-7 and found.multipliers.min() >= 0
        assert_allclose(slacks * found.multipliers, 0, atol=1e-5)
        assert_allclose(gradient + curvatures * found.point, -found.multipliers @ rows, atol=1e-6)


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
def test_the_least_distance_at_any_scale(size):
    found = least_distance(np.array([[3.0, 4.0], [-1.0, 0.0]]), size * np.array([-25.0, 9.0]))
    assert_allclose(found.point, [-3 * size, -4 * size])


def test_a_plane_falls_to_the_edge_of_the_ball():
    rows, limits = np.array([[-1.0, 0.0]]), np.array([0.2])
    point = lowest_within(np.ones(2), np.zeros(2), rows, limits, 1.0, 2).point
    assert point[0] == pytest.approx(-0.2) and -1.05 < point[1] < -0.87


def test_a_step_follows_a_curved_constraint():
    disc = Quadratics(np.array([-0.1]), np.array([[1.0, 0.0]]), np.diag([1.0, 6.0])[None])
    gradient, hessian = np.array([-1.0, -0.6]), np.diag([0.3, 0.1])
    step = composite_step(gradient, hessian, disc, NO_WALLS, np.ones(1))
    reference = minimize(
        lambda u: (gradient + hessian @ u / 2) @ u,
        np.zeros(2),
        constraints={"type": "ineq", "fun": lambda u: -disc.at(u)},
        tol=1e-12,
    )
    assert not step.relaxed
    assert_allclose(step.u, reference.x, atol=2e-3)


def test_a_step_from_far_outside_comes_nearer():
    far = Quadratics(np.array([5.0]), np.array([[1.0, 0.0]]))
    step = composite_step(np.array([-1.0, 1.0]), np.zeros((2, 2)), far, NO_WALLS, np.zeros(1))
    assert step.relaxed and step.u[0] < -0.65 and step.u[1] < -0.3


def test_each_function_gets_the_prior_that_suits_it():
    random = np.random.default_rng(0)
    u, slopes, bends = random.normal(size=(17, 4)) / 2, random.normal(size=4), np.arange(1.0, 5)
    full = np.diag(bends) + 1
    rises = np.column_stack(
        [u @ slopes, u @ slopes + ((u @ full) * u).sum(axis=1) / 2, u @ slopes + u**2 @ bends / 2]
    )
    gradients, hessians = fit_jointly(u, rises, np.eye(4))
    assert_allclose(gradients, [slopes] * 3, atol=1e-3)
    assert_allclose(hessians, [0 * full, full, np.diag(bends)], atol=1e-2)
    # Too few points for a whole quadratic, but enough for one with no mixed terms.
    hessians = fit_jointly(u[:10], rises[:10], np.eye(4))[1]
    assert_allclose(hessians[2], np.diag(bends), atol=0.15)


def test_mirrored_constraints_are_found_wherever_they_stand():
    h, g, k = np.random.default_rng(0).normal(size=(3, 5))
    values = np.column_stack([h - 0.1, g, -k - 0.5, k - 0.5, 2 * g, -h - 0.1, 0 * g, 0 * g])
    pairs, rooms = mirrored(values, Columns(np.zeros(8, np.int64), np.array([2])))
    assert np.sort(pairs).tolist() == [[2, 3], [0, 5]]
    assert_allclose(rooms, [1.0, 0.2])

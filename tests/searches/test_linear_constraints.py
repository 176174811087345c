"""Linear constraints are known exactly, so the default method tries only points that meet them."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint

from peanopt import Choice, Index, Integer, Real, minimize, pareto

WHOLE = LinearConstraint(np.ones((1, 4)), 1, 1)
BEST = np.array([0.5, 0.3, 0.2, 0.0])


def distance(x, to=BEST):
    return float(np.sum((np.array(list(x.values()) if isinstance(x, dict) else x) - to) ** 2))


def all_met(result):
    return set(result.trials.status) == {"feasible"}


@pytest.mark.parametrize("batch_size", [1, 16])
def test_a_mixture_sums_to_one_in_every_trial(batch_size):
    result = minimize(distance, [(0, 1)] * 4, constraints=WHOLE, maxfev=160, batch_size=batch_size)
    assert_allclose(result.trials.x.sum(axis=1), 1, atol=1e-11)
    assert result.fun < 1e-10
    assert (result.trials.x.min(axis=1) > 0.02).sum() > 16, "the inside is covered too"


def test_fractions_in_steps():
    best = np.array([2, 3, 5, 6, 8, 10, 12, 14, 18, 22]) / 100
    result = minimize(
        lambda x: distance(x, best),
        [Real(0, 1, step=0.01)] * 10,
        constraints=LinearConstraint(np.ones((1, 10)), 1, 1),
        maxfev=300,
        target=1e-12,
    )
    assert result.reason == "target" and all_met(result)


def test_integers_with_unequal_weights():
    best, weights = np.array([20, 13, 45, 5]), np.array([[3, 5, 7, 11]])
    total = LinearConstraint(weights, weights @ best, weights @ best)
    result = minimize(
        lambda x: distance(x, best), [Integer(0, 100)] * 4, constraints=total, maxfev=150, target=0
    )
    assert result.fun == 0 and all_met(result)


def test_every_kind_of_variable():
    bounds = {
        "a": Real(1e-3, 10, log=True),
        "b": Integer(0, 10, step=2),
        "c": Choice([0.5, 1.0, 2.2, 4.7, 6.8]),
        "d": Real(2, 2),
        "e": Choice(["x", "y"]),
    }
    limits = LinearConstraint([[1, 1, 1, 1, 0], [0, 1, -1, 0, 0]], [9, 0], [9, np.inf])
    result = minimize(
        lambda v: (v["a"] - 0.8) ** 2 + (v["b"] - 4) ** 2 + (v["e"] == "x"),
        bounds,
        constraints=limits,
        maxfev=40,
        target=1e-14,
    )
    assert all_met(result)
    assert result.x == {"a": pytest.approx(0.8), "b": 4, "c": 2.2, "d": 2, "e": "y"}


@pytest.mark.parametrize("place", ["screen", "constraints"])
def test_it_is_exhausted_when_every_allowed_point_was_tried(place):
    # The box has 10¹² points, of which few meet both constraints.
    limits = LinearConstraint([[1, 1, 1, 1], [1, -1, 0, 0]], [5, 0], [5, np.inf])
    result = minimize(distance, [Integer(0, 1000)] * 4, maxfev=500, **{place: limits})
    allowed = [p for p in itertools.product(range(6), repeat=4) if sum(p) == 5 and p[0] >= p[1]]
    assert result.reason == "exhausted"
    assert sorted(map(tuple, result.trials.x.tolist())) == allowed


def test_giving_up_on_a_screen_is_not_called_exhausted():
    settings = {"x0": [7, 7, 7], "method": Index(), "vectorized": True, "batch_size": 512}
    result = minimize(
        lambda x: x[0], [Integer(0, 999)] * 3, screen=lambda x: abs(x.sum(axis=0) - 21), **settings
    )
    assert result.nfev < 253 and result.reason == "stalled" and "may be left" in result.message


def test_limits_that_no_point_meets_give_the_nearest_miss():
    result = minimize(distance, [(0, 0.2)] * 4, constraints=WHOLE, maxfev=60)
    assert not result.success
    assert_allclose(result.x, 0.2)


def test_a_limit_that_is_met_but_for_rounding():
    steps = [Real(0, 0.1, step=0.1), Real(0, 0.2, step=0.1), Real(0.3, 0.3)]
    result = minimize(lambda x: -x.sum(), steps, constraints=LinearConstraint([[1, 1, -1]], ub=0))
    assert result.x.tolist() == [0.1, 0.2, 0.3]


def test_a_start_that_the_screen_rejects_is_moved_or_reported(caplog):
    result = minimize(distance, [(0, 1)] * 4, screen=WHOLE, x0=[0.249] * 4, maxfev=2)
    assert_allclose(result.trials.x[0], 0.25)
    assert "is moved" in caplog.text
    minimize(distance, [(0, 1)] * 4, screen=lambda x: x[0] - 0.5, x0=[0.9] * 4, maxfev=2)
    assert "is not tried" in caplog.text


def test_the_index_method_takes_them_as_any_other():
    forms = LinearConstraint([[1, 1, 1, 1]], ub=1), lambda x: x.sum() - 1
    runs = [
        minimize(distance, [(0, 1)] * 4, constraints=c, method=Index(), maxfev=80) for c in forms
    ]
    assert_array_equal(runs[0].trials.x, runs[1].trials.x)


def test_beside_a_curved_constraint():
    result = minimize(
        lambda x: (-x[0], [x @ x - 0.52]),
        [(0, 1)] * 4,
        n_constraints=1,
        screen=WHOLE,
        maxfev=60,
    )
    assert result.fun == pytest.approx(-0.7, abs=1e-5)


@pytest.mark.parametrize("kind", [Real(0, 1), Real(0, 1, step=0.05)])
def test_a_front_of_mixtures(kind):
    result = pareto(
        lambda x: (distance(x), distance(x, BEST[::-1])), [kind] * 4, constraints=WHOLE, maxfev=50
    )
    assert all_met(result) and result.fun.min(axis=0).max() < 0.02


def test_with_noise():
    random = np.random.default_rng(0)
    result = minimize(
        lambda x: distance(x) + 0.001 * random.normal(),
        [(0, 1)] * 4,
        constraints=WHOLE,
        noise=True,
        maxfev=30,
    )
    assert all_met(result) and distance(result.x) < 0.02


def test_an_option_that_is_barred_does_not_keep_the_search_random():
    result = minimize(
        lambda x: x["n"] + sum((x[name] - 0.3) ** 2 for name in "abc"),
        {"n": Choice([1, 2, 4])} | dict.fromkeys("abc", (0, 1)),
        constraints=LinearConstraint([[1, 1, 0, 0]], -np.inf, 3.5),
        maxfev=80,
    )
    assert result.fun < 1.001


def test_integers_with_no_neighbour_on_their_plane():
    plane = LinearConstraint([[1, 2, 3]], 10, 10)
    result = minimize(
        lambda x: ((x - 0.3) ** 2).sum(), [(0, 10)] * 3, integrality=True, constraints=plane
    )
    assert result.fun == pytest.approx(2 * 1.7**2 + 0.3**2)


def test_a_start_in_a_very_wide_box_sets_the_scale_here_too():
    def rosenbrock(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    limit = LinearConstraint([[1, 1]], -np.inf, 10)
    result = minimize(rosenbrock, [(-1e6, 1e6)] * 2, x0=[-1.2, 1], constraints=limit, maxfev=400)
    assert result.fun < 1e-3

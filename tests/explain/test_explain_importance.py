"""Which variables matter, and the model that says so."""

import numpy as np
import pytest
from explain_studies import can_study, run, sampled, uniform

import peanopt
from peanopt import Choice, Integer, Real, explain
from peanopt._explain.importance import local_shares
from peanopt._explain.local import LocalModel


def test_shares_are_the_sobol_total_indices():
    # Var(3a) = 9/12, and each of b and c has a hand in all of Var(6(b − ½)(c − ½)) = 3/12.
    result = sampled(lambda x: 3 * x[0] + 6 * (x[1] - 0.5) * (x[2] - 0.5), uniform(60, 4))
    assert explain(result).importance == pytest.approx({0: 0.6, 1: 0.2, 2: 0.2, 3: 0}, abs=0.01)


def test_a_search_that_crowds_its_trials_does_not_bend_them():
    weights = np.array([1.0, 4, 0, 2])
    found = explain(run(lambda x: weights @ (x - 0.2) ** 2, [(-1, 1)] * 4)).importance
    assert list(found.values()) == pytest.approx(weights**2 / 21, abs=0.03)
    assert found[2] < 0.02


def test_main_effects_are_learned_from_trials_on_lines_through_one_point():
    def func(x):  # The variances are 1/2, 1/12 and 4/45.
        return np.sin(4 * np.pi * x[0]) + x[1] + x[2] ** 2

    lines = np.where(np.eye(3)[np.arange(45) % 3], uniform(45, 3), 0.1)
    found = explain(sampled(func, np.vstack([lines, uniform(12, 3, 1)]))).importance
    assert list(found.values()) == pytest.approx(np.array([90, 15, 16]) / 121, abs=0.01)


def test_a_crowd_of_noisy_trials_does_not_set_the_scale():
    points = np.vstack([uniform(16, 3), 0.4 + 0.004 * uniform(110, 3, 1)])
    result = sampled(lambda x: np.sum((x - 0.4) ** 2), points, noise=0.01)
    assert explain(result).predict([0.4, 0.4, 0.7])[0] == pytest.approx(0.09, abs=0.01)


def test_every_kind_of_variable_has_a_share():
    bounds = {
        "metal": Choice(["tin", "zinc", "lead"]),
        "rate": Real(1e-4, 1, log=True),
        "layers": Integer(1, 9),
        "paint": Choice(["red", "blue"]),
        "length": (3, 3),
    }
    random = np.random.default_rng(0)
    points = [
        {"metal": a, "rate": 10 ** random.uniform(-4, 0), "layers": b, "paint": c, "length": 3}
        for a in bounds["metal"].choices
        for b in range(1, 10)
        for c in bounds["paint"].choices
    ]
    cost = {"tin": 0, "zinc": 6, "lead": 3}
    result = sampled(lambda x: cost[x["metal"]] + np.log10(x["rate"]), points, bounds)
    found = explain(result)
    expected = dict.fromkeys(bounds, 0) | {"metal": 9 / 11, "rate": 2 / 11}
    assert found.importance == pytest.approx(expected, abs=0.02)
    assert found.ranges["metal"] == ["tin"] and found.ranges["paint"] == ["red", "blue"]
    assert found.predict(points[0] | {"metal": "lead", "rate": 0.01})[0] == pytest.approx(1, 0.01)


def test_a_variable_matters_through_a_limit_that_binds():
    def amplifier(x):  # The second variable halves the current that the limit demands.
        return x[0], [1 + 4 * (x[1] - 0.5) ** 2 - x[0]]

    found = explain(run(amplifier, [(0.5, 3), (0, 1), (0, 1)], n_constraints=1)).importance
    assert found[1] > 0.05 and found[2] < 0.02
    assert explain(can_study()).importance["colour"] < 0.02


@pytest.mark.parametrize("maximize", [False, True])
def test_predictions_lie_within_their_errors(maximize):
    def func(x):
        return 1e5 * np.exp(2 * x[0]) * (2 + np.sin(4 * x[1]))

    found, points = explain(sampled(func, uniform(40, 2), maximize=maximize)), uniform(200, 2, 1)
    values, errors = found.predict(points)
    assert np.mean(np.abs(values - func(points.T)) <= 2 * errors) >= 0.85
    assert np.median(errors / values) < 0.02
    assert found.predict(points[0]) == pytest.approx((values[0], errors[0]), 1e-3)
    with pytest.raises(ValueError, match="outside its bounds"):
        found.predict([2, 0])


@pytest.mark.parametrize(("dimension", "count"), [(1, 30), (2, 12), (3, 90), (8, 30)])
def test_pure_noise_gets_no_figure(dimension, count):
    random = np.random.default_rng(count)
    found = explain(run(lambda x: random.normal(), [(0, 1)] * dimension, count))
    assert found.importance is found.alternatives is found.ranges is found.bound_prices is None
    assert found.found_again is found.predict([0.5] * dimension) is None
    assert found.converged is None and "a gain may be mere luck" in str(found)


@pytest.mark.parametrize("count", [0, 1, 6])
def test_too_few_trials_get_no_figure(count):
    points = uniform(count, 3)
    result = sampled(lambda x: (x.sum(), [0.2 - x[0]]), points, [(0, 1)] * 3, n_constraints=1)
    found = explain(result)
    assert found.importance is found.prices is found.alternatives is found.converged is None
    assert "too few trials" in str(found)


def test_failures_and_penalties_are_left_out():
    def func(x):
        return np.nan if x[2] > 0.9 else 1e30 if x[2] < 0.1 else 2 * x[0] + x[1]

    found = explain(sampled(func, uniform(60, 3))).importance
    assert found == pytest.approx({0: 0.8, 1: 0.2, 2: 0}, abs=0.01)


def test_a_front_is_explained_whole_or_by_objective():
    result = sampled(lambda x: [x[0], 1 - x[0] + 3 * x[1]], uniform(50, 3), n_objectives=2)
    whole, second = explain(result), explain(result, objective=1)
    assert second.importance == pytest.approx({0: 0.1, 1: 0.9, 2: 0}, abs=0.01)
    assert whole.importance == pytest.approx({0: 0.55, 1: 0.45, 2: 0}, abs=0.01)
    assert whole.predict([0.5, 0.5, 0.5])[0] == pytest.approx([0.5, 2], abs=0.01)
    assert whole.last_gain == result.front.max() and "moved the front" in str(whole)
    with pytest.raises(ValueError, match=r"no objective is named 'mass'\. They are fun\[0\] and"):
        explain(result, objective="mass")


def test_variables_that_only_vary_together_get_no_share():
    points = uniform(40, 3)
    points[:, 1] = (1 - points[:, 0]).round(3)
    found = explain(sampled(lambda x: x[1] + x[2], points))
    assert found.importance is None and "x[0] and x[1] only vary together" in str(found)


def test_a_small_share_that_must_be_exact_is_not_called_idle():
    found = explain(run(lambda x: 0.01 + (x[0] - 0.3) ** 2 + 0.1 * (x[1] - 0.4) ** 2, [(0, 1)] * 3))
    text = " ".join(str(found).split())
    assert found.importance[1] < 0.02
    assert "x[2] hardly matters. Though small in share, x[1] matters near the best" in text


def test_a_steep_slope_at_a_small_value_is_not_carried_across_the_box():
    # log(a) + log(b), at a = 0.01 and b = 1, on a box from 0.01 to 1.
    log_rates = np.array([99, 0.99])
    local = LocalModel(log_rates[None], np.zeros((1, 2, 2)), log_rates)
    assert local_shares(local, np.array([0.0, 1.0])) == pytest.approx([0.5, 0.5])


def test_a_few_trials_do_not_settle_a_front():
    points = [[0.2, 0.0], [0.8, 0.0], [0.5, 0.1], [0.9, 0.9]]
    text = str(explain(sampled(lambda x: [x[0], 1 - x[0] + x[1]], points, n_objectives=2)))
    assert "settled" not in text and "Cannot tell, with no model" in text


def test_a_journal_must_be_loaded_first():
    with pytest.raises(TypeError, match=r"peanopt\.load"):
        peanopt.explain("study.db")

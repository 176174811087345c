"""The best design: its prices, its ranges, its rivals, and whether to go on."""

from pathlib import Path

import numpy as np
import pytest
from explain_studies import can, can_study, least_area, run, sampled, uniform, wells
from scipy.optimize import LinearConstraint, NonlinearConstraint

from peanopt import Auto, Choice, Integer, Real, explain, least_squares, problems


def test_a_price_is_the_gain_of_solving_again_with_slack():
    found = explain(can_study())
    assert found.prices == pytest.approx({0: (least_area() - least_area(19.999)) / 1e-3}, 0.02)
    gain = (least_area() - least_area(h=1.5001)) / 1e-4
    assert found.bound_prices == pytest.approx({"h": gain}, 0.02)
    assert "0.1 more of h saves 1" in str(found)


@pytest.mark.parametrize("name", ["welded_beam", "pressure_vessel"])
def test_prices_are_the_multipliers_under_ordered_constraints(name, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[2])
    from benchmarks.sensitivity import multipliers

    problem = getattr(problems, name)()
    found = explain(run(problem.func, problem.bounds, constraints=problem.constraints))
    for prices, true in zip((found.prices, found.bound_prices), multipliers(problem), strict=True):
        assert list(prices.values()) == pytest.approx(true[true > 0], 0.1)


def test_a_gain_is_positive_when_maximizing_and_an_equality_has_one_price():
    def func(x):
        return x.sum() + 3 * x @ x, [], [x @ x - 2]

    found = explain(run(func, [(-2, 2)] * 2, 100, n_equalities=1, maximize=True))
    assert found.prices == pytest.approx({0: 3.5}, 0.02)
    assert "gains" in str(found)


def test_an_equality_that_guards_the_objective_binds_but_has_no_price():
    # On the circle, the trials cannot tell this function from x.sum() + 6.
    circle = NonlinearConstraint(lambda x: x @ x, 2, 2)
    found = explain(run(lambda x: x.sum() + 3 * x @ x, [(-2, 2)] * 2, 100, constraints=circle))
    assert found.prices is found.importance is None and "held back by 1 limit" in str(found)


def test_a_share_of_a_mixture_cannot_move_alone():
    whole = LinearConstraint([[1, 1, 1, 0]], 1, 1)
    found = explain(
        run(lambda x: 1 + np.sum((x - 0.2) ** 2), [(0, 1)] * 4, constraints=whole), within=0.01
    )
    assert [found.ranges[i] for i in range(3)] == [None] * 3
    assert found.ranges[3] == pytest.approx((0.1, 0.3), abs=0.02)
    assert found.importance is None and "ties x[0], x[1] and x[2]" in str(found)


@pytest.mark.parametrize(
    "func",
    [
        lambda x: 1 + np.abs(x - 0.37) @ [1, 2, 3],
        lambda x: 2 - x[0] + (x[1] - 0.3) ** 2 + 0.5 * (x[0] > 0.7),
        lambda x: 1 + np.sum((x - 0.37) ** 2) + 0.01 * np.sin(300 * x).sum(),
    ],
    ids=["kink", "cliff", "ripple"],
)
def test_a_range_holds_where_the_function_is_not_smooth(func):
    result = run(func, [(0, 1)] * 3, 240)
    found = explain(result)
    ends = [(i, end) for i, ends in found.ranges.items() for end in ends or ()]
    losses = [func(np.where(np.arange(3) == i, end, result.x)) - result.fun for i, end in ends]
    assert 0 < max(losses) < 1.3 * found.within


def test_a_space_that_is_all_tried_needs_no_more_trials():
    result = run(lambda x: np.sin(7.0 * x[0] + 3 * x[1]), [Integer(0, 2)] * 2)
    assert result.reason == "exhausted" and "no further point" in str(explain(result))


def test_noise_on_whole_numbers_has_not_converged():
    random, points = np.random.default_rng(0), [[a, b] for a in range(5) for b in range(5)]
    result = sampled(lambda x: random.normal(), points, [Integer(0, 4)] * 2, noise=True)
    assert explain(result).converged is None


def test_a_bound_is_priced_by_no_less_than_its_step():
    found = explain(run(lambda x: (x[0] - 0.3) ** 2 - 2 * x[1], [(0, 1), Real(0, 5, step=0.5)]))
    assert "0.5 more of x[1] saves 1" in str(found)


def test_one_limit_given_twice_shares_its_price():
    def func(x):
        return x @ x, [1 - x[0] - x[1]] * 2

    found = explain(run(func, [(-2, 2)] * 2, n_constraints=2))
    assert found.prices == pytest.approx({0: 0.5, 1: 0.5}, 0.02)


def test_prices_hold_with_the_few_digits_that_a_program_prints():
    def printed(x):
        area, limits = can(x)
        return float(f"{area:.6g}"), [20 - float(f"{20 - limits[0]:.6g}")]

    found = explain(run(printed, {"r": (0.5, 3), "h": (0.5, 4)}, 80, n_constraints=1))
    assert found.prices[0] == pytest.approx(2 / 3 * 6 * np.pi * (10 / np.pi) ** (2 / 3) / 20, 0.05)


def test_a_limit_on_whole_numbers_binds_but_has_no_price():
    def func(x):
        return (x[0] - 0.3) ** 2 + x[1], [7.5 - x[1]]

    found = explain(run(func, [(0, 1), Integer(0, 20)], 80, n_constraints=1))
    assert found.prices is None and "held back by 1 limit" in str(found)
    assert found.ranges[1] == (8, 8)


def test_nothing_binds_inside_the_box():
    found = explain(run(lambda x: (x @ x, [x[0] - 1.5]), [(-1, 2)] * 2, n_constraints=1))
    assert found.prices == found.bound_prices == {}


def test_a_range_ends_where_the_loss_is_reached():
    found = explain(run(lambda x: 5 + x[0] ** 2 + 100 * x[1] ** 2, [(-1, 2)] * 3), within=0.04)
    assert found.ranges[0] == pytest.approx((-0.2, 0.2), 0.07)
    assert found.ranges[1] == pytest.approx((-0.02, 0.02), 0.07)
    assert found.ranges[2] == (-1, 2)


def test_a_design_on_a_limit_may_move_one_way_only():
    result = can_study()
    found = explain(result)
    assert found.ranges["r"][0] == result.x["r"] < found.ranges["r"][1]
    assert found.ranges["colour"] == (0, 1) and "wall" not in found.ranges
    for name, ends in found.ranges.items():
        for end in ends:
            area, limits = can(result.x | {name: end})
            assert max(limits) <= 0 and area <= result.fun + found.within
    assert "no lower" in str(found) and "round a value only the way" in str(found)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_second_of_two_wells_is_the_one_alternative(dimension):
    result = run(wells, [(0, 1)] * dimension, 150)
    (other,) = explain(result).alternatives
    assert other.x[:2] == pytest.approx([0.75, 0.7], abs=0.05)
    assert other.fun == wells(other.x) == result.trials.fun[other.trial]


def test_the_plateau_around_two_narrow_wells_hides_neither():
    def both_are_named(seed):
        random = np.random.default_rng(seed)
        first = random.uniform(0.15, 0.35, 3)
        centres = np.abs(random.integers(2, size=3) - [first, first + 0.5])

        def func(x):
            return -np.exp(-23 * np.sum((x - centres) ** 2, axis=1)) @ [1, 0.98]

        result = run(func, [(0, 1)] * 3, 90, method=Auto(seed=seed))
        named = np.array([result.x, *(one.x for one in explain(result).alternatives or [])])
        return (np.linalg.norm(named[:, None] - centres, axis=2) < 0.2).any(axis=0).all()

    assert sum(map(both_are_named, range(12))) >= 11


def test_optima_that_a_constraint_parts_are_distinct():
    def func(x):
        return (x[0] - 0.02) ** 2 + 4 * x[1] ** 2, [0.25 - x[0] ** 2]

    (other,) = explain(run(func, [(-1, 1)] * 2, 150, n_constraints=1)).alternatives
    assert other.x == pytest.approx([-0.5, 0], abs=0.05)


def test_a_curved_valley_is_one_basin():
    problem = problems.rosenbrock(2)
    assert not explain(run(problem.func, problem.bounds, 200)).alternatives


def test_an_unfinished_descent_says_to_go_on():
    result = sampled(lambda x: 1 + np.sum((x - 0.4) ** 2), uniform(40, 4))
    found = explain(result)
    assert found.converged is False
    assert f"sees about {result.fun - 1:.1g} more to gain" in " ".join(str(found).split())


def test_returns_to_the_best_point_are_counted_but_a_resumed_polish_is_not():
    def descent(way, first=0.2):
        return 0.4 + np.geomspace(first, first / 1e4, 12)[:, None] * np.array(way)

    away = [0.6 + 0.4 * uniform(15, 2, seed) for seed in range(4)]
    visits = descent([1, 0]), descent([0, -1]), descent([1, 1], 1e-5), descent([-1, 1])
    points = np.vstack([part for pair in zip(visits, away, strict=True) for part in pair])
    found = explain(sampled(lambda x: 1 + np.sum((x - 0.4) ** 2), points))
    assert (found.converged, found.found_again) == (True, 2)
    assert found.last_gain < 12 and "not proof" in str(found)


def test_with_no_feasible_trial_it_says_so():
    found = explain(sampled(lambda x: (x[0], [1 + x[1]]), uniform(30, 2), n_constraints=1))
    assert found.prices is found.ranges is found.last_gain is None
    assert "No trial is feasible yet" in str(found)


def test_a_fit_is_judged_by_its_residuals_after_a_few_trials():
    t = np.linspace(0, 4, 30)
    measured = 3 * np.exp(-0.7 * t) + 0.05 * np.sin(9 * t)

    def residuals(p):
        return p[0] * np.exp(-p[1] * t) - measured

    fit = least_squares(residuals, [(1, 9), (0.1, 3)], maxfev=25, progress=False)
    found = explain(fit, within=0.01)
    assert found.converged
    for end in found.ranges[0]:
        assert np.sum(residuals([end, fit.x[1]]) ** 2) - fit.fun == pytest.approx(
            0.0085, abs=0.0015
        )


def beyond_one(x):
    return np.sum((x - 2) ** 2)


def test_a_screen_that_may_bind_is_not_taken_for_open_ground():
    found = explain(run(beyond_one, [(0, 3)] * 2, screen=lambda x: x[0] + x[1] - 2))
    assert found.prices is found.ranges is None and found.converged is not False


def test_a_range_ends_where_trials_fail():
    found = explain(run(lambda x: np.nan if x[0] > 1 else beyond_one(x), [(0, 3)] * 2, 100))
    assert found.ranges[0][1] < 1.05 and "No limit or bound" not in str(found)


def test_a_choice_with_no_effect_makes_no_other_design():
    bounds = {"a": (0, 1), "paint": Choice(["red", "green", "blue"])}
    points = [
        {"a": a, "paint": paint} for a in np.linspace(0, 1, 11) for paint in bounds["paint"].choices
    ]
    assert explain(sampled(lambda x: (x["a"] - 0.3) ** 2, points, bounds)).alternatives == []


@pytest.mark.parametrize("scale", [0.99, 1.0, 1.5])
def test_a_well_with_one_trial_on_its_slope_is_named_at_any_scale(scale):
    points = uniform(70, 2)
    points = [*points[np.linalg.norm(points - [0.75, 0.7], axis=1) > 0.3], [0.25, 0.3], [0.75, 0.9]]
    found = explain(sampled(lambda x: scale * wells(np.array(x)), points))
    assert [one.x.tolist() for one in found.alternatives] == [[0.75, 0.9]]


def test_noisy_trials_give_a_price_and_the_gain_that_is_left():
    random = np.random.default_rng(0)

    def func(x):  # The best is 0.08, at (0.5, 0.5). The limit costs 0.4.
        return np.sum((x - 0.7) ** 2) + 0.002 * random.normal(), [
            x.sum() - 1 + 0.002 * random.normal()
        ]

    def found(best):
        points = uniform(60, 2)
        points = np.vstack([points[np.linalg.norm(points - 0.5, axis=1) > 0.25], *[best] * 3])
        return explain(sampled(func, points, noise=True, n_constraints=1))

    assert found([0.495, 0.495]).prices == pytest.approx({0: 0.4}, 0.15)
    early = found([0.42, 0.42])
    assert early.converged is False and "about 0.08 more to gain" in str(early)


def test_noisy_values_that_all_tie_have_no_error():
    assert sampled(lambda x: 3.0, uniform(6, 2), noise=True).stderr == 0
    assert np.isnan(sampled(lambda x: 3.0, uniform(1, 2), noise=True).stderr)


def alloy_study(losses, untried=(), ordered=False):
    bounds = {"a": (0, 1), "alloy": Choice(list(losses), ordered=ordered)}
    points = [
        {"a": a, "alloy": alloy}
        for a in np.linspace(0, 1, 11)
        for alloy in losses
        if alloy not in untried
    ]
    return sampled(lambda x: 10 + 100 * (x["a"] - 0.3) ** 2 + losses[x["alloy"]], points, bounds)


def test_a_choice_that_was_never_tried_is_not_said_to_do():
    losses = {"tin": 0, "zinc": 0, "lead": 5, "gold": 0}
    assert explain(alloy_study(losses, ["lead"])).ranges["alloy"] == ["tin", "zinc", "gold"]
    assert explain(alloy_study(losses, ["lead"], True)).ranges["alloy"] == ("tin", "zinc")
    assert "lead" not in explain(alloy_study(losses | {"lead": np.nan})).ranges["alloy"]


def test_another_choice_is_a_good_design_only_if_it_is_nearly_as_good():
    result = alloy_study({"tin": 0, "zinc": 0.5, "lead": 4, "wax": 30})
    assert [one.x["alloy"] for one in explain(result).alternatives] == ["zinc"]
    assert [one.x["alloy"] for one in explain(result, within=5).alternatives] == ["zinc", "lead"]

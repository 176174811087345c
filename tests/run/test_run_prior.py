"""Priors from tables, priors that do not fit, and priors that no longer hold."""

import numpy as np
import pytest

from peanopt import Choice, Journal, Optimizer, Outcome, load, minimize, pareto

BOUNDS = {"width": (0.0, 2.0), "alloy": Choice(["steel", "=Ti"])}


def cost(x):
    return (x["width"] - 1.5) ** 2 + (x["alloy"] == "steel")


@pytest.mark.parametrize(
    ("func", "options"),
    [
        (cost, {}),
        (cost, {"constraints": lambda x: [x["width"] - 1, -1]}),
        (lambda x: Outcome(cost(x), {"narrow": x["width"] - 1}), {}),
        (lambda x: np.nan if x["width"] < 0.5 else cost(x), {"maximize": True}),
    ],
)
def test_our_own_csv_file_is_a_prior(tmp_path, func, options):
    first = minimize(func, BOUNDS, maxfev=20, **options)
    first.trials.to_csv(tmp_path / "trials.csv")
    second = minimize(func, BOUNDS, maxfev=4, prior=tmp_path / "trials.csv", **options)
    assert "Took 20 of the 20" in second.message and "holds" in second.message
    for name in "x", "fun", "constraints", "status":
        np.testing.assert_array_equal(
            getattr(second.trials, name)[:20], getattr(first.trials, name)
        )


def test_a_users_table_and_what_is_left_out(tmp_path):
    table = "My runs\nAlloy;Width (mm);Cost;who\n"
    table += "Steel;1,5;0,9999;Al\nsteel;0,5;2;Bo\nsteel;3;0;\ntin;1;0;\n"
    (tmp_path / "mine.csv").write_text(table)
    result = minimize(cost, BOUNDS, maxfev=1, prior=tmp_path / "mine.csv")
    assert "Took 2 of the 4 prior trials: 2 lie outside the bounds" in result.message
    assert (result.fun, result.trials.status.tolist()) == (1, ["excluded", "feasible", "feasible"])
    (tmp_path / "mine.csv").write_text("alloy,width,a,b\nsteel,1,2,3\n")
    with pytest.raises(ValueError, match="line 1: name the column of the objective fun"):
        minimize(cost, BOUNDS, prior=tmp_path / "mine.csv")


def test_with_no_trial_that_fits_the_search_starts_near_their_best():
    first = minimize(cost, BOUNDS, maxfev=30)
    second = minimize(cost, BOUNDS | {"width": (3, 4)}, prior=first, maxfev=1)
    assert second.x == {"width": 3, "alloy": "=Ti"}
    assert "Took 0 of the 30" in second.message and "near their best" in second.message


def test_a_prior_under_another_problem_id_is_tried_again(tmp_path):
    old, new = Journal(tmp_path / "old.db", "limit 2"), Journal(tmp_path / "new.db", "limit 1")
    minimize(cost, BOUNDS, constraints=lambda x: x["width"] - 2, maxfev=30, journal=old)
    options = {"constraints": lambda x: x["width"] - 1, "prior": old, "journal": new}
    minimize(cost, BOUNDS, maxfev=10, **options)
    result = minimize(cost, BOUNDS, maxfev=40, **options)
    assert result.success and result.x["width"] <= 1 and "another result" in result.message
    assert (load(new).x, load(new).message) == (result.x, result.message)


@pytest.mark.parametrize("form", ["constraints", "pair", "dict"])
def test_a_limit_that_was_edited_in_the_code_is_noticed(form):
    calls = 0

    def wide(x):
        nonlocal calls
        calls += 1
        return x["width"] - limit

    func, options = {
        "constraints": (cost, {"constraints": wide}),
        "pair": (lambda x: (cost(x), [wide(x)]), {"n_constraints": 1}),
        "dict": (lambda x: Outcome(cost(x), {"wide": wide(x)}), {}),
    }[form]
    limit = 2
    first = minimize(func, BOUNDS, maxfev=25, **options)
    assert "again" not in minimize(func, BOUNDS, maxfev=1, prior=first, **options).message
    limit = 1
    second = minimize(func, BOUNDS, maxfev=15, prior=first, **options)
    assert first.x["width"] > 1 >= second.x["width"] and second.success


@pytest.mark.parametrize("noise", [False, 0.01])
def test_a_limit_that_was_edited_in_a_dict_is_noticed(noise):
    limits = {"width": 2}
    options = {"constraints": lambda x: x["width"] - limits["width"], "noise": noise}
    first = minimize(cost, BOUNDS, maxfev=25, **options)
    limits["width"] = 1
    second = minimize(cost, BOUNDS, maxfev=15, prior=first, **options)
    assert first.x["width"] > 1 >= second.x["width"] and "gave another result" in second.message


def trade_off(bump):
    return lambda x: [x[0], 1 - x[0] + (bump if 0.1 < x[0] < 0.35 else 0)]


@pytest.mark.parametrize("maxfev", [2, 10, 60])
@pytest.mark.parametrize("bump", [0, 5, -0.05])
@pytest.mark.parametrize("table", [False, True])
def test_a_front_has_no_value_of_a_stale_prior(tmp_path, table, bump, maxfev):
    prior = first = pareto(trade_off(1e-300), [(0, 1)], maxfev=30)
    if table:
        first.trials.to_csv(prior := tmp_path / "trials.csv")
    options = {"prior": prior, "journal": tmp_path / "new.db"}
    pareto(trade_off(bump), [(0, 1)], maxfev=maxfev // 2, **options)
    result = pareto(trade_off(bump), [(0, 1)], maxfev=maxfev, **options)
    assert result.fun.tolist() == list(map(trade_off(bump), result.x))
    assert not result.trials.prior[result.trials._front].any()
    np.testing.assert_array_equal(load(tmp_path / "new.db").fun, result.fun)
    if maxfev == 60 and not bump:
        assert set(first.x.ravel()) <= set(result.x.ravel()) and "holds" in result.message


def test_a_front_that_is_wholly_other_is_not_re_evaluated_whole():
    first = pareto(trade_off(0), [(0, 1)], maxfev=30)
    result = pareto(lambda x: [x[0] ** 2 + 1, 2 - x[0]], [(0, 1)], prior=first, maxfev=30)
    assert len(set(first.x.ravel()[1:-1]) & set(result.trials.x[30:].ravel())) < 20
    assert "gave another result" in result.message


def test_an_untouched_front_is_taken_as_it_is():
    first = pareto(trade_off(0), [(0, 1)], maxfev=30)
    result = pareto(trade_off(0), [(0, 2)], prior=first, maxfev=3)
    assert set(first.x.ravel()) <= set(result.x.ravel()) and "again" not in result.message


def hill(top, centre):
    random = np.random.default_rng(0)
    return lambda x: top - 30 * np.sum((x - centre) ** 2) + random.normal(0, 0.5)


@pytest.mark.parametrize("noise", [0.5, True])
@pytest.mark.parametrize(("top", "centre", "said"), [(50, 0.8, "another"), (89, 0.2, "holds")])
def test_with_noise_a_stale_prior_is_never_in_the_estimate(tmp_path, noise, top, centre, said):
    options = {"bounds": [(0, 1)] * 2, "maximize": True, "noise": noise}
    first = minimize(hill(90, 0.2), maxfev=40, **options)
    result = minimize(hill(top, centre), maxfev=20, prior=first, journal=tmp_path / "a", **options)
    assert set(result.trials.status[:40]) == {"excluded"} and said in result.message
    assert result.fun == pytest.approx(top - 30 * np.sum((result.x - centre) ** 2), abs=0.6)
    assert result.fun > top - 1.5 and load(tmp_path / "a").fun == result.fun


def test_with_noise_an_untouched_prior_counts():
    options = {"bounds": [(0, 1)] * 2, "maximize": True, "noise": 0.5}
    first = minimize(hill(90, 0.2), maxfev=20, **options)
    assert "excluded" not in minimize(hill(90, 0.2), maxfev=1, prior=first, **options).trials.status


def test_an_edited_objective_makes_a_prior_stale_unless_it_is_trusted(tmp_path):
    first = minimize(cost, BOUNDS, maxfev=20, journal=tmp_path / "old.db")
    for prior in first, tmp_path / "old.db":
        assert minimize(lambda x: cost(x) + 5, BOUNDS, maxfev=5, prior=prior).fun >= 5
    trusted = Journal(tmp_path / "old.db", trust=True)
    assert minimize(lambda x: cost(x) + 5, BOUNDS, maxfev=5, prior=trusted).fun == first.fun


def test_results_that_were_told_are_a_stale_prior_for_a_function():
    told = Optimizer(BOUNDS)
    told.add({"width": 1.0, "alloy": "steel"}, -7.0)
    assert minimize(cost, BOUNDS, maxfev=3, prior=told.result()).fun >= 0
    assert Optimizer(BOUNDS, prior=told.result()).result().fun == -7


def test_trials_that_were_admitted_unchecked_are_stale_for_the_next_run():
    first = minimize(lambda x: x[0], [(0, 1)], maxfev=10, x0=[[0], [0.5]])

    def edited(x):
        return x[0] + 9 * (x[0] > 0.4)

    second = minimize(edited, [(0, 1)], maxfev=1, prior=first)
    assert "holds" in second.message
    assert minimize(edited, [(0.45, 1)], maxfev=2, prior=second).fun > 9


def test_trials_with_a_choice_whose_data_changed_are_dropped():
    prices = {"steel": 1.0, "=Ti": 3.0}
    bounds = {"alloy": BOUNDS["alloy"]}
    first = minimize(lambda x: prices[x["alloy"]], bounds)
    prices["=Ti"] = 0.5
    assert minimize(lambda x: prices[x["alloy"]], bounds, prior=first).fun == 0.5


@pytest.mark.parametrize("shift", [1e-300, 1])
@pytest.mark.parametrize("kind", ["one", "front", "noise"])
def test_a_run_on_a_stale_prior_resumes_as_if_it_had_never_stopped(tmp_path, kind, shift):
    def run(shift, **options):
        if kind == "front":
            return pareto(lambda x: [x[0], (1 - x[0]) ** 2 + shift], [(0, 1)], **options)
        noise = 0.01 if kind == "noise" else False
        return minimize(lambda x: np.sin(9 * x[0]) + shift, [(0, 1)], noise=noise, **options)

    prior = run(0, maxfev=8)
    for maxfev in 1, 2, 9, 11, 16:
        pieces = run(shift, maxfev=maxfev, prior=prior, journal=tmp_path / "study.db")
    whole = run(shift, maxfev=16, prior=prior)
    np.testing.assert_array_equal(pieces.trials.x, whole.trials.x)
    np.testing.assert_array_equal(pieces.trials.status, whole.trials.status)

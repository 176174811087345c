"""Priors from tables, priors that do not fit, and priors that no longer hold."""

import numpy as np
import pytest

from peanopt import Choice, Journal, Outcome, load, minimize, pareto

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
        (lambda x: [cost(x), x["width"]], {"several": True}),
    ],
)
def test_our_own_csv_file_is_a_prior(tmp_path, func, options):
    solve = pareto if options.pop("several", False) else minimize
    first = solve(func, BOUNDS, maxfev=20, **options)
    first.trials.to_csv(tmp_path / "trials.csv")
    second = solve(func, BOUNDS, maxfev=4, prior=tmp_path / "trials.csv", **options)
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

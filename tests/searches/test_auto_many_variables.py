"""The default method with many variables, rounded values, wide boxes and wide batches."""

import math
from functools import partial

import numpy as np
import pytest
from scipy.optimize import rosen

from peanopt import Auto, Integer, Nested, Optimizer, Refine, minimize, pareto, problems
from peanopt._searches.default import AutoWithout


def ellipsoid(n, decades):
    random = np.random.default_rng(n)
    root = np.linalg.qr(random.normal(size=(n, n)))[0] * np.logspace(0, decades / 2, n)
    centre = random.uniform(-1, 1, n)
    return lambda x: float(np.square((x - centre) @ root).sum())


def test_a_narrow_turned_valley_of_30_variables_takes_under_100_trials_for_each():
    assert minimize(ellipsoid(30, 6), [(-2, 3)] * 30, maxfev=3000, target=1e-8).reason == "target"


def test_a_minimum_on_many_faces():
    func, box = ellipsoid(12, 3), [(0, 2)] * 12
    least = minimize(func, box, method="lbfgsb").fun
    assert minimize(func, box, maxfev=900, target=least + 1e-6).reason == "target"


@pytest.mark.parametrize("batch_size", [4, 16])
def test_the_descent_keeps_workers_busy_to_some_purpose(batch_size):
    settings = {"maxfev": 4000, "target": 1e-6, "batch_size": batch_size}
    assert minimize(ellipsoid(15, 4), [(-2, 3)] * 15, **settings).reason == "target"


def test_differences_step_back_from_failures_and_leave_integers_alone():
    func = ellipsoid(10, 3)
    result = minimize(
        lambda x: math.nan if x[0] > 1.2 else func(x[:10]) + (x[10] - 3) ** 2,
        [(-2, 3)] * 10 + [Integer(0, 9)],
        maxfev=1500,
        target=1e-6,
    )
    assert result.reason == "target"


def test_six_printed_digits_do_not_stop_the_descent():
    func = ellipsoid(12, 3)
    assert minimize(lambda x: float(f"{1 + func(x):.6g}"), [(-2, 3)] * 12, maxfev=1500).fun < 1.01


def test_two_decimals_do_not_stop_it_in_a_valley():
    """It fails for about one seed in seven, and which ones depends on the processor's rounding."""
    run = partial(minimize, lambda x: round(rosen(x), 2), [(-2, 2)] * 4, maxfev=2000, target=0.05)
    assert sum(run(method=Auto(seed=seed)).fun <= 0.05 for seed in range(20)) >= 13


def test_no_differences_are_spent_on_noise():
    func, random = ellipsoid(12, 1), np.random.default_rng(0)
    x = minimize(lambda x: func(x) + 0.1 * random.normal(), [(-2, 3)] * 12, maxfev=600).trials.x
    gaps = [np.abs(x[:i] - x[i]).max(axis=1).min() for i in range(1, len(x))]
    assert np.mean(np.array(gaps) < 1e-4) < 0.05


def test_a_sum_of_rugged_terms_is_solved_axis_by_axis():
    def func(x):
        y = x - np.linspace(-1, 2, 15)
        return np.sum(y * y + 3 * (1 - np.cos(7 * y)))

    settings = {"bounds": [(-4, 5)] * 15, "maxfev": 1000, "target": 1e-6}
    assert minimize(func, **settings).reason == "target"
    assert minimize(func, method=AutoWithout(parts=("axis search",)), **settings).fun > 0.5


@pytest.mark.parametrize(
    ("box", "x0"), [((-1e5, 1e5), [-1.2, 1]), ((-1e3, 1e7), [0, 0]), ((0, 1e6), [3, 0.5])]
)
def test_a_start_sets_the_scale_in_a_very_wide_box(box, x0):
    assert minimize(rosen, [box] * 2, x0=x0, maxfev=500, target=1e-6).reason == "target"


def test_high_powers_across_a_very_wide_box_do_not_pass_for_separate_terms():
    result = minimize(rosen, [(-1e6, 1e6)] * 3, x0=[-1, 1, 1], maxfev=900, target=1e-6)
    assert result.reason == "target"


def test_seeds_share_only_the_centre():
    runs = [minimize(rosen, [(-2, 3)] * 10, method=Auto(seed=seed), maxfev=300) for seed in (0, 1)]
    assert len(set.intersection(*(set(map(tuple, run.trials.x)) for run in runs))) == 1


def test_wide_batches_find_a_narrow_minimum():
    problem = problems.gkls(3, 1, hard=True)
    settings = {"vectorized": True, "batch_size": 256, "maxfev": 20_000, "target": -0.999}
    assert minimize(problem.func.many, problem.bounds, **settings).reason == "target"


@pytest.mark.parametrize("number", [1, 5])
def test_short_descents_go_on_when_batches_are_no_longer_wide(number):
    problem = problems.gkls(3, number, hard=True)
    with Optimizer(problem.bounds) as optimizer:
        for size in [64, 64] + [1] * 450:
            for trial in optimizer.ask(size):
                optimizer.tell(trial, problem.func(trial.x))
        assert optimizer.result().fun < -0.99


def test_stencils_step_back_from_failed_trials():
    problem = problems.gkls(3, 1, hard=True)

    def holed(x):
        return np.where(np.sin(40 * x.sum(axis=0)) > 0.9, np.nan, problem.func.many(x))

    result = minimize(holed, problem.bounds, vectorized=True, batch_size=256, maxfev=10_000)
    assert result.fun < -0.99
    assert np.isfinite(result.trials.x).all()


def test_lbfgsb_widens_differences_that_rounding_hides():
    result = minimize(lambda x: round((x[0] - 0.31) ** 2, 6), [(0, 2)], x0=[1.0], method="lbfgsb")
    assert result.fun < 1e-4


def test_thousands_of_violated_constraints_are_met():
    random = np.random.default_rng(0)
    normals, inside = random.normal(size=(4000, 4)), np.array([0.5, -0.4, 0.3, 0.6])
    result = minimize(
        lambda x: (x @ x, normals @ (x - inside) - 0.05),
        [(-1, 1)] * 4,
        n_constraints=len(normals),
        maxfev=20,
    )
    assert (normals @ (result.x - inside) <= 0.05).all()


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(ValueError, match="at most 2,000 variables, but there are 2,001"):
        minimize(pytest.fail, [(0, 1)] * 2001)
    with pytest.raises(ValueError, match="at most 10,000 constraints"):
        minimize(pytest.fail, [(0, 1)], n_constraints=10_001)
    with pytest.raises(ValueError, match="at most 10,000 constraints"):
        minimize(np.sum, [(0, 1)], constraints=lambda x: -np.ones(10_001), maxfev=3)
    with pytest.raises(ValueError, match="at most 50 objectives"):
        pareto(lambda x: np.arange(51) * x[0], [(0, 1)], maxfev=3)


@pytest.mark.parametrize(
    "method",
    [
        Refine("auto"),
        Refine("lbfgsb", "auto"),
        Nested([1, 2001]),
        Nested([2001, 1], methods=["auto", "grid"]),
        Refine(Nested([1, 2001])),
    ],
    ids=repr,
)
def test_the_limits_hold_for_the_default_as_a_part(method):
    with pytest.raises(ValueError, match="at most 2,000 variables"):
        minimize(pytest.fail, [(0, 1)] * 2002, method=method)
    with pytest.raises(ValueError, match="at most 10,000 constraints"):
        minimize(pytest.fail, [(0, 1)] + [(0, 0)] * 2001, method=method, n_constraints=10_001)

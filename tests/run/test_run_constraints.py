"""Constraints in all their forms, the screen, and failed trials."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

import peanopt
from peanopt import Choice, Outcome
from peanopt._evaluation.functions import TrialFailed

minimize = partial(peanopt.minimize, method="index", maxfev=600)
BOX = [(-1, 1)] * 2


def bowl(x):
    return x[0] ** 2 + x[1] ** 2


def line(x):
    return 1 - x[0] - x[1]


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "constraint",
    [
        line,
        [line],
        lambda x: [x[0] - 2, line(x)],
        LinearConstraint([[1, 1]], 1, np.inf),
        LinearConstraint(csr_array([[1.0, 1.0], [1.0, 0.0]]), [1, -np.inf], [5, 2]),
        NonlinearConstraint(lambda x: x[0] + x[1], 1, 3),
        {"type": "ineq", "fun": lambda x, c: x[0] + x[1] - c, "args": (1,)},
        Bounds([0.5, 0.5], [1, 1]),
    ],
)
def test_each_form_keeps_its_meaning(constraint, vectorized):
    result = minimize(bowl, BOX, constraints=constraint, vectorized=vectorized, maxfev=1000)
    assert result.success and line(result.x) <= 0 and result.fun < 0.55


def test_an_equality_holds_within_its_tolerance():
    equality = {"type": "eq", "fun": line}
    result = minimize(bowl, BOX, constraints=equality, equality_tol=0.05, maxfev=1500)
    assert abs(line(result.x)) <= 0.05 and 0.45 < result.fun < 0.5


@pytest.mark.parametrize("vectorized", [False, True])
def test_nothing_is_called_after_a_violated_constraint(vectorized):
    def second(x):
        assert np.all(x[0] >= 0)
        return np.array([-x[1], x[1] - 0.5])

    def objective(x):
        assert np.all((x[0] >= 0) & (x[1] >= 0) & (x[1] <= 0.5))
        return bowl(x)

    constraints = [lambda x: -x[0], second]
    trials = minimize(objective, BOX, constraints=constraints, vectorized=vectorized).trials
    x, y = trials.x.T
    assert np.array_equal(trials.index, np.select([x < 0, y < 0, y > 0.5], [1, 2, 3], 4))
    assert np.array_equal(np.isnan(trials.fun), trials.index < 4)
    assert np.array_equal(np.isnan(trials.constraints[:, 1]), trials.index == 1)


@pytest.mark.parametrize(
    "simulate",
    [
        lambda x: (bowl(x), [line(x), -1]),
        lambda x: Outcome(bowl(x), np.array([line(x), -1])),
        lambda x: Outcome(None, [line(x)]) if line(x) > 0 else Outcome(bowl(x), [line(x), -1]),
    ],
)
def test_one_simulation_may_yield_all(simulate):
    result = minimize(simulate, BOX, n_constraints=2)
    apart = minimize(bowl, BOX, constraints=[line, lambda x: -1])
    assert np.array_equal(result.trials.x, apart.trials.x) and result.fun == apart.fun


def test_info_stays_with_its_trial_even_if_the_dict_is_reused():
    info = {}
    result = minimize(lambda x: info.update(a=x[0]) or Outcome(1.0, info=info), BOX, maxfev=9)
    assert [one["a"] for one in result.trials.info] == result.trials.x[:, 0].tolist()


@pytest.mark.parametrize("vectorized", [False, True])
def test_screened_points_are_no_trials(vectorized):
    result = minimize(bowl, BOX, screen=line, x0=[0, 0], maxfev=200, vectorized=vectorized)
    assert result.nfev == 200 and np.all(line(result.trials.x.T) <= 0) and result.fun < 0.55
    assert result.trials.constraints.shape == (200, 0)


def test_a_screen_that_nothing_passes_ends_the_run():
    result = minimize(bowl, BOX, screen=lambda x: 3 - x[0], vectorized=True, batch_size=512)
    assert not result.success and result.nfev == 0 and result.reason == "exhausted"
    assert "screen[0] was never met" in result.message and result.x[0] > 0.99


def test_an_empty_feasible_set_names_the_constraint():
    def stress(x):
        return 1 + bowl(x)

    result = minimize(bowl, BOX, constraints=[lambda x: x[0] - 0.5, stress])
    assert not result.success and "constraints[1] (stress) was never met" in result.message
    assert np.isnan(result.fun) and bowl(result.x) < 0.01


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_what_is_not_finite_is_a_failed_trial(bad):
    result = minimize(lambda x: bad if x[0] > 0.4 else bowl(x), BOX, maxfev=1000)
    trials = result.trials
    failed = trials.x[:, 0] > 0.4
    assert np.array_equal(trials.status == "failed", failed) and 0 < failed.sum() <= 150
    assert np.isnan(trials.fun[failed]).all() and not trials.index[failed].any()
    assert set(trials.error) == {None, f"the objective returned {bad}"} and result.fun < 1e-3


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_constraint_may_fail_too(bad):
    result = minimize(bowl, BOX, constraints=lambda x: bad if x[0] > 0.4 else -1.0)
    assert set(result.trials.error) == {None, f"constraints[0] returned {bad}"}


def test_a_cliff_does_not_blind_the_search():
    assert minimize(lambda x: 1e20 if x[0] > 0.4 else bowl(x), BOX, maxfev=1000).fun < 1e-3


def diverging(x):
    if x[0] > 0.4:
        raise ArithmeticError("diverged")
    return bowl(x) - 5


def test_caught_exceptions_are_failed_trials():
    result = minimize(diverging, BOX, catch=ArithmeticError)
    assert set(result.trials.error) == {None, "the objective raised ArithmeticError: diverged"}
    result = minimize(bowl, BOX, constraints=diverging, catch=(OSError, ArithmeticError))
    assert "constraints[0] (diverging) raised ArithmeticError: diverged" in result.trials.error


def test_other_exceptions_reach_the_caller_with_the_run_so_far():
    with pytest.raises(ArithmeticError, match="diverged") as caught:
        minimize(diverging, BOX, x0=[[0, 0], [0.1, 0], [1, 1]], catch=OSError)
    assert caught.traceback[-1].name == "diverging" and caught.value.peanopt_result.nfev == 2


def test_an_objective_may_state_a_failure_and_its_info():
    def objective(x):
        raise TrialFailed("exit code 3", {"folder": "a"})

    trials = minimize(objective, BOX, maxfev=2).trials
    assert trials.error == ["exit code 3"] * 2 and trials.info == [{"folder": "a"}] * 2


@pytest.mark.parametrize(
    ("objective", "count", "cause"),
    [(lambda x: 1 / 0, 30, "ZeroDivisionError"), (lambda x: np.nan, 100, "returned nan")],
)
def test_a_run_stops_soon_if_all_first_trials_fail(objective, count, cause):
    result = minimize(objective, BOX, catch=ZeroDivisionError)
    assert (result.success, result.reason, result.nfev) == (False, "failures", count)
    assert result.message.count(cause) == 1


def test_one_working_trial_keeps_the_run_going():
    assert minimize(lambda x: 1.0 if not x.any() else np.nan, BOX, x0=[1e-9, 0]).nfev == 100
    assert minimize(lambda x: 1.0 if not x.any() else np.nan, BOX, x0=[0, 0]).nfev == 600


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_linear_constraint_beside_a_choice_of_words(vectorized):
    bounds = {"a": (0, 1), "alloy": Choice(["steel", None]), "b": Choice([1, 2.5])}
    options = {"maxfev": 100, "vectorized": vectorized}
    limit = LinearConstraint([[1, 0, 1]], lb=1.5)
    result = minimize(lambda x: x["a"] + x["b"], bounds, constraints=limit, **options)
    assert 1.5 <= result.fun < 1.6
    with pytest.raises(TypeError, match="'alloy' is a choice among"):
        minimize(lambda x: 0, bounds, constraints=LinearConstraint([[1, 1, 1]], lb=1.5))


@pytest.mark.parametrize("method", ["index", "auto"])
def test_a_large_batch_is_not_filled_by_digging_among_screened_points(method):
    checked = []

    def screen(x):
        checked.append(x.shape[1])
        return [x[1], x[2] - 0.5]

    options = {"method": method, "vectorized": True, "batch_size": 256, "maxfev": 768}
    result = minimize(lambda x: np.sum((x - 0.3) ** 2, 0), [(-1, 1)] * 3, screen=screen, **options)
    assert result.nfev == 768 and result.fun < 0.12 and sum(checked) < 30_000

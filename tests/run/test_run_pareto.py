"""Several objectives through the loop: the front, and all that `minimize` offers."""

import inspect
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import peanopt
from peanopt import Optimizer, Outcome, pareto

BOX = [(-1, 2), (-1, 2)]


def two(x):
    return x[0] ** 2 + x[1] ** 2, (x[0] - 1) ** 2 + (x[1] - 1) ** 2


def plain_front(trials, signs=1):
    costs, feasible = trials.fun * signs, np.flatnonzero(trials.status == "feasible")
    return [
        i
        for i in feasible
        if not any(all(costs[j] <= costs[i]) and any(costs[j] < costs[i]) for j in feasible)
    ]


def assert_front(result, signs=1):
    assert sorted(result.front) == plain_front(result.trials, signs)
    assert np.array_equal(result.x, result.trials.x[result.front])
    assert np.array_equal(result.fun, result.trials.fun[result.front])


LEVELS = st.sampled_from([0.0, -0.0, 1.0, 2.0, 3.0, 1.0, 2.0, math.nan, math.inf])
TOLD = st.tuples(st.integers(0, 4), st.tuples(LEVELS, LEVELS, LEVELS), st.sampled_from([-1, 0, 1]))


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(TOLD, max_size=25), st.lists(st.booleans(), min_size=2, max_size=3))
def test_the_front_is_exactly_the_non_dominated_feasible_trials(told, maximize):
    optimizer = Optimizer([(0, 4)], maximize=maximize, n_constraints=1)
    for x, values, constraint in told:
        optimizer.add([x], values[: len(maximize)], [constraint])
    result = optimizer.result()
    assert_front(result, np.where(maximize, -1, 1))
    feasible = [g <= 0 and np.isfinite(f[: len(maximize)]).all() for _, f, g in told]
    assert list(result.trials.status == "feasible") == feasible
    assert result.success == any(feasible)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"batch_size": 7},
        {"vectorized": True},
        {"workers": 2},
        {"workers": 3, "executor": "threads"},
        {"constraints": lambda x: 0.5 - x[0]},
        {"constraints": lambda x: 0.5 - x[0], "vectorized": True},
        {"screen": lambda x: 0.5 - x[0]},
        {"x0": [[0.5, 0.5], [1, 1]]},
    ],
)
def test_the_keywords_of_minimize_work(options):
    result = pareto(lambda x: (x[0] ** 2 + x[1] ** 2, x[1] - x[0]), BOX, maxfev=60, **options)
    assert result.success and result.nfev == 60
    assert_front(result)
    x = result.x.T
    assert np.allclose(result.fun.T, [x[0] ** 2 + x[1] ** 2, x[1] - x[0]])
    if "constraints" in options or "screen" in options:
        assert (x[0] >= 0.5).all()


def test_it_has_the_signature_of_minimize():
    assert inspect.signature(pareto) == inspect.signature(peanopt.minimize)


def test_names_constraints_of_the_simulation_and_signs():
    def simulate(x):
        return Outcome([x["a"], x["a"] ** 2 + x["n"]], [x["a"] - 0.8], {"n": x["n"]})

    space = {"a": (0, 1), "n": peanopt.Integer(1, 3)}
    result = pareto(simulate, space, n_constraints=1, maximize=[True, False], maxfev=80)
    assert [simulate(x).value for x in result.x] == result.fun.tolist()
    assert sorted(result.front) == plain_front(result.trials, [-1, 1])
    assert 0.6 < result.fun[-1, 0] <= 0.8


def test_nan_in_one_objective_fails_the_trial():
    result = pareto(lambda x: (x[0], math.nan if x[1] > 1 else -x[0] - x[1]), BOX, maxfev=60)
    failed = result.trials.x[:, 1] > 1
    assert failed.any() and list(result.trials.status == "failed") == list(failed)
    assert result.trials.error[np.argmax(failed)].endswith(", nan]")


def test_no_feasible_trial_leaves_an_empty_front():
    result = pareto(two, BOX, constraints=lambda x: 1 + x[0] ** 2, maxfev=20)
    assert not result.success and "never met" in result.message
    assert len(result.x) == len(result.fun) == result.hypervolume([1, 1]) == 0
    with pytest.raises(ValueError, match="the front is empty"):
        result.compromise()


def test_target_and_patience():
    result = pareto(two, BOX, target=[0.7, 0.7])
    assert result.reason == "target" and (result.trials.fun[-1] <= 0.7).all()
    result = pareto(lambda x: (1.0, 2.0), BOX, patience=9)
    assert result.reason == "patience" and result.nfev == len(result.x) == 10


def test_a_journal_resumes_loads_and_serves_as_prior(tmp_path):
    def flaky(x):
        return math.nan if abs(x[0] - 0.5) < 0.4 else two(x)

    path, options = tmp_path / "study.db", {"constraints": lambda x: x[1] - 1.5, "x0": [0.5, 0]}
    whole = pareto(flaky, BOX, maxfev=70, **options)
    pareto(flaky, BOX, maxfev=1, journal=path, **options)
    assert not peanopt.load(path).success
    pareto(flaky, BOX, maxfev=40, journal=path, **options)
    resumed = pareto(flaky, BOX, maxfev=70, journal=path, maximize=[False, False], **options)
    for result in resumed, peanopt.load(path), pickle.loads(pickle.dumps(whole)):
        assert np.array_equal(result.trials.fun, whole.trials.fun, equal_nan=True)
        assert np.array_equal(result.x, whole.x)
        assert result.hypervolume([3, 3]) == whole.hypervolume([3, 3])
    more = pareto(flaky, BOX, maxfev=20, prior=path, **options)
    assert len(more.trials) == 90 and more.hypervolume([3, 3]) > whole.hypervolume([3, 3])
    with pytest.raises(ValueError, match="several objectives, not one"):
        peanopt.minimize(sum, BOX, journal=path, **options)
    with pytest.raises(ValueError, match="maximize=False, False, not True"):
        pareto(flaky, BOX, journal=path, maximize=True, **options)


def test_hypervolume_and_compromise():
    optimizer = Optimizer([(0, 9)], maximize=[False, True])
    for x, values in enumerate([(0, 1000), (1, 4000), (4, 5000), (3, 2000)]):
        optimizer.add([x], values)
    result = optimizer.result()
    assert result.hypervolume([5, 0]) == 1 * 1000 + 3 * 4000 + 1 * 5000
    assert result.compromise().fun.tolist() == [1, 4000]
    assert result.compromise([1, 10]).x.tolist() == [2]
    with pytest.raises(ValueError, match="2 finite numbers"):
        result.hypervolume([1, 2, 3])


def test_an_optimizer_keeps_a_trial_that_was_told_wrongly():
    optimizer = Optimizer(BOX, n_objectives=2)
    first, second = optimizer.ask(2)
    for wrong in lambda: optimizer.tell(first, (1, 2, 3)), lambda: optimizer.add([0, 0], [1, 2, 3]):
        with pytest.raises(ValueError, match="gave 3 values"):
            wrong()
    optimizer.fail(second)
    optimizer.tell(first, (1, 2))
    assert optimizer.result().fun.tolist() == [[1, 2]] and optimizer.result().nfev == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pareto(lambda x: [1, 2, 3][: 2 + (x[0] > 0)], BOX), "always return equally many"),
        (lambda: pareto(lambda x: 1.0, BOX), r"use minimize\(\)"),
        (lambda: pareto(lambda x: (two(x), [0.0]), BOX), "n_constraints="),
        (lambda: pareto(lambda x: x.T, BOX, vectorized=True), r"must return \(K, 32\)"),
        (lambda: pareto(two, BOX, maximize=[True] * 3), "set up for 3"),
        (lambda: pareto(two, BOX, method="index"), "Index is a method for one objective"),
        (lambda: pareto(two, BOX, target=1.0), "a number for each objective"),
        (lambda: pareto(two, BOX, target=[1, 2, 3]), "there are 2 objectives"),
        (lambda: pareto(two, BOX, budget=3), r"pareto takes no keyword"),
        (lambda: pareto(None, BOX), "func must be a function"),
        (lambda: peanopt.minimize(two, BOX), r"use pareto\(\)"),
        (lambda: peanopt.minimize(two, BOX, vectorized=True), r"use pareto\(\)"),
        (lambda: peanopt.minimize(sum, BOX, maximize=[True, False]), r"use pareto\(\)"),
        (lambda: Optimizer(BOX).add([0, 0], [1, 2]), "n_objectives="),
    ],
)
def test_errors_say_what_to_do(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()

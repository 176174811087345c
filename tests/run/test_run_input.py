"""Bad input gets a clear error, and odd input simply works."""

from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import peanopt
from peanopt import Choice, Index, Integer, Outcome, Real

minimize = partial(peanopt.minimize, method="index", maxfev=100)
BOX = [(-1, 1)] * 2


def bowl(x):
    return np.sum((x - 0.25) ** 2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bounds": [(0, 1), (3, 2)]}, r"x\[1\] are reversed"),
        ({"bounds": {"a": (0, np.inf)}}, "'a' must be finite"),
        ({"bounds": [(np.nan, 1)]}, r"x\[0\] must be finite"),
        ({"bounds": [(None, 1)]}, "finite"),
        ({"bounds": (0, 1)}, "pair"),
        ({"bounds": []}, "empty"),
        ({"x0": [0, 7]}, r"x\[1\] = 7.0, outside"),
        ({"x0": [0, np.nan]}, r"x\[1\] = nan"),
        ({"x0": [0, 0, 0]}, "2 numbers"),
        ({"maxfev": 0}, "maxfev.*got 0"),
        ({"maxfev": 2.5}, "maxfev.*2.5"),
        ({"maxtime": -1}, "maxtime"),
        ({"target": np.nan}, "target"),
        ({"patience": 0}, "patience"),
        ({"batch_size": 0}, "batch_size"),
        ({"n_constraints": -1}, "n_constraints"),
        ({"maximize": "no"}, "maximize"),
        ({"method": "simplex"}, "no method 'simplex'"),
        ({"method": Index}, r"write Index\(\)"),
        ({"func": 3}, "func"),
        ({"callback": 3}, "callback"),
        ({"catch": "ValueError"}, "catch"),
        ({"constraints": [3]}, r"constraints\[0\]"),
        ({"screen": {"fun": bowl}}, r"screen\[0\] needs 'type'"),
        ({"constraints": LinearConstraint([[1, 1, 1]], 0, 1)}, "3 columns"),
        ({"constraints": NonlinearConstraint(bowl, 2, 1)}, "nothing lies between"),
        ({"workers": 0}, "workers"),
        ({"workers": -2}, "workers"),
        ({"executor": "thread"}, "executor.*'thread'"),
        ({"executor": map}, "executor"),
        ({"timeout": 0}, "timeout"),
        ({"timeout": 1, "workers": 2, "executor": "threads"}, 'timeout needs executor="processes"'),
        ({"retries": -1}, "retries"),
        ({"asynchronous": "no"}, "asynchronous"),
        ({"progress": "yes"}, "progress"),
        ({"journal": 3}, "journal"),
        ({"prior": [[0, 0]]}, "prior"),
    ],
)
def test_bad_arguments_are_refused_before_any_trial(options, words):
    def never(x):
        pytest.fail("a trial was made")

    with pytest.raises((ValueError, TypeError), match=words):
        minimize(**{"func": never, "bounds": BOX} | options)


@pytest.mark.parametrize(
    ("returned", "options", "words"),
    [
        (None, {}, "None.*return statement"),
        ("1.5", {}, "'1.5', not a real number"),
        (1j, {}, "1j"),
        ([1, 2, 3], {}, r"shape \(3,\)"),
        ((1.0, [2.0]), {}, "n_constraints="),
        (1.0, {"n_constraints": 1}, "0 constraint values"),
        (Outcome(1.0, [0, 0]), {"n_constraints": 1}, "2 constraint values"),
        (Outcome(1.0, info=[1]), {}, "info must be a dict"),
        (1.0, {"vectorized": True}, r"must return \(32,\)"),
        (1.0, {"constraints": lambda x: None}, r"constraints\[0\] returned None"),
        (1.0, {"constraints": lambda x: x[0] < 0}, "a - b for a <= b"),
        (1.0, {"constraints": lambda x: [-1] * (1 + int(x[0] > 0))}, "equally many"),
    ],
)
def test_a_bad_return_is_named_and_never_caught(returned, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        minimize(lambda x: returned, BOX, catch=Exception, **options)


@pytest.mark.parametrize(
    "wrap", [np.atleast_1d, np.atleast_2d, np.array, lambda v: [v], Fraction, Decimal, np.float32]
)
def test_any_one_number_will_do(wrap):
    result = minimize(lambda x: wrap(bowl(x)), BOX)
    assert type(result.fun) is float and result.fun == pytest.approx(bowl(result.x), rel=1e-6)


def test_equal_bounds_fix_a_variable():
    result = minimize(bowl, [(2, 2), (-1, 1)])
    assert set(result.trials.x[:, 0]) == {2} and result.x[1] == pytest.approx(0.25, abs=1e-2)
    result = minimize(bowl, [(2, 2)])
    assert (result.nfev, result.reason, result.success) == (1, "exhausted", True)


@pytest.mark.parametrize("variables", [1, 20, 100])
def test_a_constant_objective_gets_new_points(variables):
    result = minimize(lambda x: 7, [(0, 1)] * variables)
    assert result.fun == 7 and len(np.unique(result.trials.x, axis=0)) == 100


@pytest.mark.parametrize("vectorized", [False, True])
def test_functions_may_change_their_argument(vectorized):
    def clean(x):
        return x[0] + x[1] - 1

    def spoiling(x):
        value, x[:] = clean(x), 99
        return value

    spoilt, plain = (
        minimize(f, BOX, constraints=f, screen=f, vectorized=vectorized, maxfev=40)
        for f in (spoiling, clean)
    )
    assert np.array_equal(spoilt.trials.x, plain.trials.x) and spoilt.fun == plain.fun


@pytest.mark.parametrize("scale", [2.0**996, 2.0**-900])
def test_huge_and_tiny_values_change_no_trial(scale):
    scaled = minimize(lambda x: scale * (bowl(x) - 1), BOX)
    assert np.array_equal(scaled.trials.x, minimize(lambda x: bowl(x) - 1, BOX).trials.x)


MIXED = {
    "rate": Real(1e-6, 1, log=True),
    "layers": Integer(1, 4),
    "alloy": Choice(["steel", None, 3]),
}


def test_named_variables_arrive_as_a_dict_of_their_own_types():
    seen = []

    def objective(x):
        seen.append(x)
        return abs(np.log10(x["rate"]) + 4) + (x["layers"] - 2) ** 2 + (x["alloy"] is not None)

    start = {"alloy": 3, "layers": 4, "rate": 0.5}
    result = minimize(objective, MIXED, x0=start, constraints=lambda x: x["layers"] - 4, maxfev=900)
    assert seen[0] == start and {type(x["layers"]) for x in seen} == {int}
    assert (result.x["layers"], result.x["alloy"]) == (2, None) and result.fun < 0.1


@pytest.mark.parametrize("options", [{}, {"batch_size": 7}, {"workers": 3, "executor": "threads"}])
def test_a_finite_space_is_tried_once_through(options):
    bounds = {"a": Integer(-2, 2), "b": Choice(["x", "y", "z"]), "c": Real(0, 0.3, step=0.1)}
    seen = []
    result = minimize(
        lambda x: seen.append(tuple(x.values())) or x["a"] - x["c"], bounds, **options
    )
    assert len(seen) == len(set(seen)) == result.nfev == 60 and result.reason == "exhausted"
    assert (result.x["a"], result.x["c"]) == (-2, 0.3)


def test_a_finite_space_behind_a_screen_ends_too():
    result = minimize(bowl, [(0, 9)] * 2, integrality=True, screen=lambda x: x[0] - x[1])
    assert (result.nfev, result.reason, result.x.tolist()) == (55, "exhausted", [0, 0])


def test_integers_repeat_no_combination_within_a_budget():
    result = minimize(bowl, [(-10, 10)] * 2, integrality=[1, 1], maxfev=300)
    assert len(np.unique(result.trials.x, axis=0)) == 300 and result.x.tolist() == [0, 0]

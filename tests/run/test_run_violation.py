"""What a result says of the constraints that its point misses."""

import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import peanopt
from peanopt import Optimizer

BOX = [(0, 4)] * 2
AT = [1.0, 3.0]


def at_the_point(func=sum, **keywords):
    return peanopt.minimize(func, BOX, x0=AT, maxfev=1, method="grid", **keywords)


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([[1, 1], [1, -1]], [-9, -9], [9, 9]),
        LinearConstraint([[1, 1], [1, -1]], [-9, 0.5], [3, 9]),
        LinearConstraint([[1, 0], [1, 1], [0, 1]], [-np.inf, 4.05, 0], [9, 4.05, 9]),
        NonlinearConstraint(lambda x: x, 0.5, 0.5),
        NonlinearConstraint(lambda x: x, 3.5, 3.5),
    ],
)
def test_maxcv_is_scipys_also_in_a_journal_and_a_pickle(constraint, tmp_path):
    fixed = [(1, 1), (3, 3)]
    theirs = optimize.differential_evolution(
        sum, fixed, constraints=constraint, maxiter=0, polish=False
    )
    result = at_the_point(constraints=constraint, equality_tol=0.1, journal=tmp_path / "run.db")
    for one in result, peanopt.load(tmp_path / "run.db"), pickle.loads(pickle.dumps(result)):
        assert one.maxcv == one["maxcv"] == pytest.approx(theirs.maxcv, abs=1e-12)
    assert ("maxcv" in repr(result)) == (theirs.maxcv > 0)


def test_maxcv_covers_what_was_computed():
    assert at_the_point().maxcv == 0
    assert at_the_point(constraints=[lambda x: [1, 2], lambda x: 9]).maxcv == 2
    joint = {"n_constraints": 2, "n_equalities": 1, "equality_tol": 0.5}
    assert at_the_point(lambda x: (0, [1, 3], [2]), **joint).maxcv == 3
    assert at_the_point(lambda x: (0, [1, 3], [-4]), constraints=lambda x: -1, **joint).maxcv == 4
    assert at_the_point(lambda x: (0, [-1, -3], [0.25]), **joint).maxcv == 0.25
    assert at_the_point(constraints=lambda x: [1, -7], **joint).maxcv == 1


def test_maxcv_is_unknown_with_no_point_that_has_values():
    assert math.isnan(at_the_point(lambda x: math.nan).maxcv)
    assert math.isnan(Optimizer(BOX, method="grid").result().maxcv)


def test_maxcv_of_a_screen_that_nothing_passes():
    screen = NonlinearConstraint(lambda x: x, [-1, 7], [5, 7])
    result = peanopt.minimize(sum, BOX, screen=screen, equality_tol=0.5, method=peanopt.Grid(2))
    assert (result.nfev, result.x[1], result.maxcv) == (0, 4, 3)
    assert "seldom meets an equality" in result.message


def test_maxcv_of_a_front_is_that_of_its_worst_point():
    optimizer = Optimizer(BOX, n_objectives=2, n_equalities=1, equality_tol=0.5)
    for x, values, h, wanted in (0, [0, 0], 2, 2), (1, [0, 1], -0.25, 0.25), (2, [1, 0], 0, 0.25):
        optimizer.add([x, x], peanopt.Outcome(values, equalities=[h]))
        assert optimizer.result().maxcv == wanted


def test_maxcv_of_a_fit_and_inside_scipy():
    far = NonlinearConstraint(sum, 10, np.inf)
    fit = peanopt.least_squares(lambda x: x, BOX, constraints=far, x0=AT, maxfev=1)
    options = {"bounds": BOX, "constraints": far, "options": {"maxfev": 1}}
    inside = optimize.minimize(sum, AT, method=peanopt.scipy_method, **options)
    assert fit.maxcv == inside.maxcv == 6


def test_maxcv_with_noise_goes_by_the_estimate():
    optimizer = Optimizer(BOX, n_constraints=1, noise=True, method="grid")
    for value, limit in (1.0, -0.5), (1.1, 2.0), (0.9, 2.5), (1.0, 2.0):
        optimizer.add(AT, value, [limit])
    result = optimizer.result()
    assert not result.success and result.maxcv == pytest.approx(1.5)


@pytest.mark.parametrize("method", ["index", "hookejeeves", "grid"])
def test_a_method_says_that_it_seldom_meets_an_equality(method, tmp_path):
    def message(func=sum, **keywords):
        return peanopt.minimize(func, BOX, method=method, maxfev=9, **keywords).message

    message(constraints=LinearConstraint([[1, 1]], math.pi, math.pi), journal=tmp_path / "run.db")
    assert "seldom meets an equality" in peanopt.load(tmp_path / "run.db").message
    assert "seldom meets" in message(lambda x: (0, [], [x[0] - math.pi]), n_equalities=1)
    assert "equality" not in message(lambda x: (0, [1], [0]), n_constraints=1, n_equalities=1)


def test_maxcv_of_a_problem_file_is_in_the_outputs_unit(tmp_path):
    (tmp_path / "miss_model.py").write_text("def run(x):\n    return {'sag': x['a'], 'heat': 7}\n")
    (problem := tmp_path / "problem.toml").write_text(
        """
        variables = { a = [0, 4], b = [0, 2] }
        simulation = { function = "miss_model:run" }
        outputs = { heat = { equals = 4 }, sag = { high = 1 } }
        objective = { minimize = "sag + b" }
        run = { maxfev = 1, x0 = { a = 3 }, method = "grid" }
        """
    )
    command = [sys.executable, "-m", "peanopt", "run", problem, "--json"]
    found = json.loads(subprocess.run(command, capture_output=True).stdout)
    assert (found["x"], found["maxcv"]) == ({"a": 3, "b": 1}, pytest.approx(3, abs=1e-12))

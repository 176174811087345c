"""`noise=`: the answer by estimate, and all that follows it."""

import json
import math
import pickle
import re

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

import peanopt
from peanopt import Choice, Grid, Integer, Optimizer, minimize
from peanopt._cli import main
from peanopt._formats.wording import uncertain

BOX = [(-1, 1), (-1, 1)]


def bowl(x):
    return (x[0] - 0.3) ** 2 + 2 * (x[1] + 0.4) ** 2


def noisy(function, deviation, seed=0):
    random = np.random.default_rng(seed)
    return lambda x: function(x) + deviation * random.standard_normal()


def by_point(function, deviation):
    """Noise that a restart draws again as it was: it depends on the trial's number."""
    return lambda trial: noisy(function, deviation, trial.number)(trial.x)


@pytest.mark.parametrize("noise", [True, 0.1])
def test_the_answer_is_a_tried_point_and_its_estimate(noise):
    result = minimize(noisy(bowl, 0.1), BOX, noise=noise, maxfev=60)
    assert (result.trials.x == result.x).all(axis=1).any()
    assert len(np.unique(result.trials.x, axis=0)) < result.nfev == 60
    assert bowl(result.x) < 0.03
    assert abs(result.fun - bowl(result.x)) < 3 * result.stderr < 0.15
    assert result.trials.fun.min() < -0.1  # What a run without noise would have answered.
    assert pickle.loads(pickle.dumps(result))["stderr"] == result.stderr
    assert "stderr" in repr(result)


def test_the_error_allows_for_picking_the_best_of_equals():
    """The least of 20 values is 1.9 deviations too low."""
    results = [
        minimize(noisy(lambda x: 5.0, 1, seed), [(0, 1)], noise=True, method=Grid(20))
        for seed in range(30)
    ]
    assert np.mean([abs(one.fun - 5) < 2 * one.stderr for one in results]) >= 0.8
    assert np.mean([one.fun for one in results]) > 4.4


@pytest.mark.parametrize("others", [[], [(0.05, 40), (0.5, 55), (0.95, 62)]])
def test_one_lucky_value_does_not_win(others):
    told = [(0.2, y) for y in (99, 60, 61, 59)] + [(0.8, y) for y in (80, 81, 79)] + others
    answers = {}
    for noise in False, True:
        optimizer = Optimizer([(0, 1)], maximize=True, noise=noise)
        for x, value in told:
            optimizer.add([x], value)
        answers[noise] = optimizer.result()
    assert answers[True].x == [0.8]
    assert answers[True].fun == pytest.approx(80, abs=2 * answers[True].stderr)
    assert (answers[False].fun, answers[False].stderr) == (99, 0)
    assert re.search(r"repeats of a point scatter by 15\b.*noise=True", answers[False].message)


def test_a_run_without_noise_says_when_it_meets_some():
    assert "noise=True" in minimize(noisy(bowl, 0.01), BOX, maxfev=150).message
    for exact in bowl, lambda x: np.abs(x - 0.3).sum(), lambda x: bowl(x) + (x[0] > 0.2):
        assert "nois" not in minimize(exact, BOX, maxfev=150).message


def test_target_and_patience_go_by_the_estimate():
    function = noisy(bowl, 0.2)
    assert minimize(function, BOX, noise=True, target=-0.15, maxfev=50).reason == "maxfev"
    reached = minimize(lambda x: -function(x), BOX, noise=True, maximize=True, target=-0.3)
    assert reached.reason == "target"
    assert reached.fun - reached.stderr >= -0.3 > -bowl(reached.x) - 0.6
    optimizer = Optimizer([(0, 1)], noise=1.0, patience=12)
    for x, value in [(0.1, 9), (0.9, 9), (0.5, 0), *[(0.5, (-1) ** i * i / 8) for i in range(12)]]:
        assert optimizer.result().reason == "running"
        optimizer.add([x], value)
    assert optimizer.result().reason == "patience"


@pytest.mark.parametrize("ordered", [False, True])
def test_a_noisy_constraint_is_met_in_truth(ordered):
    cost, limit = noisy(bowl, 0.02), noisy(lambda x: x[0], 0.03, seed=1)
    if ordered:
        result = minimize(cost, BOX, constraints=[limit], noise=True, maxfev=50)
    else:
        result = minimize(
            lambda x: (cost(x), [limit(x)]), BOX, n_constraints=1, noise=True, maxfev=50
        )
    assert result.success
    assert result.x[0] < 0.005
    assert bowl(result.x) < 0.09 + 0.06


def test_a_mixture_keeps_its_sum():
    whole, best = LinearConstraint([1, 1, 1], 1, 1), [0.2, 0.3, 0.5]
    function = noisy(lambda x: np.square(x - best).sum(), 0.01)
    result = minimize(function, [(0, 1)] * 3, constraints=whole, noise=True, maxfev=30)
    assert result.trials.x.sum(axis=1) == pytest.approx(1)
    assert result.x == pytest.approx(best, abs=0.07)


def test_a_constraint_that_was_met_only_by_luck():
    optimizer = Optimizer([(0, 1)], n_constraints=1, noise=True)
    for margin in -0.1, 1.2, 0.9, 1.1:
        optimizer.add([0.5], 1.0, [margin])
    result = optimizer.result()
    assert not result.success
    assert "No trial is feasible by estimate" in result.message


def test_a_journal_goes_on_and_loads_with_the_same_estimate(tmp_path):
    measure, starts = by_point(bowl, 0.05), [[0.5, 0.5], [0.5, 0.5]]

    def campaign(path, restart):
        optimizer = None
        for _ in range(5):
            optimizer = optimizer or Optimizer(BOX, noise=True, x0=starts, journal=path)
            for trial in optimizer.ask(4):
                optimizer.tell(trial, measure(trial))
            result = optimizer.result()
            optimizer = optimizer.close() if restart else optimizer
        return result

    whole, broken = campaign(None, False), campaign(tmp_path / "run.db", True)
    assert_array_equal(broken.trials.x, whole.trials.x)
    loaded = peanopt.load(tmp_path / "run.db")
    assert (loaded.fun, loaded.stderr, *loaded.x) == (whole.fun, whole.stderr, *whole.x)


def test_noise_may_be_turned_on_for_a_journal(tmp_path):
    function, options = noisy(bowl, 0.05), {"x0": [0.9, 0.9], "journal": tmp_path / "run.db"}
    first = minimize(function, BOX, maxfev=20, **options)
    second = minimize(function, BOX, maxfev=30, noise=True, **options)
    assert_array_equal(second.trials.x[:20], first.trials.x)
    assert (second.trials.x == 0.9).all(axis=1).sum() == 1
    assert peanopt.load(options["journal"]).stderr == second.stderr > 0


def test_a_finite_space_is_repeated_where_it_is_close():
    costs = {"a": 1.0, "b": 0.0, "c": 0.4, "d": 9.0}
    function = noisy(lambda x: costs[x["kind"]] + 3 * x["n"], 0.5)
    result = minimize(
        function, {"kind": Choice(list(costs)), "n": Integer(0, 1)}, noise=True, maxfev=60
    )
    assert (result.nfev, result.x) == (60, {"kind": "b", "n": 0})
    assert np.sum(result.trials.x[:, 0] == 3) < 10


@pytest.mark.parametrize(
    "function",
    [
        lambda x: 1.0,
        lambda x: 1e300 * bowl(x),
        lambda x: math.nan if x[0] > 0.5 else bowl(x),
        lambda x: 1e20 if x[1] > 0 else bowl(x),
    ],
)
def test_values_that_are_hard_on_a_model(function):
    result = minimize(function, BOX, noise=True, maxfev=40, batch_size=4)
    assert result.nfev == 40
    assert function(result.x) <= function([0.3, -0.5])
    assert result.fun == pytest.approx(function(result.x), abs=function([0.3, -0.5]))


def test_more_points_than_a_model_holds():
    random = np.random.default_rng(0)

    def function(x):
        return bowl(x) + 0.3 * random.standard_normal(x.shape[1])

    result = minimize(function, BOX, noise=True, vectorized=True, batch_size=400, maxfev=2000)
    assert bowl(result.x) < 0.02
    assert abs(result.fun - bowl(result.x)) < 3 * result.stderr < 0.1


def test_the_bar_and_the_callback_show_the_estimate(capsys):
    seen = []
    minimize(noisy(bowl, 0.1), BOX, noise=True, maxfev=12, progress=True, callback=seen.append)
    assert math.isnan(seen[0].stderr)
    assert seen[-1].stderr > 0
    assert len(seen[-1].trials._estimates) == 12
    assert re.search(r"12 trials, 0 failed, best \S+ ± \S+", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("numbers", "text"),
    [((84.3712, 0.613), "84.37 ± 0.61 %"), ((1234.5, 250), "1234 ± 250 %"), ((0.1, 0), "0.1 %")],
)
def test_an_estimate_shows_the_digits_that_it_has(numbers, text):
    assert uncertain(*numbers, "%").replace(" %", "%") == text.replace(" %", "%")


def test_the_command_line_and_the_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "noisy_model.py").write_text(
        "import random\ndraw = random.Random(0)\nf = lambda x: x['a'] ** 2 + draw.gauss(0, 0.1)"
    )
    (tmp_path / "p.toml").write_text(
        '[variables]\na = [-1, 2]\n[objective]\nfunction = "noisy_model:f"\n'
        '[run]\nnoise = 0.1\nmaxfev = 15\njournal = "p.db"'
    )
    found = json.loads(CliRunner().invoke(main, ["run", "p.toml", "--json"]).stdout)
    loaded = peanopt.load("p.db")
    assert (found["fun"], found["stderr"]) == (loaded.fun, loaded.stderr)
    assert re.search("Best estimate: .* ± ", CliRunner().invoke(main, ["show", "p.db"]).stdout)
    pytest.importorskip("matplotlib")
    assert CliRunner().invoke(main, ["report", "p.db", "-o", "p.html"]).exit_code == 0
    assert f"± {loaded.stderr:.2g}" in (tmp_path / "p.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: minimize(bowl, BOX, noise=-1), ValueError, "standard deviation; got -1"),
        (lambda: minimize(bowl, BOX, noise="yes"), TypeError, "True, False or"),
        (lambda: peanopt.pareto(bowl, BOX, noise=True), ValueError, "for one objective"),
        (lambda: Optimizer(BOX, n_equalities=1, noise=True), ValueError, "two inequalities"),
        (
            lambda: minimize(bowl, BOX, constraints=NonlinearConstraint(bowl, 1, 1), noise=True),
            ValueError,
            "must be a LinearConstraint",
        ),
        *[
            (
                lambda name=name: minimize(bowl, BOX, method=name, noise=True),
                ValueError,
                "for exact",
            )
            for name in ("index", "lbfgsb", peanopt.HookeJeeves(), peanopt.Nested())
        ],
    ],
)
def test_what_cannot_take_noise_says_so(call, error, words):
    with pytest.raises(error, match=re.escape(words)):
        call()


def test_a_steep_variable_is_not_taken_for_noise():
    t = np.linspace(0, 3, 10)

    def residuals(x):
        return 1e9 * x[0] * np.exp(-x[1] * t) - 2 * np.exp(-0.7 * t)

    fit = peanopt.least_squares(residuals, [(0, 1), (0, 3)], maxfev=100, errors=False)
    assert "noise" not in fit.message


@pytest.mark.parametrize("passing", [[], [(3, 7)]])
def test_a_screen_of_a_finite_space_is_gone_through_once(passing):
    seen = []

    def screen(x):
        seen.append(x)
        return float(tuple(x) not in passing)

    bounds = [peanopt.Integer(1, 9)] * 2
    result = peanopt.minimize(sum, bounds, screen=screen, noise=True, maxfev=8)
    assert result.nfev == 8 * len(passing) and len(seen) < 200 * (1 + result.nfev)

"""Resuming from a journal, and building on a prior run."""

import json
import sqlite3
from contextlib import closing
from functools import partial

import numpy as np
import pytest

import peanopt
from peanopt import Choice, Index, Integer, Interrupted, Journal, Optimizer, Outcome, Real, load

BOX = [(-1, 1)] * 2
minimize = partial(peanopt.minimize, bounds=BOX, method="index", maxfev=60)


class Model:
    """A bowl that keeps its points, and is interrupted after `limit` of them."""

    def __init__(self, limit=10**6):
        self.seen = []
        self.turns = (True for _ in range(limit))  # As a number, another limit would be an edit.

    def __call__(self, x):
        if not next(self.turns, False):
            raise KeyboardInterrupt
        self.seen.append(tuple(x))
        return np.nan if x[0] < -0.7 else Outcome((x[0] - 0.3) ** 2 + x[1] ** 2, info={"a": x[0]})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "my study #1%3F.db"


def query(path, sql):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(sql).fetchall()


def assert_same(one, other):
    for name in "x", "fun", "constraints", "status", "index", "prior":
        np.testing.assert_array_equal(getattr(one.trials, name), getattr(other.trials, name))
    assert (one.trials.error, one.trials.info) == (other.trials.error, other.trials.info)
    assert (one.fun, one.nfev, one.message) == (other.fun, other.nfev, other.message)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "auto"},
        {"method": "auto", "batch_size": 4, "constraints": [lambda x: x[1], lambda x: x - 0.8]},
        {"batch_size": 5, "maximize": True},
        {"constraints": [lambda x: -x[0] - 0.9, lambda x: [x[1], -x[1] - 0.5]]},
        {"screen": lambda x: x[0] + x[1], "x0": [[-0.1, 0], [1, 1]], "batch_size": 3},
        {"bounds": [(-5, 5)] * 2, "integrality": True},
    ],
)
def test_a_run_in_pieces_is_the_uninterrupted_run(path, options):
    whole, seen = Model(), []
    expected = minimize(whole, **options)
    for _ in range(20):
        model = Model(limit=7)
        try:
            result = minimize(model, journal=path, **options)
            break
        except Interrupted as interrupted:
            assert_same(load(path), interrupted.result)
        finally:
            seen += model.seen
    assert seen == whole.seen and result.nit == expected.nit
    assert_same(result, expected)
    assert_same(load(path), expected)
    assert list(path.parent.iterdir()) == [path]


def test_a_larger_budget_goes_on_and_a_spent_one_makes_no_trial(path):
    first = minimize(Model(), journal=path, maxfev=25)
    again = minimize(Model(limit=0), journal=path, maxfev=25)
    assert_same(again, first)
    assert np.array_equal(again.trials.started, first.trials.started)
    assert np.array_equal(again.trials.duration, first.trials.duration)
    assert minimize(Model(limit=0), journal=path, maxfev=10).nfev == 25
    minimize(Model(), journal=path.with_name("b"), maxfev=25)
    assert_same(minimize(Model(), journal=path.with_name("b")), minimize(Model()))


def test_a_gap_in_a_parallel_batch_is_filled(path):
    options = {"workers": 4, "executor": "threads", "asynchronous": False}
    expected = minimize(Model(), **options)
    minimize(Model(), journal=path, maxfev=20, **options)
    query(path, "DELETE FROM trials WHERE number IN (16, 18)")
    assert_same(minimize(model := Model(), journal=path, **options), expected)
    assert len(model.seen) == 42 and load(path).nfev == 60
    assert_same(minimize(Model(limit=0), journal=path, **options), expected)


def test_other_methods_and_workers_are_seeded_and_repeat_nothing(path):
    model = Model()
    changes = [{}, {"method": Index(r=2)}, {"workers": 3, "executor": "threads"}, {"batch_size": 7}]
    for i, options in enumerate(changes + changes[::-1], 1):
        result = minimize(model, journal=path, maxfev=30 * i, **options)
        assert result.nfev == len(model.seen) == len(set(model.seen)) == 30 * i
        assert sorted(map(tuple, load(path).trials.x)) == sorted(model.seen)


def test_a_seeded_run_resumes_exactly_too(path):
    copy, options = path.with_name("copy"), {"method": Index(r=2)}
    for one in path, copy:
        minimize(Model(), journal=one, maxfev=20)
    minimize(Model(), journal=path, maxfev=37, **options)
    assert_same(*(minimize(Model(), journal=one, **options) for one in (path, copy)))


def test_a_search_that_an_upgrade_changed_is_seeded(path):
    first = minimize(Model(), journal=path, maxfev=30, method=Index(r=2))
    query(path, f"UPDATE run SET value = '{json.dumps(repr(Index()))}' WHERE key = 'method'")
    result = minimize(model := Model(), journal=path)
    assert len(model.seen) == 30 and np.array_equal(result.trials.x[:30], first.trials.x)


def test_failed_trials_are_tried_again_only_on_request(path):
    first = minimize(Model(), journal=path)
    failed = [tuple(x) for x in first.trials.x[first.trials.status == "failed"]]
    seen = []
    result = minimize(
        lambda x: seen.append(tuple(x)) or -1.0,
        journal=Journal(path, retry_failed=True, trust=True),
    )
    assert seen == failed != [] and (result.nfev, result.fun) == (60, -1)
    assert query(path, "SELECT status, count(*) FROM trials GROUP BY 1") == [("feasible", 60)]


def test_failures_of_an_earlier_call_do_not_stop_this_one(path):
    assert minimize(lambda x: 1 / 0, journal=path, catch=Exception).reason == "failures"
    assert load(path).reason == "failures" and minimize(Model(), journal=path).nfev == 60


def test_an_optimizer_shares_the_file(path):
    minimize(Model(), journal=path, maxfev=10)
    with Optimizer(BOX, method="index", journal=path) as optimizer:
        one, _, three = optimizer.ask(3)
        optimizer.tell(three, -1.0)
        assert (load(path).fun, load(path).reason) == (-1, "running")
        optimizer.fail(one, "no licence \udc80")
        optimizer.add([0.5, 0.5], 2.0)
        optimizer.add([0.5, 0.5], 2.1)
    assert Optimizer(BOX, method="index", journal=path).result().nfev == 14
    result = minimize(model := Model(), journal=path)
    assert len(model.seen) == 46 and result.trials.error[10].startswith("no licence")


def test_the_table_holds_real_values_and_choices_may_be_reordered(path):
    def objective(x):
        info = {"field": np.arange(2), "odd": [np.nan, 1j], 3: np.float32(0.5)}
        return Outcome(x["n"] + (x["a'b"] is not True), [x["n"] - 1.5], info)

    options = {"journal": path, "n_constraints": 1}
    choices, start = ["x", None, True, 1], {"a'b": "x", "n": 2}
    minimize(objective, bounds={"a'b": Choice(choices), "n": Integer(1, 2)}, x0=start, **options)
    columns = "number, status, x, fun, objectives, constraints, error, info"
    assert query(path, f"SELECT {columns} FROM trials")[0] == (
        *(0, "infeasible", json.dumps(start), 3.0, "[3.0]", "[0.5]", None),
        '{"field": [0, 1], "odd": [null, "1j"], "3": 0.5}',
    )
    assert query(path, "PRAGMA user_version") == [(2,)]
    options["journal"] = Journal(path, trust=True)
    result = minimize(
        pytest.fail, bounds={"a'b": Choice(choices[::-1]), "n": Integer(1, 2)}, **options
    )
    assert result.x["a'b"] is True and load(path).x["a'b"] is True and result.nfev == 8


@pytest.mark.parametrize("kind", ["result", "journal"])
def test_prior_trials_are_known_but_cost_nothing(path, kind):
    first = minimize(Model(), journal=path, x0=[0.3, 0])
    inside = first.trials.x[:, 1] >= 0
    model = Model()
    result = minimize(
        model, bounds=[(-2, 2), (0, 2)], prior=first if kind == "result" else path, x0=[0.3, 0]
    )
    assert result.nfev == len(model.seen) == 60 and (0.3, 0) not in model.seen and result.fun == 0
    assert np.array_equal(result.trials.x[result.trials.prior], first.trials.x[inside])
    assert result.trials.info[0] == {"a": 0.3} and len(result.trials) == 60 + inside.sum()


def test_prior_trials_guide_the_search_and_start_patience_afresh():
    first = minimize(Model(), x0=[0.3, 0], maxfev=200)
    result = minimize(Model(), prior=first, patience=20)
    assert result.nfev == 20
    assert not np.array_equal(result.trials.x[200:], minimize(Model(), maxfev=20).trials.x)


def test_prior_matches_by_name_and_drops_what_does_not_fit():
    old = {"c": Choice(["a", "b", "c"]), "n": Integer(0, 5)}

    def cost(x):
        return 1.0 if x["n"] > 5 else -x["n"] - (x["c"] == "b")

    first = minimize(cost, bounds=old)
    new = {"n": Real(0, 8, step=2), "c": Choice(["z", "b", "a"])}
    result = minimize(cost, bounds=new, prior=first, screen=lambda x: 1 - x["n"])
    assert (result.trials.prior.sum(), result.nfev) == (4, 8)
    assert (result.x, result.fun) == ({"n": 4, "c": "b"}, -5)


def test_a_journal_keeps_its_prior_trials_once(path):
    prior = minimize(Model(), method=Index(r=2), maxfev=20)
    expected = minimize(Model(), prior=prior)
    minimize(Model(), prior=prior, journal=path, maxfev=20)
    minimize(Model(), prior=prior, journal=path, maxfev=40)
    assert_same(minimize(Model(), journal=path), expected)
    assert_same(load(path), expected)
    more = minimize(Model(), x0=[[0.11, 0], [0.12, 0]], maxfev=2)
    result = minimize(Model(), prior=more, journal=path, maxfev=70)
    for one in result, load(path):
        assert (one.nfev, len(one.trials)) == (70, 92)


def test_a_prior_of_another_problem_is_refused():
    first = minimize(Model())
    with pytest.raises(ValueError, match="2 variables, not 1"):
        minimize(Model(), bounds=BOX[:1], prior=first)
    with pytest.raises(ValueError, match="0 constraints, not 1"):
        minimize(Model(), constraints=sum, prior=first)


def test_failures_that_fail_again_do_not_stop_a_study_that_works(tmp_path):
    def patchy(x):
        if int(x[0] * 1e6) % 2:
            raise ArithmeticError
        return float(x @ x)

    settings = {"bounds": [(-1, 2)] * 2, "method": "index", "catch": ArithmeticError}
    first = peanopt.minimize(patchy, journal=tmp_path / "a.db", maxfev=200, **settings)
    assert np.sum(first.trials.status == "failed") > 30
    again = peanopt.Journal(tmp_path / "a.db", retry_failed=True)
    assert peanopt.minimize(patchy, journal=again, maxfev=300, **settings).nfev == 300


def test_a_call_with_a_smaller_budget_changes_nothing(tmp_path):
    def run(maxfev, journal):
        return peanopt.minimize(
            lambda x: np.sum(np.sin(5 * x) + x), [(-1, 2)] * 2, maxfev=maxfev, journal=journal
        )

    results = [run(maxfev, tmp_path / "a.db") for maxfev in (60, 20, 120)]
    assert [result.nfev for result in results] == [60, 60, 120]
    assert np.array_equal(results[-1].trials.x, run(120, None).trials.x)

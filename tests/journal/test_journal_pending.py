"""Pending trials, the order of asks and tells, and what else format 2 keeps."""

import json
import logging
import pickle
import random
import sqlite3
import time
from contextlib import closing
from functools import partial

import numpy as np
import pytest

import peanopt
from peanopt import Interrupted, Outcome, load
from peanopt._evaluation.returns import Detailed

BOX = [(-1, 1)] * 2
Optimizer = partial(peanopt.Optimizer, BOX, method="index")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


def query(path, sql):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchall()


def test_the_file_has_the_pending_trials_and_the_order_of_events(path):
    with Optimizer(journal=path) as optimizer:
        first, _, third = optimizer.ask(3)
        optimizer.tell(third, 1.0)
        optimizer.add([0.5, 0.5], 2.0)
        assert query(path, "SELECT kind, size, trials FROM events ORDER BY number") == [
            ("start", 0, "[]"),
            ("ask", 3, "[0, 1, 2]"),
            ("tell", None, "[2]"),
            ("tell", None, "[3]"),
        ]
        assert query(path, "SELECT number FROM trials") == [(2,), (3,)]
        pending = query(path, "SELECT number, x FROM pending")
        assert [row[0] for row in pending] == [0, 1]
        assert json.loads(pending[0][1]) == first.x.tolist()


@pytest.mark.parametrize("method", ["index", "auto"])
def test_trials_are_told_after_a_restart_in_every_form(path, method):
    with Optimizer(journal=path) as optimizer:
        trials = pickle.loads(pickle.dumps(optimizer.ask(5)))
    with Optimizer(journal=path, method=method) as optimizer:
        assert [trial.number for trial in optimizer.pending] == [0, 1, 2, 3, 4]
        optimizer.tell(trials[0], 1.0)
        optimizer.tell(np.int64(1), 2.0)
        optimizer.fail(2, "spilled")
        optimizer.add(trials[3].x, 3.0)
        assert [trial.number for trial in optimizer.ask(1, fresh=True)] == [5]
        assert [trial.number for trial in optimizer.ask(2)] == [4, 6]
        with pytest.raises(ValueError, match="trial 1 was already told"):
            optimizer.tell(1, 0.0)
    np.testing.assert_array_equal(load(path).trials.fun, [1, 2, np.nan, 3])


def test_a_trial_that_add_settled_may_still_be_told_once():
    optimizer = Optimizer()
    (trial,) = optimizer.ask()
    optimizer.add(trial.x, 1.0)
    assert optimizer.pending == []
    optimizer.tell(trial, 1.1)
    assert optimizer.result().trials.fun.tolist() == [1.0, 1.1]
    with pytest.raises(ValueError, match="already told"):
        optimizer.tell(trial, 1.2)


@pytest.mark.parametrize("restart", [False, True])
def test_tell_records_the_point_that_was_really_tried(path, restart):
    optimizer = Optimizer(journal=path, method="hookejeeves")
    optimizer.tell(optimizer.ask()[0], 1.0, x=[0.8, 0.6])
    if restart:
        optimizer.close()
        optimizer = Optimizer(journal=path, method="hookejeeves")
    with optimizer:
        assert np.abs(optimizer.ask()[0].x - [0.8, 0.6]).max() == pytest.approx(0.1)
    assert load(path).trials.x.tolist() == [[0.8, 0.6]]


@pytest.mark.parametrize(("digits", "least"), [(2, 60), (1, 30)])
def test_settings_that_are_always_rounded_do_not_stall_the_search(path, digits, least):
    def campaign(optimizer, trials):
        for _ in range(trials):
            (trial,) = optimizer.ask()
            x = trial.x.round(digits)
            optimizer.tell(trial, float(np.sum(np.sin(9 * x))), x=x)
        optimizer.close()
        return optimizer.result().trials.x

    campaign(Optimizer(journal=path), 25)
    points = campaign(Optimizer(journal=path), 40)
    assert np.array_equal(points, campaign(Optimizer(), 65))
    assert len(np.unique(points, axis=0)) >= least


def test_a_prior_answers_a_pending_trial(path):
    with Optimizer(journal=path) as optimizer:
        points = [trial.x for trial in optimizer.ask(3)]
    prior = peanopt.minimize(sum, BOX, x0=points[:2], maxfev=2)
    with Optimizer(journal=path, prior=prior) as optimizer:
        assert [trial.number for trial in optimizer.pending] == [2]
    assert load(path).trials.prior.tolist() == [True, True]
    assert load(path).trials.to_pandas().index.tolist() == [3, 4]


def test_short_batches_under_a_larger_budget_are_the_uninterrupted_run(path):
    run = partial(peanopt.minimize, lambda x: np.sum((x - 0.3) ** 2), BOX, method="hookejeeves")
    run(journal=path, maxfev=27, batch_size=8)
    result, whole = run(journal=path, maxfev=60, batch_size=8), run(maxfev=60, batch_size=8)
    assert np.array_equal(result.trials.x, whole.trials.x)


def test_an_asynchronous_run_is_replayed_and_begins_its_abandoned_trials_again(path, caplog):
    caplog.set_level(logging.INFO, "peanopt")
    chance, made = random.Random(0), []

    def objective(x):
        made.append(tuple(x))
        time.sleep(0.003 * chance.random())
        return float(x @ x + np.sin(5 * x[0]))

    run = partial(peanopt.minimize, objective, BOX, workers=4, executor="threads", journal=path)
    for job in range(1, 5):
        result = run(maxfev=150, callback=lambda result, job=job: result.nfev >= 30 * job)
        assert query(path, "SELECT count(*) FROM trials") == [(result.nfev,)]
    abandoned = [json.loads(x) for (x,) in query(path, "SELECT x FROM pending")]
    result = run(maxfev=150)
    assert result.trials.number.tolist() == list(range(150))
    assert all(x in result.trials.x.tolist() for x in abandoned)
    assert caplog.text.count("Resuming from") == 4 and "seed a new" not in caplog.text
    assert query(path, "SELECT * FROM pending") == []


def test_a_smaller_budget_holds_for_restored_trials(path):
    with Optimizer(journal=path) as optimizer:
        optimizer.ask(6)
    result = peanopt.minimize(sum, BOX, method="index", journal=path, maxfev=4, batch_size=8)
    assert result.trials.number.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("method", ["index", "grid"])
def test_a_batch_that_the_budget_cut_short_is_completed(path, method):
    run = partial(peanopt.minimize, np.prod, BOX, method=method, batch_size=5)
    run(journal=path, maxfev=23)
    result, whole = run(journal=path, maxfev=60), run(maxfev=60)
    assert np.array_equal(result.trials.x, whole.trials.x) and result.nit == whole.nit
    assert query(path, "SELECT count(*) FROM events") == [(25,)]


def test_a_failed_trial_stays_until_its_retry_has_finished(path):
    def interrupt(x):
        raise KeyboardInterrupt

    peanopt.minimize(lambda x: np.nan, BOX, journal=path, maxfev=3)
    with pytest.raises(Interrupted):
        peanopt.minimize(interrupt, BOX, journal=peanopt.Journal(path, retry_failed=True))
    assert load(path).trials.status.tolist() == ["failed"] * 3


def test_outputs_residuals_and_names_come_back(path):
    def objective(x):
        outputs = {"sag": [x[0], 0.1], "mass": x[1]}
        return Detailed(x @ x, {"margin": x[0]}, outputs=outputs, residuals=[*x, np.nan])

    for maxfev in 4, 8:
        result = peanopt.minimize(objective, BOX, journal=path, maxfev=maxfev, method="index")
    for trials in result.trials, load(path).trials:
        assert trials._labels.constraints[0].name == "margin" and len(trials) == 8
        for i, (a, b) in enumerate(trials.x):
            assert trials._table.outputs[i] == {"sag": [a, 0.1], "mass": b}
            np.testing.assert_array_equal(trials._table.residuals[i], [a, b, np.nan])


@pytest.mark.parametrize("executor", [None, "threads"])
def test_info_is_the_trials_own_copy(path, executor):
    field, history, unique = np.zeros(1), [], (i for i in ())

    def objective(x):
        field[:], history[:] = x[0], [x[1]]
        return Outcome(x @ x, info={"field": field, "deep": {"list": history, "no copy": unique}})

    options = {"executor": executor} if executor else {}
    result = peanopt.minimize(objective, BOX, journal=path, maxfev=40, method="index", **options)
    for trials in result.trials, load(path).trials:
        found = [[info["field"][0], info["deep"]["list"][0]] for info in trials.info]
        assert found == trials.x.tolist()


def test_info_that_json_cannot_hold_is_cut_short(path):
    tree, shared = {"children": []}, [1]
    tree["children"] += [{"parent": tree} for _ in range(4)]
    for _ in range(30):
        shared = [shared, shared]
    info = {"tree": tree, "huge": 10**5000, "long": np.ones(1, np.longdouble), "shared": shared}
    result = peanopt.minimize(lambda x: Outcome(0, info=info), BOX, journal=path, maxfev=1)
    stored = load(path).trials.info[0]
    assert stored["tree"] == {"children": [{"parent": "..."}] * 4} and stored["long"] == [1]
    assert int(stored["huge"], 16) == 10**5000 and path.stat().st_size < 5e6
    del result.trials.info[0]["huge"]
    result.trials.to_csv(path.with_suffix(".csv"))
    assert '{""parent"": ""...""}' in path.with_suffix(".csv").read_text()


def test_settings_between_the_steps_or_outside_the_bounds_are_kept(tmp_path):
    bounds = {"heat": peanopt.Real(20, 100, step=5), "oven": peanopt.Choice(["old", "new"])}
    with peanopt.Optimizer(bounds, journal=tmp_path / "lab.db") as optimizer:
        for trial, heat in zip(optimizer.ask(2), (72, 150), strict=True):
            optimizer.tell(trial, -heat, x={"heat": heat, "oven": "old"})
    with peanopt.Optimizer(bounds, journal=tmp_path / "lab.db") as optimizer:
        result = optimizer.result()
        assert (result.fun, result.trials.status.tolist()) == (-72, ["feasible", "excluded"])
        assert result.trials.x[:, 0].tolist() == [72, 150] and len(optimizer.ask(2)) == 2

"""Ask and tell."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import peanopt
from peanopt import Integer, Outcome

Optimizer = partial(peanopt.Optimizer, method="index")
BOX = [(-1, 1)] * 2


def bowl(x):
    return (x[0] - 0.3) ** 2 + x[1] ** 2


def test_it_makes_the_trials_of_minimize():
    optimizer = Optimizer(BOX, n_constraints=1, maxfev=90)
    while trials := optimizer.ask():
        for trial in trials:
            optimizer.tell(trial, bowl(trial.x), [-trial.x[1]])
    result = optimizer.result()
    same = peanopt.minimize(
        lambda x: (bowl(x), [-x[1]]), BOX, n_constraints=1, maxfev=90, method="index"
    )
    assert np.array_equal(result.trials.x, same.trials.x)
    assert (result.reason, result.nit, result.fun) == ("maxfev", same.nit, same.fun)


def test_results_come_in_any_order_and_form():
    optimizer = Optimizer(BOX, n_constraints=1)
    assert not optimizer.result().success and optimizer.ask(0) == []
    a, b, c, d, _ = optimizer.ask(5)
    optimizer.fail(d, OSError("no licence"))
    optimizer.tell(pickle.loads(pickle.dumps(c)), Outcome(2.0, [-1], {"mass": 4}))
    optimizer.tell(b, None, [1.0])
    optimizer.tell(a, np.nan)
    result = optimizer.result()
    assert result.trials.status.tolist() == ["failed", "infeasible", "feasible", "failed"]
    assert result.trials.error[3] == "OSError: no licence" and result.trials.info[2] == {"mass": 4}
    assert (result.reason, result.nfev, result.x.tolist()) == ("running", 4, c.x.tolist())


def test_add_takes_outside_knowledge():
    optimizer = Optimizer({"a": (0, 1), "n": Integer(1, 3)}, maximize=True)
    optimizer.add({"a": 0.5, "n": 2}, 9.0)
    optimizer.tell(optimizer.ask()[0], 1.0)
    assert optimizer.result().x == {"a": 0.5, "n": 2} and optimizer.result().nfev == 2
    with pytest.raises(ValueError, match=r"'a' = 2\.0, outside"):
        optimizer.add({"a": 2, "n": 2}, 0.0)


def test_a_mistake_is_refused_and_loses_nothing():
    optimizer = Optimizer(BOX)
    trials = optimizer.ask()
    with pytest.raises(TypeError, match="one trial from the list"):
        optimizer.tell(trials, 1.0)
    with pytest.raises(TypeError, match="None"):
        optimizer.tell(trials[0], None)
    with pytest.raises(ValueError, match="another optimizer"):
        Optimizer(BOX).tell(trials[0], 1.0)
    optimizer.tell(trials[0], 1.0)
    with pytest.raises(ValueError, match="trial 0 was already told"):
        optimizer.tell(trials[0], 0.0)
    optimizer.close()
    with pytest.raises(ValueError, match="closed"):
        optimizer.ask()
    assert optimizer.result().fun == 1


def test_a_finite_space_runs_out():
    optimizer = Optimizer({"n": Integer(1, 5)})
    trials = optimizer.ask(9)
    assert sorted(trial.x["n"] for trial in trials) == [1, 2, 3, 4, 5] and not optimizer.ask()
    assert optimizer.result().reason == "running"
    for trial in trials:
        optimizer.tell(trial, trial.x["n"])
    assert not optimizer.ask() and optimizer.result().reason == "exhausted"


def test_threads_share_one():
    optimizer = Optimizer(BOX, maxfev=400)

    def work(_):
        while trials := optimizer.ask():
            optimizer.tell(trials[0], bowl(trials[0].x))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert len(np.unique(optimizer.result().trials.x, axis=0)) == 400

"""Limits, batches, first points, callbacks and the result."""

import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from scipy.optimize import Bounds

import peanopt
from peanopt import Index, Interrupted, Outcome
from peanopt._searches.protocol import Capabilities

minimize = partial(peanopt.minimize, method="index")

BOX = [(-1, 1)] * 2


def bowl(x):
    return (x[0] - 0.3) ** 2 + (x[1] + 0.2) ** 2


def test_the_result_is_the_best_trial_really_made():
    seen = []
    result = minimize(lambda x: seen.append(x) or bowl(x), BOX, maxfev=500)
    trials = result.trials
    assert result.success and result.reason == "maxfev" and "500" in result.message
    assert result.nfev == result.nit == len(trials) == 500
    assert np.array_equal(trials.x, seen) and np.all(np.abs(trials.x) <= 1)
    assert result.fun == trials.fun.min() == bowl(result.x) < 1e-3
    assert set(trials.status) == {"feasible"} and set(trials.index) == {1}
    assert trials.error == [None] * 500 and trials.info == [{}] * 500
    assert np.all(trials.duration >= 0) and not trials.worker.any() and not trials.prior.any()
    assert np.all(np.abs(trials.started - time.time()) < 600)


def test_the_result_reads_like_a_dict_prints_and_pickles():
    result = minimize(lambda x: Outcome(bowl(x), info={"a": 1}), BOX, maxfev=10)
    assert result["fun"] == result.fun and "nfev" in result and result.get("jac") is None
    assert "nfev: 10" in repr(result) and "10 feasible" in repr(result.trials)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.fun == result.fun and np.array_equal(copy.trials.x, result.trials.x)
    assert copy.trials.info == [{"a": 1}] * 10


def test_the_default_budget_is_1000_for_each_variable():
    assert minimize(bowl, Bounds([-1, -1], [1, 1])).nfev == 2000


@pytest.mark.parametrize("args", [(2.0,), [2.0], 2.0])
def test_args_reach_the_objective_alone(args):
    result = minimize(lambda x, a: a, BOX, args, constraints=lambda x: -1, maxfev=3)
    assert result.fun == 2


def test_maximize_keeps_true_signs_and_makes_the_same_trials():
    low = minimize(bowl, BOX, maxfev=200)
    high = minimize(lambda x: -bowl(x), BOX, maxfev=200, maximize=True)
    assert np.array_equal(low.trials.x, high.trials.x) and high.fun == -low.fun


@pytest.mark.parametrize("sign", [1, -1])
def test_target_stops_at_the_first_feasible_value_that_good(sign):
    result = minimize(
        lambda x: (sign * bowl(x), [0.35 - x[0]]),
        BOX,
        n_constraints=1,
        maximize=sign < 0,
        target=sign * 0.01,
    )
    good = (result.trials.status == "feasible") & (sign * result.trials.fun <= 0.01)
    assert result.reason == "target" and np.flatnonzero(good).tolist() == [result.nfev - 1]


def test_patience_counts_from_the_last_gain():
    result = minimize(bowl, BOX, patience=25)
    assert result.reason == "patience" and np.argmin(result.trials.fun) == result.nfev - 26


def test_maxtime_alone_sets_no_budget():
    result = minimize(lambda x: time.sleep(0.01) or 1.0, BOX, maxtime=0.2)
    assert result.reason == "maxtime" and result.nfev <= 21


def test_the_method_may_stop_the_run():
    assert minimize(bowl, BOX, method=Index(eps=0.05)).reason == "converged"


@pytest.mark.parametrize("vectorized", [False, True])
def test_batches_never_exceed_the_budget(vectorized):
    result = minimize(bowl, BOX, maxfev=50, batch_size=8, vectorized=vectorized)
    assert (result.nfev, result.nit) == (50, 7)


def test_vectorized_functions_take_columns_and_make_the_same_trials():
    shapes = set()
    options = {"maxfev": 200, "batch_size": 8, "constraints": lambda x: x[0] + x[1]}
    at_once = minimize(lambda x: shapes.add(x.shape) or bowl(x), BOX, vectorized=True, **options)
    singly = minimize(bowl, BOX, **options)
    assert np.array_equal(at_once.trials.x, singly.trials.x)
    assert np.array_equal(at_once.trials.status, singly.trials.status)
    assert all(rows == 2 and 1 <= columns <= 8 for rows, columns in shapes)


def test_x0_is_tried_first_exactly_and_once():
    points = [[0.3, -0.2], [1.0, -1.0], [0.3, -0.2]]
    result = minimize(bowl, BOX, x0=points, maxfev=20)
    assert result.trials.x[:2].tolist() == points[:2] and result.fun == 0
    assert len(np.unique(result.trials.x, axis=0)) == 20
    assert minimize(bowl, BOX, x0=points, maxfev=1).nfev == 1


@pytest.mark.parametrize("how", ["return", "raise"])
def test_a_callback_sees_each_iteration_and_may_stop(how):
    seen = []

    def callback(result):
        seen.append(result)
        if result.nit == 3 and how == "raise":
            raise StopIteration
        return result.nit == 3

    result = minimize(bowl, BOX, batch_size=2, callback=callback)
    assert result.reason == "callback" and result.nfev == 6
    assert [(len(r.trials), r.reason) for r in seen] == [(n, "running") for n in (2, 4, 6)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_keeps_the_finished_trials_of_a_batch(number):
    seen = []

    def objective(x):
        if len(seen) == 6:
            signal.raise_signal(number)
        seen.append(x)
        return bowl(x)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(Interrupted) as caught:
            minimize(objective, BOX, batch_size=4)
    finally:
        signal.signal(signal.SIGINT, before)
    assert caught.value.result.reason == "interrupted"
    assert np.array_equal(caught.value.result.trials.x, seen)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_calls_nest_and_run_in_threads():
    def inner(outer):
        return minimize(lambda y: bowl([outer[0], y[0]]), BOX[:1], maxfev=20).fun

    def run(_):
        return minimize(inner, BOX[:1], maxfev=20).trials.fun.tolist()

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(run, range(3))) == [run(0)] * 3


def spy(events, waits=False):
    class Search:
        def __init__(self, inner):
            self.inner = inner

        def __getattr__(self, name):
            found = getattr(self.inner, name)
            return (lambda *args: events.append(name) or found(*args)) if callable(found) else found

    @dataclass(frozen=True, kw_only=True)
    class Spy(Index):
        _capabilities = Capabilities(waits_for_start=waits)

        def _start(self, shape):
            return Search(super()._start(shape))

    return Spy()


def test_the_search_is_closed_however_the_run_ends():
    events = []
    minimize(bowl, BOX, method=spy(events), maxfev=2)
    with pytest.raises(ZeroDivisionError):
        minimize(lambda x: 1 / 0, BOX, method=spy(events))
    peanopt.Optimizer(BOX, method=spy(events)).close()
    assert events.count("close") == 3


@pytest.mark.parametrize(("waits", "first"), [(True, "add"), (False, "ask")])
def test_a_local_method_is_not_asked_before_x0_is_known(waits, first):
    events = []
    result = minimize(bowl, BOX, method=spy(events, waits), x0=[0, 0], batch_size=4, maxfev=9)
    assert events[0] == first and result.nfev == 9


def test_the_progress_bar_shows_only_if_asked_or_watched(capsys, monkeypatch):
    def objective(x):
        return np.nan if x[0] > 0.5 else bowl(x)

    minimize(objective, BOX, maxfev=50)
    assert capsys.readouterr() == ("", "")
    threads = threading.active_count()
    result = minimize(objective, BOX, maxfev=50, progress=True)
    shown, failed = capsys.readouterr().err, np.sum(result.trials.status == "failed")
    assert f"left, 50 trials, {failed} failed, best {result.fun:.8g}" in shown and "100%" in shown
    assert threading.active_count() == threads
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    minimize(lambda x: time.sleep(0.3) or 1.0, BOX, maxfev=2)
    assert "2 trials" in capsys.readouterr().err


def test_the_log_has_failures_and_gains(caplog):
    caplog.set_level("INFO", "peanopt")
    result = minimize(lambda x: np.nan if x[0] > 0.5 else bowl(x), BOX, maxfev=30)
    assert "failed: the objective returned nan" in caplog.text
    assert f"is the best: {result.fun}" in caplog.text and result.message in caplog.text


@pytest.mark.parametrize(
    "options",
    [
        {"x0": [[0.1, 0.1], [0.2, 0.2], [0.3, 0.3]], "maximize": True, "patience": 25},
        {"bounds": [(-4, 4)] * 2, "integrality": True, "screen": lambda x: x[0] - x[1]},
        {"constraints": lambda x: x[1], "target": 0.001},
    ],
)
def test_a_run_that_nothing_watches_makes_the_same_trials(options):
    run = {"bounds": BOX, "method": "index", "maxfev": 300} | options
    quick, watched = minimize(bowl, **run), minimize(bowl, callback=lambda result: None, **run)
    assert np.array_equal(quick.trials.x, watched.trials.x)
    assert (quick.nit, quick.reason) == (watched.nit, watched.reason)

"""What holds for every executor."""

import multiprocessing
import threading
import time
import traceback
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import peanopt
from peanopt import Choice, Outcome
from peanopt._evaluation.evaluator import current_worker

minimize = partial(peanopt.minimize, bounds=[(-1, 1)] * 2, method="index", maxfev=40)
threaded = partial(minimize, workers=3, executor="threads")


@pytest.fixture(scope="module", params=["processes", "threads", "thread pool", "process pool"])
def two(request):
    if "pool" not in request.param:
        yield {"workers": 2, "executor": request.param}
        return
    spawning = partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn"))
    with (ThreadPoolExecutor if "thread" in request.param else spawning)(2) as pool:
        yield {"executor": pool}
        assert pool.submit(abs, -1).result() == 1


def test_closures_run_and_spend_the_budget_exactly(two):
    centre = 0.3
    result = minimize(
        lambda x, y: Outcome((x[0] - centre) ** 2 + y, info={"x": x, "lock": threading.Lock()}),
        args=(1,),
        constraints=lambda x: -x[1],
        **two,
    )
    trials = result.trials
    feasible = trials.status == "feasible"
    assert result.nfev == len(np.unique(trials.x, axis=0)) == 40 and set(trials.worker) <= {0, 1}
    assert trials.fun[feasible] == pytest.approx((trials.x[feasible, 0] - centre) ** 2 + 1)
    for i in np.flatnonzero(feasible):
        assert np.array_equal(trials.info[i]["x"], trials.x[i])
        assert "lock" in str(trials.info[i]["lock"])


def test_a_synchronous_run_is_the_serial_run_of_its_batch_size(two):
    def objective(x):
        time.sleep(0.004 * abs(x[1]))
        return x[0] ** 2

    result = minimize(objective, asynchronous=False, **two)
    assert np.array_equal(result.trials.x, minimize(objective, batch_size=2).trials.x)
    assert result.nit == 20


def test_a_vectorized_batch_is_split(two):
    options = {"vectorized": True, "batch_size": 20, "asynchronous": False}
    result = minimize(lambda x: Outcome(x[0], info={"n": x.shape[1]}), **options, **two)
    assert result.trials.info == [{"n": 10}] * 40
    assert np.array_equal(result.trials.fun, result.trials.x[:, 0])


def test_a_bug_reaches_the_caller_with_its_traceback(two):
    class Diverged(Exception):
        pass

    def faulty_model(x):
        raise Diverged("at step 3")

    with pytest.raises(Diverged, match="at step 3") as caught:
        minimize(faulty_model, **two)
    assert "in faulty_model" in "".join(traceback.format_exception(caught.value))
    assert caught.value.peanopt_result.nfev == 0


def test_named_variables_reach_workers():
    bounds = {"alloy": Choice(["steel", "oak"]), "a": (0, 1)}
    result = minimize(lambda x: len(x["alloy"]), bounds=bounds, workers=2)
    assert result.x["alloy"] == "oak"


def test_all_workers_run_at_once_and_know_their_slot():
    barrier = threading.Barrier(3, timeout=20)
    result = threaded(lambda x: 0 * barrier.wait() + current_worker(), maxfev=9)
    assert result.trials.fun.tolist() == result.trials.worker.tolist()
    assert set(result.trials.worker) == {0, 1, 2}
    assert not [one for one in threading.enumerate() if one.name.startswith("peanopt")]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"target": -1}, "target"),
        ({"callback": lambda result: result.nfev >= 10}, "callback"),
        ({"maxtime": 0.5}, "maxtime"),
    ],
)
def test_a_slow_trial_holds_up_neither_the_others_nor_the_end(options, reason):
    release, made = threading.Event(), []

    def objective(x):
        if not x.any():
            release.wait(30)
        made.append(x)
        return -float(len(made) > 10)

    result = threaded(objective, x0=[0, 0], **options)
    release.set()
    assert result.reason == reason and result.nfev >= 10 and result.trials.x.any(axis=1).all()


@pytest.mark.parametrize("options", [{"target": 0.01}, {"patience": 7}])
def test_timing_does_not_decide_where_a_synchronous_run_stops(options):
    def run(sign):
        def objective(x):
            time.sleep(0.003 * (1 + sign * x[1]))
            return (x[0] - 0.3) ** 2

        return threaded(objective, asynchronous=False, **options)

    one, other = run(1), run(-1)
    assert one.reason in options and np.array_equal(one.trials.x, other.trials.x)


def test_quick_failures_do_not_end_a_run_whose_first_trial_is_still_working():
    release = threading.Event()

    def objective(x):
        return 1 / 0 if x.any() else float(release.wait(30))

    def callback(result):
        if result.nfev >= 50:
            release.set()

    result = threaded(objective, x0=[0, 0], catch=Exception, callback=callback, maxfev=70)
    assert (result.success, result.nfev) == (True, 70)


def test_an_objective_may_use_peanopt_itself():
    def objective(x):
        import peanopt

        inner = peanopt.minimize(lambda y: y[0], [(x[0], 2)], x0=x[:1], maxfev=2, method="index")
        return peanopt.Outcome(inner.fun)

    result = minimize(objective, workers=2, maxfev=1)
    assert result.fun == result.x[0]


def test_a_stop_iteration_of_the_objective_is_not_swallowed(two):
    with pytest.raises((StopIteration, RuntimeError)):
        minimize(lambda x: next(iter(())), maxfev=2, maxtime=60, **two)


def test_a_bug_loses_no_trial_that_finished_with_it():
    class AtOnce(Executor):
        def submit(self, fn, /, *args):
            with ThreadPoolExecutor(1) as pool:
                return pool.submit(fn, *args)

    starts = [[1, 1], [0, 0], [-1, -1]]
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(lambda x: 1 / float(x[0]), x0=starts, executor=AtOnce(), workers=3)
    assert caught.value.peanopt_result.trials.fun.tolist() == [1, -1]

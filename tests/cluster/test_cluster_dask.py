"""A Dask client as the executor, on a real cluster of processes on loopback."""

import os
import time

import numpy as np
import pytest
from waiting import eventually, gone

from peanopt import Outcome, minimize

distributed = pytest.importorskip("distributed")
BOX = [(-1, 1)] * 2


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # Not a fixed port.
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2, timeout=60)
        yield client


def test_all_workers_make_the_trials_of_a_serial_run(client):
    def func(x, centre):
        return Outcome(float(((x - centre) ** 2).sum()), info={"pid": os.getpid()})

    options = {"args": (0.3,), "maxfev": 40, "constraints": lambda x: x[0] - 0.2}
    result = minimize(func, BOX, executor=client, asynchronous=False, **options)
    assert np.array_equal(result.trials.x, minimize(func, BOX, batch_size=2, **options).trials.x)
    pids = {info["pid"] for info in result.trials.info if info}
    assert pids == set(client.run(os.getpid).values())
    assert set(result.trials.worker) == {0, 1}
    eventually(
        lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
    )


@pytest.mark.parametrize("workers", [None, 1, 5])
def test_vectorized_batches_keep_to_the_budget(client, workers):
    result = minimize(
        lambda x: (x**2).sum(0), BOX, executor=client, workers=workers, vectorized=True, maxfev=200
    )
    assert result.nfev == 200
    assert np.allclose(result.trials.fun, (result.trials.x**2).sum(1))


def test_an_exception_reaches_the_caller_with_its_traceback(client):
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(lambda x: 1 / 0, BOX, executor=client)
    assert "<lambda>" in str(caught.value.__cause__)


def test_timeout_kills_the_trial_and_spares_the_worker(client, tmp_path):
    def func(x):
        if (x == 1).all():
            (tmp_path / str(os.getpid())).touch()
            time.sleep(600)
        return Outcome(x[0] ** 2, info={"pid": os.getpid()})

    before = client.run(os.getpid)
    result = minimize(func, BOX, x0=[1, 1], executor=client, timeout=1, retries=1, maxfev=10)
    assert result.trials.status.tolist() == ["failed"] + ["feasible"] * 9
    assert "2 tries" in result.trials.error[0]
    assert [gone(int(path.name)) for path in tmp_path.iterdir()] == [True, True]
    assert client.run(os.getpid) == before
    eventually(lambda: all(gone(info["pid"]) for info in result.trials.info[1:]))


def test_an_abandoned_trial_with_a_timeout_is_killed(client, tmp_path):
    def func(x):
        if (x == 1).all():
            (tmp_path / str(os.getpid())).touch()
            time.sleep(600)
        return x[0] ** 2

    def hanging(result):
        return any(tmp_path.iterdir())

    minimize(func, BOX, x0=[1, 1], executor=client, timeout=600, callback=hanging, maxtime=60)
    eventually(lambda: gone(int(next(tmp_path.iterdir()).name)))


@pytest.mark.parametrize("retries", [0, 1])
def test_a_trial_that_kills_its_worker_is_tried_as_often_as_asked(client, tmp_path, retries):
    def func(x):
        if (x == 1).all():
            (tmp_path / str(os.getpid())).touch()
            os._exit(1)
        return ((x - 0.3) ** 2).sum()

    result = minimize(func, BOX, x0=[1, 1], executor=client, retries=retries, maxfev=60)
    assert len(list(tmp_path.iterdir())) == 1 + retries
    assert result.trials.error[0].startswith("the Dask worker died")
    assert result.trials.error[1:] == [None] * 59
    assert result.fun < 1e-3


def test_workers_join_and_leave_at_no_cost(cluster, client, tmp_path):
    def func(x):
        address = distributed.get_worker().address
        if (x == 1).all() and not (tmp_path / "leaver").exists():
            (tmp_path / "leaver").write_text(address)
            time.sleep(600)
        time.sleep(0.05)
        return Outcome(x[0] ** 2, info={"address": address})

    first, left = set(client.nthreads()), []

    def steer(result):
        if not left and (tmp_path / "leaver").exists():
            left.append((tmp_path / "leaver").read_text())
            cluster.scale(3)
            client.retire_workers(left, close_workers=True)
        seen = {info["address"] for info in result.trials.info if info}
        return bool(seen - first) and (result.trials.x[0] == 1).all()

    result = minimize(func, BOX, x0=[1, 1], executor=client, callback=steer, maxtime=60)
    assert result.reason == "callback"
    assert set(result.trials.status) == {"feasible"}
    assert result.trials.info[0]["address"] != left[0]


def test_a_client_that_is_closed_ends_the_run_and_starts_no_other(cluster):
    with distributed.Client(cluster) as client:
        with pytest.raises(ConnectionError, match="Dask") as caught:
            minimize(lambda x: x[0], BOX, executor=client, callback=lambda result: client.close())
        assert caught.value.peanopt_result.nfev >= 1
        with pytest.raises(ValueError, match="closed"):
            minimize(lambda x: x[0], BOX, executor=client)


@pytest.mark.parametrize("workers", [None, 4])
def test_a_trial_with_a_timeout_knows_its_slot(client, workers):
    def func(x):
        return Outcome(x[0] ** 2, info={"slot": int(os.environ["PEANOPT_WORKER"])})

    trials = minimize(func, BOX, executor=client, workers=workers, timeout=60, maxfev=8).trials
    assert [info["slot"] for info in trials.info] == trials.worker.tolist()
    assert len(set(trials.worker)) >= (workers or 2)

"""A Dask client as the executor, on a real cluster of processes on loopback."""

import asyncio
import ctypes
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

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


def test_trials_that_only_waited_at_a_dead_worker_do_not_fail(client, tmp_path):
    def func(x):
        with open(tmp_path / "calls", "a") as calls:
            print(x[0], file=calls)
        time.sleep(0.3)  # So that the others are in the queue.
        return os._exit(1) if x[0] == 1 else x[0]

    # Dask itself now gives up every task of the dead worker.
    allow = lambda n, dask_scheduler: setattr(dask_scheduler, "allowed_failures", n)  # noqa: E731
    client.run_on_scheduler(allow, 0)
    try:
        trials = minimize(func, BOX, x0=[1, 1], executor=client, workers=6, maxfev=6).trials
    finally:
        client.run_on_scheduler(allow, 3)
    assert trials.status.tolist() == ["failed"] + ["feasible"] * 5
    assert (tmp_path / "calls").read_text().split().count("1.0") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="calls the C library's sleep")
def test_a_trial_that_holds_the_gil_is_not_taken_for_a_dead_worker(cluster, client):
    scheduler = cluster.scheduler
    others = set(scheduler.task_metadata)

    def func(x):
        ctypes.PyDLL(None).sleep(3)
        return x[0]

    def long_unheard():
        notes = [
            slot
            for name in scheduler.task_metadata.keys() - others
            for slot in scheduler.task_metadata[name]["started"]
        ]
        for worker in scheduler.workers.values() if len(notes) == 2 else ():
            worker.last_seen = 0
        return len(notes) == 2

    async def worker_ttl_passes():
        while not long_unheard():
            await asyncio.sleep(0.02)
        await asyncio.sleep(1.5)
        await scheduler.check_worker_ttl()

    before = client.run(os.getpid)
    cluster.loop.add_callback(worker_ttl_passes)
    assert set(minimize(func, BOX, executor=client, maxfev=2).trials.status) == {"feasible"}
    assert client.run(os.getpid) == before
    eventually(lambda: set(scheduler.task_metadata) <= others)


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


@pytest.fixture
def job():
    """A scheduler's client, and a function that starts a worker of two threads, as a job would."""
    jobs = []
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}

    def start():
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "2", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        jobs.append(subprocess.Popen(command, start_new_session=True))
        return jobs[-1]

    with distributed.LocalCluster(n_workers=0, **options) as cluster, cluster.get_client() as one:
        yield one, start
        for process in jobs:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.mark.skipif(sys.platform == "win32", reason="signals a process group")
def test_neither_the_end_of_a_job_nor_a_crash_in_another_thread_fails_a_trial(job, tmp_path):
    client, start = job

    def func(x):
        (tmp_path / f"{x[0]:g}-{os.getpid()}").touch()
        while len(list(tmp_path.iterdir())) < 4:  # Until both trials run in the second job.
            time.sleep(0.02)
        if x[0] == 1:
            os._exit(1)
        if len(list(tmp_path.glob("0-*"))) < 3:
            time.sleep(600)
        return x[0]

    def replace_the_first_job():
        first = start()
        eventually(lambda: len(list(tmp_path.iterdir())) == 2)
        os.killpg(first.pid, signal.SIGKILL)
        first.wait()
        start()

    with ThreadPoolExecutor() as beside:
        beside.submit(replace_the_first_job)
        options = {"x0": [[1, 1], [0, 0]], "workers": 2, "maxfev": 2, "maxtime": 150}
        trials = minimize(func, BOX, executor=client, **options).trials
    assert trials.status.tolist() == ["failed", "feasible"]
    assert trials.error[0] == "the worker exited with code 1"


def test_a_trial_with_a_timeout_keeps_to_the_memory_limit():
    def func(x):
        if (x == 1).all():
            held = np.ones(10**8)  # 800 MB
            time.sleep(600)
            return held[0]
        return x[0] ** 2

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    options |= {"n_workers": 1, "threads_per_worker": 2, "memory_limit": "800MiB"}
    with distributed.LocalCluster(**options) as cluster, cluster.get_client() as client:
        before = client.run(os.getpid)
        trials = minimize(func, BOX, x0=[1, 1], executor=client, timeout=90, maxfev=8).trials
        assert client.run(os.getpid) == before
    assert trials.error == ["exceeded its Dask worker's memory limit of 800 MiB"] + [None] * 7

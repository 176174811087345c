"""Trials that crash or hang, and runs that are killed."""

import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import numpy as np
import psutil
import pytest
from platforms import APART, WINDOWS, posix_only, signal_all
from waiting import eventually, gone

import peanopt

BOX = [(-1, 1)] * 2
minimize = partial(peanopt.minimize, bounds=BOX, method="index", maxfev=6)
SLEEP = [sys._base_executable, "-IS", "-c", "import time; time.sleep(600)"]
# A program that starts another, prints its id, and leaves it an orphan.
PARENT = [*SLEEP[:3], f"import subprocess; print(subprocess.Popen({SLEEP}, stdout=-3).pid)"]
NO_SIGNALS = posix_only("has no such signal")


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = set(psutil.Process().children(recursive=True))
    yield
    assert set(psutil.Process().children(recursive=True)) <= before


def test_a_worker_knows_its_slot_limits_its_threads_and_is_light(monkeypatch):
    for name in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("peanopt._evaluation.choice.cores", lambda: 7)

    def objective(x):
        limits = {os.environ["OMP_NUM_THREADS"], os.environ["OPENBLAS_NUM_THREADS"]}
        assert limits == {"3"} and "numba" not in sys.modules
        return int(os.environ["PEANOPT_WORKER"])

    result = minimize(objective, workers=2)
    assert result.trials.fun.tolist() == result.trials.worker.tolist()
    assert "PEANOPT_WORKER" not in os.environ


def test_one_worker_without_a_timeout_is_the_callers_thread():
    seen = set()
    minimize(lambda x: seen.add(threading.get_ident()) or 0.0, workers=1)
    assert seen == {threading.get_ident()}


@pytest.mark.parametrize(
    ("death", "cause"),
    [
        ("os._exit(3)", "the worker exited with code 3"),
        ("sys.exit(0)", "the worker exited with code 0"),
        pytest.param(
            "os.kill(os.getpid(), 9)", "the worker was killed by SIGKILL", marks=NO_SIGNALS
        ),
        pytest.param(
            "os.fork() or time.sleep(60); os._exit(4)",
            "the worker exited with code 4",
            marks=posix_only("has no fork"),
        ),
    ],
)
def test_a_death_costs_only_its_own_trial(death, cause):
    def objective(x):
        return 1.0 if x.any() else exec("import os, sys, time;" + death)

    trials = minimize(objective, workers=2, x0=[0, 0]).trials
    assert trials.error[0].startswith(cause) and trials.error[1:] == [None] * 5


def test_a_run_with_segfaults_and_hangs_spends_its_budget_and_finds_the_minimum():
    def objective(x):
        import faulthandler
        import zlib

        luck = zlib.crc32(x.tobytes()) % 10
        if luck == 0:
            faulthandler._read_null() if WINDOWS else faulthandler._sigsegv()  # No core dump.
        if luck == 1:
            time.sleep(600)
        return (x[0] - 0.3) ** 2

    result = minimize(objective, bounds=BOX[:1], workers=3, timeout=0.5, maxfev=60)
    assert result.nfev == 60 and result.fun < 1e-3
    assert set(result.trials.error) == {
        None,
        "timed out after 0.5 s",
        "the worker exited with code 0xC0000005 (an access violation)"
        if WINDOWS
        else "the worker was killed by SIGSEGV (a segmentation fault)",
    }


def test_a_timeout_kills_the_whole_tree(tmp_path):
    pids = tmp_path / "pids"

    def objective(x):
        if x.any():
            return 1.0
        apart = subprocess.Popen(SLEEP, start_new_session=True)
        pids.write_text(f"{int(subprocess.check_output(PARENT))} {apart.pid}")
        return apart.wait()

    def callback(result):
        eventually(lambda: all(gone(int(pid)) for pid in pids.read_text().split()))

    timeout = 6 if WINDOWS else 0.7  # There a process takes longer to start.
    result = minimize(objective, timeout=timeout, x0=[0, 0], callback=callback)
    assert result.trials.error == [f"timed out after {timeout} s"] + [None] * 5


def test_start_up_is_not_part_of_the_timeout():
    class SlowToLoad:
        def __reduce__(self):
            return time.sleep, (0.8,)

    assert minimize(lambda x, slow: 1.0, args=SlowToLoad(), timeout=0.5, maxfev=1).success


@pytest.mark.parametrize(("retries", "works"), [(1, False), (2, True)])
def test_retries_cost_no_budget(tmp_path, retries, works):
    def objective(x):
        tries = len(os.listdir(tmp_path))
        (tmp_path / str(tries)).touch()
        return os._exit(1) if tries == 0 else time.sleep(600) if tries == 1 else 1.0

    result = minimize(objective, timeout=0.5, retries=retries, maxfev=1)
    assert (result.success, result.nfev, len(os.listdir(tmp_path))) == (works, 1, retries + 1)


def test_what_cannot_be_sent_suggests_threads():
    class Unloadable:
        def __reduce__(self):
            return __import__, ("a_module_that_is_absent",)

    for thing in threading.Lock(), Unloadable():
        with pytest.raises(TypeError, match=r'(?s)cannot be sent.*executor="threads"'):
            minimize(lambda x, thing: 1.0, args=thing, workers=2)


def test_an_exception_that_cannot_be_sent_is_quoted():
    class Awkward(Exception):
        def __init__(self, a, b):
            super().__init__(f"{a} and {b}")

    def objective(x):
        raise Awkward(1, 2)

    with pytest.raises(RuntimeError, match="Awkward: 1 and 2"):
        minimize(objective, timeout=60)


def test_workers_that_cannot_start_end_the_run():
    class Fatal:
        def __reduce__(self):
            return os._exit, (5,)

    with pytest.raises(RuntimeError, match="code 5 while it started"):
        minimize(lambda x, fatal: 1.0, args=Fatal(), timeout=60)


@NO_SIGNALS
def test_a_sigterm_that_reaches_a_worker_first_fails_no_trial(tmp_path):
    def objective(x):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(600)

    def scheduler():
        eventually(lambda: os.listdir(tmp_path))
        os.kill(int(os.listdir(tmp_path)[0]), signal.SIGTERM)
        time.sleep(0.1)
        if running:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGTERM)

    running = True
    threading.Thread(target=scheduler).start()
    with pytest.raises(peanopt.Interrupted) as caught:
        try:
            minimize(objective, timeout=60, maxfev=1)
        finally:
            running = False
    assert caught.value.result.nfev == 0


def test_a_module_that_starts_a_run_on_import_does_not_multiply(tmp_path, monkeypatch):
    (tmp_path / "eager_model.py").write_text(
        "import peanopt\n"
        "def cost(x): return x[0]\n"
        "peanopt.minimize(cost, [(0, 1)], timeout=60, maxfev=1, method='index')\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(TypeError, match="__main__"):
        __import__("eager_model")


SCRIPT = f"""
import ctypes, os, signal, subprocess, peanopt

def objective(x):
    if x[0] < 0.5:
        return x[0]
    child = subprocess.Popen({SLEEP}, start_new_session=True)
    open(f"busy-{{child.pid}}", "w").close()
    # It holds the GIL.
    ctypes.PyDLL("kernel32").Sleep(600_000) if {WINDOWS} else ctypes.PyDLL(None).sleep(600)

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    starts = [[0.1], [0.2], [0.3], [0.8], [0.9]]
    peanopt.minimize(objective, [(0, 1)], x0=starts, workers=2, method="index", journal="j.db")
except peanopt.Interrupted as interrupted:
    print(interrupted.result.nfev)
"""


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_no_process_outlives_a_script_with_no_main_guard(tmp_path, name):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=-1, **APART) as run:
        try:
            eventually(lambda: len(list(tmp_path.glob("busy-*"))) == 2)
            eventually(lambda: peanopt.load(tmp_path / "j.db").nfev == 3)
            family = psutil.Process(run.pid).children(recursive=True)
            signal_all(run, name)
            printed = run.communicate(timeout=60)[0]
        finally:
            run.kill()
    # On Windows there are also a console and the launchers of a virtual environment.
    assert len(family) >= 5 if WINDOWS else len(family) == 5
    assert printed.strip() == (b"" if name == "SIGKILL" else b"3")
    eventually(lambda: all(gone(process.pid) for process in family))
    result = peanopt.load(tmp_path / "j.db")
    assert result.reason == "interrupted" and np.array_equal(result.trials.fun, [0.1, 0.2, 0.3])


@pytest.mark.parametrize("crash", [True, False], ids=["worker dies", "worker lives"])
def test_a_daemon_does_not_outlive_the_run(tmp_path, crash):
    apart = {"creationflags": subprocess.CREATE_BREAKAWAY_FROM_JOB} if WINDOWS else APART

    def objective(x):
        pid = subprocess.check_output(PARENT, **apart)
        with open(tmp_path / "pids", "ab") as file:
            file.write(pid)
        if crash:
            os._exit(3)
        return 0.0

    minimize(objective, timeout=60, maxfev=2)
    pids = [int(line) for line in (tmp_path / "pids").read_text().split()]
    assert len(pids) == 2
    eventually(lambda: all(map(gone, pids)))

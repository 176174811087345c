"""What Windows and macOS do differently with pipes and processes."""

import signal
from multiprocessing import Pipe

import psutil
import pytest
from platforms import windows_only
from waiting import eventually

import peanopt
from peanopt._evaluation.guard import Guard
from peanopt._evaluation.processes import pool
from peanopt._evaluation.processes.worker import Worker


def test_a_wait_takes_more_pipes_than_windows_does(monkeypatch):
    monkeypatch.setattr(pool, "_MOST_PIPES", min(pool._MOST_PIPES, 60))
    ours, theirs = map(list, zip(*(Pipe() for _ in range(100)), strict=True))
    assert pool._wait(ours, 0.01) == []
    theirs[3].send(1)
    theirs[99].close()
    assert pool._wait(ours, 60) == [ours[3], ours[99]]


def test_the_pipe_of_a_dead_worker_can_be_read():
    guard = Guard()
    worker = Worker(0, 1, guard)
    try:
        worker.pipe.recv_bytes()
        assert not worker.readable
        worker.pipe.send("no pair of arguments and functions")
        eventually(lambda: worker.dead)
        assert worker.readable
    finally:
        worker.end()
        guard.close()


@pytest.mark.parametrize("method", ["environ", "children"])
def test_a_process_that_psutil_cannot_read_costs_no_result(monkeypatch, method):
    def as_on_macos(*args, **options):
        raise SystemError("returned a result with an exception set")

    monkeypatch.setenv("OMPI_COMM_WORLD_LOCAL_SIZE", "1")  # So it looks for its launcher too.
    monkeypatch.setattr(psutil.Process, method, as_on_macos)
    assert peanopt.minimize(sum, [(0, 1)], method="index", maxfev=2, timeout=60).nfev == 2


@windows_only
def test_ctrl_break_interrupts_a_run():
    def objective(x):
        return x[0] or signal.raise_signal(signal.SIGBREAK)

    with pytest.raises(peanopt.Interrupted) as caught:
        peanopt.minimize(objective, [(0, 1)], method="index", x0=[[1.0], [0.0]])
    assert caught.value.result.nfev == 1 and signal.getsignal(signal.SIGBREAK) == signal.SIG_DFL

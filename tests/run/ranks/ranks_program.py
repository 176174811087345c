"""What the MPI ranks of test_ranks.py run: `ranks_program.py FOLDER SCENE...`.

Each rank leaves what each scene returned or raised in FOLDER, with the points that it evaluated.
"""

import os
import pickle
import signal
import sys
import time
from pathlib import Path

import numpy as np
from mpi4py import MPI
from waiting import eventually

import peanopt
from peanopt import Index, Integer, Journal, Outcome
from peanopt._run.ranks.transport import Transport

FOLDER = Path(sys.argv[1])
BOX = [(-2.2, 1.8)] * 2
comm = MPI.COMM_WORLD
calls = []


def rastrigin(x):
    calls.append(x)
    return float(np.sum(x * x + 10 - 10 * np.cos(2 * np.pi * x)))


def slow(x):
    time.sleep(0.005)
    return rastrigin(x)


def run(func=rastrigin, bounds=BOX, **options):
    return peanopt.minimize(func, bounds, comm=comm, **options)


def default():
    request = comm.isend("the user's own", (comm.rank + 1) % comm.size)
    result = run(slow, maxfev=603)
    assert comm.recv() == "the user's own"
    request.wait()
    return result


def constrained():
    constraints = [lambda x: 0.5 - x[0], lambda x: [x[1] - 1, -1 - x[1]]]
    return run(constraints=constraints, screen=lambda x: x[0] - 1.5, maxfev=400, asynchronous=False)


def one_variable():  # More ranks than curves.
    return run(bounds=BOX[:1], method=Index(curves=2), maxfev=200, asynchronous=False)


def one_variable_at_will():
    return run(slow, BOX[:1], method="index", maxfev=200)


def converged():
    return run(method=Index(eps=0.03), maxfev=100_000)


def refined():
    return run(method=peanopt.Refine(), maxfev=1600, asynchronous=False)


def synchronous():
    def uneven(x):
        time.sleep(np.random.default_rng().uniform(0, 0.003))
        return rastrigin(x)

    options = {"workers": 2, "executor": "threads", "asynchronous": False, "maxfev": 160}
    return run(uneven, **options), run(uneven, **options)


def ties():
    return run(lambda x: Outcome(1.0, info={"rank": comm.rank}), maxfev=40)


def finite():
    bounds = {"a": Integer(0, 6), "b": Integer(0, 6)}
    return run(lambda x: (x["a"] - 2) ** 2 + (x["b"] - 5) ** 2, bounds, maxfev=1000)


def tiny_budget():
    return run(x0=[[0.1, 0.1], [0.2, 0.2], [0.3, 0.3]], maxfev=3)


def own_processes():
    return run(lambda x: float(x @ x), workers=1 + (comm.rank == 1), maxtime=60, callback=two_slots)


def two_slots(result):
    return {1, 1 + comm.size} <= set(result.trials.worker)


def batches():
    options = {"vectorized": True, "batch_size": 1024, "method": "index", "maxfev": 20_000}
    return run(lambda x: (x**2).sum(0), **options)


def stuck_writer():
    """Rank 0 has one long trial, which lasts until all the others are in the journal."""
    path = FOLDER / "stuck.db"

    def func(x):
        if comm.rank == 0:
            (FOLDER / "stuck").touch()
            eventually(lambda: peanopt.load(path).nfev == 99)
        eventually((FOLDER / "stuck").exists)
        return rastrigin(x)

    return run(func, journal=path, maxfev=100)


def resumed():
    path = FOLDER / "resumed.db"
    first = run(journal=path, maxfev=50, prior=peanopt.minimize(rastrigin, BOX, maxfev=5))
    calls.clear()
    return first, run(journal=path, maxfev=120), run(journal=path, maxfev=120)


def failures_retried():
    path = FOLDER / "retried.db"
    first = run(lambda x: np.nan if x[0] > 0 else 1.0, journal=path, maxfev=40)
    return first, run(journal=Journal(path, retry_failed=True, trust=True), maxfev=40)


def harmless_edit():
    run(journal=FOLDER / "edited.db", maxfev=20)
    calls.clear()
    return run(slow, journal=FOLDER / "edited.db", maxfev=28)


def harmful_edit():
    run(journal=FOLDER / "refused.db", maxfev=20)
    return run(lambda x: rastrigin(x) + 1, journal=FOLDER / "refused.db", maxfev=28)


def stale_front():
    first = peanopt.pareto(lambda x: [x[0], -x[0]], BOX, comm=comm, maxfev=24)
    return peanopt.pareto(
        lambda x: [x[0], (x[0] < -1) - x[0]], BOX, comm=comm, maxfev=40, prior=first
    )


def grid_resumed():
    """Rank 0 takes its time over the retried nodes, many of which are in other ranks' shares."""
    path, method = FOLDER / "grid.db", peanopt.Grid(5)
    run(lambda x: np.nan if x[0] > 0 else 1.0, method=method, journal=path, maxfev=16)
    return run(slow, method=method, journal=Journal(path, retry_failed=True, trust=True))


def target():
    return run(target=0.5, maxfev=100_000)


def one_callback():
    return run(slow, callback=lambda result: comm.rank == 2 and result.nfev > 20, maxtime=60)


def all_fail():
    return run(lambda x: 1 / 0, catch=ZeroDivisionError, maxfev=100_000)


def front():
    def func(x):
        return [x[0] ** 2 + x[1] ** 2, (x[0] - 1) ** 2 + x[1] ** 2]

    return peanopt.pareto(func, BOX, comm=comm, maxfev=300, journal=FOLDER / "front.db")


def grid():
    return run(method=peanopt.Grid(7))


def flagship():
    """The outer block among the ranks, and each one's inner block on its device."""
    kernel = peanopt.Kernel(
        """double objective(const double *x, const double *p) {
            return p[0] + (x[1] - x[0]) * (x[1] - x[0]) + (x[2] + 1) * (x[2] + 1);
        }"""
    )

    def prepare(outer):
        return np.array([rastrigin(outer)])

    method = peanopt.Nested([1, 2], methods=["auto", peanopt.Grid(21)])
    return run(peanopt.Staged(prepare, kernel), BOX[:1] * 3, method=method, maxfev=100 * 21**2)


def nested():
    return run(method=peanopt.Nested([1, 1]), constraints=lambda x: 0.5 - x[1], maxfev=2000)


def nested_local():
    return run(method=peanopt.Nested([1, 1], methods="hookejeeves"))


def bug():
    def func(x):
        if comm.rank == 2 and len(calls) == 5:
            raise KeyError("a bug")
        return slow(x)

    return run(func, maxtime=600, journal=FOLDER / "bug.db")


def terminated():
    def func(x):
        if comm.rank == 1 and len(calls) == 5:
            signal.raise_signal(signal.SIGTERM)
        return slow(x)

    return run(func, maxtime=600)


def bad_argument():
    return run(maxfev=-1 if comm.rank == 3 else 10)


def other_call():
    return run(bounds=BOX if comm.rank else [(0, 1)] * 2)


def bad_journal():
    return run(journal=FOLDER / "absent" / "study.db")


def local():
    return run(method="hookejeeves")


def alone():
    return peanopt.minimize(rastrigin, BOX, comm=MPI.COMM_SELF, method="hookejeeves", maxfev=20)


def _fit(after, trouble, journal=None):
    """Each rank has 20 trials, and meets `trouble` `after` so many calls, if it is named there."""

    def residuals(x):
        if len(calls) == after.get(comm.rank):
            trouble()
        calls.append(x)
        return np.concatenate([x - 1, x + 1])

    options = {"comm": comm, "maxfev": 80, "asynchronous": False, "journal": journal}
    return peanopt.least_squares(residuals, BOX[:1] * 3, **options)


def bug_in_a_fit():
    return _fit({2: 5}, lambda: {}["a bug"])


def terminated_in_errors():
    return _fit({1: 20}, lambda: signal.raise_signal(signal.SIGTERM))


def _killing(victim, **options):
    def func(x):
        if comm.rank == victim and len(calls) == 10:
            os.kill(os.getpid(), signal.SIGKILL)
        return slow(x)

    return run(func, **options)


def kill_rank_0():
    """Its last messages do not reach rank 3, as may happen on a network."""
    if comm.rank == 0:
        send = Transport.send

        def lossy(transport, message, to=None):
            transport.living -= {3} if len(calls) > 6 else set()
            send(transport, message, to)

        Transport.send = lossy
    return _killing(0, journal=FOLDER / "killed.db", maxfev=1000)


def kill_in_step():
    global comm
    comm = comm.Shrink()
    return _killing(1, method="index", asynchronous=False, maxfev=150)


def kill_in_errors():
    return _fit({0: 20, 2: 3}, lambda: signal.raise_signal(signal.SIGKILL), FOLDER / "fit.db")


def _heir(solve, func, bounds=BOX, x0=(0.004, 0.003), share=60, **options):
    """Rank 0 starts beside the minimum, where no other rank will come by luck, and dies."""
    global comm
    comm = comm.Shrink()

    def mortal(x):
        if comm.rank == 0 and len(calls) == 2:
            os.kill(os.getpid(), signal.SIGKILL)
        return func(x)

    options |= {"comm": comm, "maxfev": share * comm.size, "asynchronous": False}
    return solve(mortal, bounds, x0=x0, **options)


def heir_of_auto():
    return _heir(peanopt.minimize, rastrigin)


def heir_of_refine():
    return _heir(peanopt.minimize, rastrigin, method=peanopt.Refine(), share=200)


def heir_of_choices():
    bounds = {"a": BOX[0], "b": BOX[1], "kind": peanopt.Choice(["steel", "brass"])}
    x0 = {"a": 0.004, "b": 0.003, "kind": "brass"}
    return _heir(peanopt.minimize, lambda x: rastrigin(np.array([x["a"], x["b"]])), bounds, x0)


def heir_of_nested():
    method = peanopt.Nested([2, 1], methods=["auto", peanopt.Grid(2)])
    bounds, x0 = [*BOX, (0, 1)], (0.004, 0.003, 0)
    return _heir(
        peanopt.minimize, lambda x: rastrigin(x[:2]) + x[2], bounds, x0, method=method, share=150
    )


def heir_of_a_fit():
    def residuals(x):
        calls.append(x)
        return np.where(np.abs(x).max() < 0.01, x, 1 + (x - 1) ** 2)

    return _heir(peanopt.least_squares, residuals)


if __name__ == "__main__":
    for scene in sys.argv[2:]:
        calls.clear()
        begun = time.monotonic()
        try:
            outcome = globals()[scene]()
        except BaseException as error:
            outcome = error
        print(scene, f"{time.monotonic() - begun:.1f} s", flush=True)
        (FOLDER / f"{scene}.{MPI.COMM_WORLD.rank}").write_bytes(pickle.dumps((outcome, calls)))

"""What the `cluster` suite runs on MPI ranks, and how it starts them."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

BOUNDS = [(-2.2, 1.8)] * 4
GKLS_R = 4.7  # Published for the 4-D simple class.
GKLS_CAP = 100_000


@dataclass(frozen=True)
class Sleeper:
    """Rastrigin's function. Each call adds a byte to `log`, and one call may kill its process."""

    log: Path
    seconds: float
    fatal_from: float = np.inf  # The number of calls after which a process is killed, once.

    def __call__(self, x: Any) -> float:
        with self.log.open("ab") as log:
            log.write(b".")
        time.sleep(self.seconds)
        if self.calls >= self.fatal_from:
            try:
                self.log.with_suffix(".killed").touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
            except FileExistsError:
                pass
        return float(np.sum(x * x + 10 - 10 * np.cos(2 * np.pi * x)))

    @property
    def calls(self) -> int:
        return self.log.stat().st_size


def timed(func: Sleeper, bounds: Any, maxfev: int, **options: Any) -> dict[str, Any]:
    import peanopt

    begun = time.perf_counter()
    result = peanopt.minimize(func, bounds, maxfev=maxfev, progress=False, **options)
    seconds = time.perf_counter() - begun
    return {"seconds": seconds, "calls": func.calls, "x": result.x.tolist(), "fun": result.fun}


def warm_up(**options: Any) -> None:
    """Import and compile all that a run needs."""
    import peanopt

    peanopt.minimize(lambda x: float(x @ x), BOUNDS, maxfev=200, progress=False, **options)


def gkls_iterations(count: int, comm: Any = None) -> list[int | None]:
    """For each function, the iterations until a trial is in the box of Sergeyev and Kvasov."""
    import peanopt
    from benchmarks.gkls_rule import solves

    def solve(problem: Any) -> int | None:
        hits = []

        def func(x: Any) -> float:
            hits.append(solves(problem, x))
            return problem.func(x)

        peanopt.minimize(
            func,
            problem.bounds,
            method=peanopt.Index(r=GKLS_R),
            maxfev=GKLS_CAP,
            comm=comm,
            asynchronous=False,
            callback=lambda result: hits[-1],
            progress=False,
        )
        own = hits.index(True) + 1 if True in hits else None
        return min(filter(None, [own] if comm is None else comm.allgather(own)), default=None)

    return [solve(peanopt.problems.gkls(4, number)) for number in range(1, count + 1)]


def launch(ranks: int, task: str, *arguments: float) -> list[Any]:
    """What each rank that survives the task returns."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [mpiexec, "--allow-run-as-root", "--oversubscribe", "--bind-to", "none"]
    command += ["--mca", "btl", "self,sm", "--timeout", "1800", "-n", str(ranks)]
    command += ["--with-ft", "ulfm"] * (task == "killed")
    with tempfile.TemporaryDirectory() as folder:
        command += [sys.executable, "-m", "benchmarks.ranks", folder, task, json.dumps(arguments)]
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        if not (found := sorted(Path(folder).glob("*.json"))):
            raise RuntimeError(f"no rank finished:\n{done.stdout}{done.stderr}")
        return [json.loads(path.read_text()) for path in found]


def _main(folder: Path, task: str, arguments: list[Any]) -> None:
    from mpi4py import MPI

    comm, found = MPI.COMM_WORLD, None
    if task == "gkls":
        found = gkls_iterations(*arguments, comm)
    elif task == "speed":
        seconds, maxfev = arguments
        warm_up(comm=comm)
        found = timed(Sleeper(folder / "log", seconds), BOUNDS, maxfev, comm=comm)
    elif task == "killed":
        seconds, maxfev, fatal_from = arguments
        func = Sleeper(folder / "log", seconds, fatal_from if comm.rank == 0 else np.inf)
        found = timed(func, BOUNDS[:2], maxfev, comm=comm)
    (folder / f"{comm.rank}.json").write_text(json.dumps(found))


if __name__ == "__main__":
    _main(Path(sys.argv[1]), sys.argv[2], json.loads(sys.argv[3]))

"""One worker process, and the guard of them all, as the run sees them."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from time import monotonic
from typing import Any

from peanopt._evaluation.processes import trees
from peanopt._evaluation.processes.serve import BOOT

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def _detached(handles: list[int]) -> dict[str, Any]:
    """Options for a process that inherits these handles, and that Ctrl-C does not reach."""
    if sys.platform != "win32":
        return {"start_new_session": True, "pass_fds": handles}
    for handle in handles:
        os.set_handle_inheritable(handle, True)
    return {
        "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP,
        "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": handles}),
    }


class Guard:
    """A small process that kills the workers if the run's own process is killed."""

    def __init__(self) -> None:
        self.mark = os.urandom(16).hex()
        command = [sys.executable, "-P", trees.__file__, str(os.getpid()), self.mark]
        self._process = subprocess.Popen(command, 0, stdin=subprocess.PIPE, **_detached([]))

    def note(self, pid: int) -> None:
        """Watch a process, or with a minus sign, forget it."""
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.write(b"%d\n" % pid)

    def close(self) -> None:
        trees.kill_marked(self.mark)
        self._process.kill()
        self._process.communicate()


class Worker:
    def __init__(self, slot: int, threads: int, guard: Guard) -> None:
        self.slot, self._guard = slot, guard
        self.ready = False
        self._mark = f"{guard.mark}/{slot}/"
        environment = os.environ | {"PEANOPT_WORKER": str(slot), trees.MARK: self._mark}
        if "OMP_NUM_THREADS" not in environment:  # Else the user has chosen.
            environment = dict.fromkeys(_THREAD_LIMITS, str(threads)) | environment
        self.pipe, theirs = Pipe()
        with theirs:
            setup = theirs.fileno(), Path(__file__).parents[2], sys.path
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", BOOT, json.dumps(setup, default=str)],
                stdin=subprocess.DEVNULL,
                env=environment,
                **_detached([theirs.fileno()]),
            )
        guard.note(self._process.pid)
        self._below: list[Any] = []

    @property
    def dead(self) -> bool:
        return self._process.poll() is not None

    @property
    def terminated(self) -> bool:
        return self._process.returncode == -signal.SIGTERM

    def dismiss(self) -> None:
        """Ask an idle worker to exit in good order."""
        self._below = trees.descendants(self._process.pid)
        self.pipe.close()

    def end(self, grace: float = 0.0) -> str:
        """Kill it and all that it started, unless it exits by `grace`. Returns how it ended."""
        process = self._process
        if process.returncode is None:
            self._below += trees.descendants(process.pid)
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(grace - monotonic(), 0.0))
        trees.kill_tree(process.pid, self._below)
        if code := process.wait():
            trees.kill_marked(self._mark)
        self._guard.note(-process.pid)
        self.pipe.close()
        if code >= 0:
            return f"exited with code {code}"
        name = next((one.name for one in signal.Signals if one == -code), f"signal {-code}")
        hints = {"SIGSEGV": " (a segmentation fault)", "SIGKILL": " (perhaps for want of memory)"}
        return f"was killed by {name}{hints.get(name, '')}"

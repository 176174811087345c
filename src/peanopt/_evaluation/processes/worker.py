"""One worker process, as the run sees it."""

import json
import signal
import subprocess
import sys
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from time import monotonic
from typing import Any

from peanopt._evaluation.guard import MARK, Guard, descendants, kill_marked, psutil_errors
from peanopt._evaluation.launcher import thread_limits, worker_environment
from peanopt._evaluation.leader import STOPPED, GroupLeader, exited
from peanopt._evaluation.processes.serve import BOOT


class Worker:
    def __init__(self, slot: int, threads: int, guard: Guard) -> None:
        self.slot, self._guard = slot, guard
        self.ready = False
        self._mark = f"{guard.mark}/{slot}/"
        environment = worker_environment() | {"PEANOPT_WORKER": str(slot), MARK: self._mark}
        environment |= thread_limits(threads)
        self.pipe, theirs = Pipe()
        with theirs:
            setup = theirs.fileno(), Path(__file__).parents[2], sys.path
            self._process = GroupLeader(
                [sys.executable, "-P", "-c", BOOT, json.dumps(setup, default=str)],
                [theirs.fileno()],
                stdin=subprocess.DEVNULL,
                env=environment,
            )
        guard.note(self._process.pid)
        self._below: list[Any] = []

    @property
    def dead(self) -> bool:
        return self._process.poll() is not None

    @property
    def memory(self) -> int:
        """Its resident bytes."""
        import psutil

        with suppress(*psutil_errors()):
            return psutil.Process(self._process.pid).memory_info().rss
        return 0

    @property
    def terminated(self) -> bool:
        return self._process.returncode in STOPPED

    @property
    def readable(self) -> bool:
        """Whether its pipe has a message, or has come to its end."""
        try:
            return self.pipe.poll()
        except OSError:  # So Windows tells of the end.
            return True

    def dismiss(self) -> None:
        """Ask an idle worker to exit in good order."""
        self._below = descendants(self._process.pid)
        self.pipe.close()

    def end(self, grace: float = 0.0) -> str:
        """Kill it and all that it started, unless it exits by `grace`. Returns how it ended."""
        process = self._process
        if process.returncode is None:
            self._below += descendants(process.pid)
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(grace - monotonic(), 0.0))
        process.kill_group(self._below)
        if code := process.wait():
            kill_marked(self._mark)
        self._guard.note(-process.pid)
        self.pipe.close()
        if code >= 0:
            return exited(code)
        name = next((one.name for one in signal.Signals if one == -code), f"signal {-code}")
        hints = {"SIGSEGV": " (a segmentation fault)", "SIGKILL": " (perhaps for want of memory)"}
        return f"was killed by {name}{hints.get(name, '')}"

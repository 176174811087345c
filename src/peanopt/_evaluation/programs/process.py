"""Running a program within limits, and seeing to it that nothing of it outlives the run.

A worker process leads a process group, which ends with it, and its programs stay in that group.
Anywhere else each program leads a group of its own, which a guard ends if the run is killed.
Windows has groups within groups, so there each program leads one, in a worker too.
"""

import os
import signal
import subprocess
import sys
import threading
import time
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from peanopt._evaluation.evaluator import WORKER_PROCESS
from peanopt._evaluation.guard import MARK, Guard, descendants, kill_tree
from peanopt._evaluation.launcher import program_environment
from peanopt._evaluation.leader import STOPPED, GroupLeader, exited
from peanopt._evaluation.programs.windows import command_line

# Seconds in one wait for a program. On Windows, Ctrl-C is heeded only between two waits.
_WAIT = 0.1 if sys.platform == "win32" else None


class Overrun(Exception):
    """The program wrote more than it may. The message follows its name."""


class TimedOut(Exception):
    """The program was stopped for its time."""


def execute(
    groups: "Groups",
    arguments: list[str],
    folder: Path,
    streams: tuple[Any, IO[bytes], IO[bytes]],
    worker: int,
    max_output: float,
    seconds: float,
) -> int:
    """The exit code. Output goes to files, so a child that outlives the program holds up nothing.

    `max_output` is in MiB. Raises `TimedOut` if the program takes over `seconds`.
    """
    environment = program_environment(arguments, folder)
    environment |= {"PEANOPT_WORKER": str(worker), "PWD": str(folder)}
    stdin, stdout, stderr = streams
    ended, late = threading.Event(), threading.Event()
    deadline = time.monotonic() + seconds

    def too_much() -> bool:
        size = os.fstat(stdout.fileno()).st_size + os.fstat(stderr.fileno()).st_size
        return size > max_output * 2**20

    def watch() -> None:
        while not ended.wait(0.05):
            if time.monotonic() >= deadline:
                late.set()
            if late.is_set() or too_much():
                kill(process)
                return

    command = command_line(arguments, folder) if sys.platform == "win32" else arguments
    process = groups.start(
        command, cwd=folder, env=environment, stdin=stdin, stdout=stdout, stderr=stderr
    )
    watcher = threading.Thread(target=watch, daemon=True)
    try:
        watcher.start()
        while (code := process.returncode) is None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_WAIT)
    except BaseException:
        kill(process)
        process.wait()
        raise
    finally:
        ended.set()
        groups.prune()
    watcher.join()
    if late.is_set() and code:
        raise TimedOut
    if too_much():
        raise Overrun(f"printed more than {max_output:g} MiB: raise max_output if it should")
    if code in STOPPED or 128 - code in STOPPED:  # The second is how srun and shells pass it on.
        time.sleep(1)  # If the whole job is being stopped, the trial is not to blame.
    return code


def ending(code: int) -> str:
    """How a program with this exit code ended."""
    with suppress(ValueError):
        return f"was killed by {signal.Signals(-code).name}"
    return exited(code)


_PRUNING = 0.25  # Seconds. No system goes through all its process numbers so soon.


class Groups:
    """The programs that one run has started in this process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._guard: Guard | None = None
        self._leaders: set[GroupLeader] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return Groups, ()

    def start(self, command: str | list[str], **options: Any) -> "subprocess.Popen[bytes]":
        if WORKER_PROCESS.is_set() and sys.platform != "win32":
            return subprocess.Popen(command, **options)
        with self._lock:
            if not WORKER_PROCESS.is_set():
                if self._guard is None:
                    self._guard = guard = Guard()
                    # A Dask worker drops the functions of a run, and is never told to close them.
                    self._close_guard = weakref.finalize(self, guard.close)
                    pruner = weakref.ref(self), guard
                    threading.Thread(target=_keep_pruning, args=pruner, daemon=True).start()
                # A daemon leaves the group, but keeps this.
                options["env"] |= {MARK: self._guard.mark}
            process = GroupLeader(command, **options)
            self._note(process.pid)
            self._leaders.add(process)
        return process

    def prune(self) -> None:
        """Forget the groups that have ended, whose numbers may soon be those of strangers."""
        with self._lock:
            for process in list(self._leaders):
                if process.returncode is not None and not process.has_members:
                    self._leaders.remove(process)
                    self._note(-process.pid)

    def close(self) -> None:
        """End the programs that threads still wait for, and what finished ones left behind."""
        self.prune()
        with self._lock:
            while self._leaders:
                kill(self._leaders.pop())
            if self._guard is not None:
                self._close_guard()
                self._guard = None

    def _note(self, pid: int) -> None:
        if self._guard is not None:
            self._guard.note(pid)


def _keep_pruning(reference: "weakref.ref[Groups]", guard: Guard) -> None:
    """What a program left behind may end at any time, as while a function runs for hours."""
    while (groups := reference()) is not None and groups._guard is guard:
        groups.prune()
        del groups
        time.sleep(_PRUNING)


def kill(process: "subprocess.Popen[bytes]") -> None:
    """End a program and all that it started."""
    import psutil

    below = descendants(process.pid) if process.returncode is None else []
    if (
        WORKER_PROCESS.is_set() and sys.platform != "win32"
    ):  # Orphans are known only by their group.
        for pid in psutil.pids():
            with suppress(OSError, psutil.Error):
                if pid not in (0, os.getpid()) and os.getpgid(pid) == os.getpid():
                    below.append(psutil.Process(pid))
    if isinstance(process, GroupLeader):
        process.kill_group(below)
    else:
        kill_tree(process.pid, below)
    with suppress(OSError):
        process.kill()

"""Ending a worker or a program with all that it started.

Run as a script, this is the guard of a run's processes: it ends those that are left when the run's
process is gone. A worker cannot watch for that itself, since its trial may hold the GIL.
"""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

MARK = "PEANOPT_MARK"  # In a worker's environment, and so in that of all that it starts.


def _failures() -> tuple[type[Exception], ...]:
    """All that psutil raises for a process that is gone or closed to us; on macOS, SystemError."""
    import psutil

    return psutil.Error, OSError, SystemError


def descendants(pid: int) -> list[Any]:
    import psutil

    try:
        return psutil.Process(pid).children(recursive=True)
    except _failures():
        return []


def kill_tree(pid: int, below: list[Any]) -> None:
    """Kill a leader, its process group, and its descendants, which may have left the group."""
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(pid, signal.SIGTERM)
        else:
            os.killpg(pid, signal.SIGKILL)
    for process in below:
        with suppress(*_failures()):
            process.kill()


def kill_marked(mark: str) -> None:
    """Kill what has left its worker's group and tree, as a daemon does, but kept its mark."""
    import psutil

    for pid in psutil.pids():
        with suppress(*_failures()):
            if (process := psutil.Process(pid)).environ().get(MARK, "").startswith(mark):
                process.kill()


def detached(handles: list[int]) -> dict[str, Any]:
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
    """A small process that kills workers and programs if the run's own process is killed."""

    def __init__(self) -> None:
        self.mark = os.urandom(16).hex()
        command = [sys.executable, "-P", __file__, str(os.getpid()), self.mark]
        self._process = subprocess.Popen(command, 0, stdin=subprocess.PIPE, **detached([]))

    def note(self, pid: int) -> None:
        """Watch a process, or with a minus sign, forget it."""
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.write(b"%d\n" % pid)

    def close(self) -> None:
        kill_marked(self.mark)
        self._process.kill()
        self._process.communicate()


def _guard(parent: int, mark: str) -> None:
    """Each line of input is a new worker's id, or minus that of one that has ended."""
    workers: set[int] = set()
    closed = threading.Event()

    def read() -> None:
        for line in os.fdopen(0, "rb", buffering=0):
            (workers.add if int(line) > 0 else workers.discard)(abs(int(line)))
        closed.set()

    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # Schedulers send it to all of a job's processes.
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, signal.SIG_IGN)  # It reaches all of a console's processes.
    threading.Thread(target=read, daemon=True).start()
    # A fork of the parent can keep the pipe open after the parent's death.
    while not closed.wait(0.5) and (sys.platform == "win32" or os.getppid() == parent):
        pass
    # Windows has ended their job objects, and may have given their numbers to strangers.
    for pid in () if sys.platform == "win32" else list(workers):
        kill_tree(pid, descendants(pid))
    kill_marked(mark)


if __name__ == "__main__":
    _guard(int(sys.argv[1]), sys.argv[2])

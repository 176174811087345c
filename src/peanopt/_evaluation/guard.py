"""Ending a worker or a program with all that it started.

Run as a script, this is the guard of a run's processes: it ends those that are left when the run's
process is gone. A worker cannot watch for that itself, since its trial may hold the GIL.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

MARK = "PEANOPT_MARK"  # In a worker's environment, and so in that of all that it starts.
_STEP_ENDS = 5.0  # Seconds that srun has to end its job step.
# Runs this module as a script, also from a zip, and without importing the package.
_SCRIPT = """
import json, pkgutil, sys
folder, sys.path[:] = json.loads(sys.argv.pop(1))
exec(pkgutil.get_importer(folder).find_spec("guard").loader.get_code("guard"))
"""


def psutil_errors() -> tuple[type[Exception], ...]:
    """All that psutil raises for a process that is gone or closed to us; on macOS, SystemError."""
    import psutil

    return psutil.Error, OSError, SystemError


def descendants(pid: int) -> list[Any]:
    import psutil

    try:
        return psutil.Process(pid).children(recursive=True)
    except psutil_errors():
        return []


def kill_tree(pid: int | None, below: list[Any]) -> None:
    """Kill a leader, if any, its group, and its descendants, which may have left the group."""
    if sys.platform != "win32" and shutil.which("srun"):
        _end_job_steps([*(_group(pid) if pid else ()), *below])
    if pid:
        with suppress(OSError):
            if sys.platform == "win32":
                os.kill(pid, signal.SIGTERM)
            else:
                os.killpg(pid, signal.SIGKILL)
    for process in below:
        with suppress(*psutil_errors()):
            process.kill()


def _group(leader: int) -> list[Any]:
    import psutil

    members = []
    for pid in psutil.pids() if sys.platform != "win32" else ():
        with suppress(*psutil_errors()):
            if os.getpgid(pid) == leader:
                members.append(psutil.Process(pid))
    return members


def _end_job_steps(processes: list[Any]) -> None:
    """A job step is no descendant of its `srun`. SIGTERM ends both, but SIGKILL leaves the step."""

    def is_srun(process: Any) -> bool:
        with suppress(*psutil_errors()):
            return process.name() == "srun" and process.status() != "zombie"
        return False

    sruns = set(filter(is_srun, processes))
    # First the others, or a script would go on to its next step.
    for process in sorted(processes, key=sruns.__contains__) if sruns else ():
        with suppress(*psutil_errors()):
            process.send_signal(signal.SIGTERM if process in sruns else signal.SIGKILL)
    deadline = time.monotonic() + _STEP_ENDS
    while any(map(is_srun, sruns)) and time.monotonic() < deadline:
        time.sleep(0.02)


def kill_marked(mark: str) -> None:
    """Kill what has left its worker's group and tree, as a daemon does, but kept its mark."""
    import psutil

    for pid in psutil.pids():
        with suppress(*psutil_errors()):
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
        # In a run that is itself a trial, it begins with the outer run's, which so finds it too.
        self.mark = os.environ.get(MARK, "") + os.urandom(16).hex()
        if getattr(sys, "frozen", False):  # Then sys.executable would start the application again.
            raise RuntimeError(
                "worker processes and commands need a Python interpreter, which a frozen "
                'application lacks. Give a function, with executor="threads" and no timeout'
            )
        setup = json.dumps((os.path.dirname(__file__), sys.path), default=str)
        command = [sys.executable, "-P", "-c", _SCRIPT, setup, str(os.getpid()), self.mark]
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

"""A worker or a program that leads a group: a session, or on Windows a job object."""

import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from peanopt._evaluation.guard import detached, kill_tree

if sys.platform == "win32":
    from peanopt._evaluation.job_object import CREATE_SUSPENDED, JobObject

# The codes of a process that was told to stop from outside. On Windows, STATUS_CONTROL_C_EXIT.
STOPPED = (0xC000013A,) if sys.platform == "win32" else (-signal.SIGINT, -signal.SIGTERM)
_NTSTATUS_ERRORS = range(0xC0000000, 0xD0000000)
_HINTS = {
    0xC0000005: " (an access violation)",
    0xC00000FD: " (a stack overflow)",
    0xC0000135: " (a DLL was not found)",
    0xC000013A: " (Ctrl-C or Ctrl-Break)",
}


class GroupLeader(subprocess.Popen[bytes]):
    """Ctrl-C does not reach it, and all that it starts belongs to its group."""

    def __init__(self, command: str | list[str], handles: Sequence[int] = (), **options: Any):
        """It inherits the `handles`."""
        options |= detached(list(handles))
        if sys.platform == "win32":
            self._job = JobObject()
            options["creationflags"] |= CREATE_SUSPENDED
            try:
                super().__init__(command, **options)
                self._job.adopt(self.pid)
            except BaseException:
                with suppress(AttributeError):  # It did not start.
                    self.kill()
                raise
        else:
            super().__init__(command, **options)

    @property
    def has_members(self) -> bool:
        if sys.platform == "win32":
            return self._job.has_members
        with suppress(OSError):
            if self.returncode is not None and _exists(self.pid):
                return False  # Its number was given out again, which a member would prevent.
            os.killpg(self.pid, 0)
            return True
        return False

    def kill_group(self, below: list[Any]) -> None:
        """Kill it, its group, and the descendants `below`, which may have left the group."""
        if sys.platform == "win32":
            self._job.kill()
        kill_tree(self.pid if self.returncode is None or self.has_members else None, below)


def _exists(pid: int) -> bool:
    import psutil

    return psutil.pid_exists(pid)


def exited(code: int) -> str:
    """How a process ended that no signal killed. On Windows a crash gives such a code too."""
    if code in _NTSTATUS_ERRORS:
        return f"exited with code 0x{code:X}{_HINTS.get(code, '')}"
    return f"exited with code {code}"

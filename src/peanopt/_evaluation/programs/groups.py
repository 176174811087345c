"""Seeing to it that no program outlives its run, nor anything that the program started.

A worker process leads a process group, which ends with it, and its programs stay in that group.
Anywhere else each program leads a group of its own, which a guard ends if the run is killed.
"""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from peanopt._evaluation.guard import MARK, Guard, descendants, kill_tree


class _Groups:
    def __init__(self) -> None:
        self.in_worker = False  # Set by a worker process as it starts.
        self._lock = threading.Lock()
        self._guard: Guard | None = None
        self._leaders: set[subprocess.Popen[bytes]] = set()

    def start(self, arguments: list[str], **options: Any) -> "subprocess.Popen[bytes]":
        if self.in_worker:
            return subprocess.Popen(arguments, **options)
        with self._lock:
            self._guard = self._guard or Guard()
            options["env"] |= {MARK: self._guard.mark}  # A daemon leaves the group, but keeps this.
            process = subprocess.Popen(arguments, start_new_session=True, **options)
            self._guard.note(process.pid)
            self._leaders.add(process)
        return process

    def prune(self) -> None:
        """Forget the groups that have ended, whose numbers may soon be those of strangers."""
        with self._lock:
            for process in list(self._leaders):
                if process.returncode is not None and not _has_members(process.pid):
                    assert self._guard is not None
                    self._leaders.remove(process)
                    self._guard.note(-process.pid)

    def close(self) -> None:
        """End the programs that threads still wait for, and what finished ones left behind."""
        self.prune()
        with self._lock:
            while self._leaders:
                kill(self._leaders.pop())
            if self._guard is not None:
                self._guard.close()
                self._guard = None


groups = _Groups()


def _has_members(group: int) -> bool:
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(group, 0)
            return True
    return False


def kill(process: "subprocess.Popen[bytes]") -> None:
    """End a program and all that it started."""
    import psutil

    below = descendants(process.pid) if process.returncode is None else []
    if groups.in_worker and sys.platform != "win32":  # Orphans are known only by their group.
        for pid in psutil.pids():
            with suppress(OSError, psutil.Error):
                if pid not in (0, os.getpid()) and os.getpgid(pid) == os.getpid():
                    below.append(psutil.Process(pid))
    with suppress(OSError):
        process.kill()
    kill_tree(process.pid, below)

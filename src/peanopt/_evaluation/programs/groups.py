"""Seeing to it that no program outlives its run, nor anything that the program started.

A worker process leads a process group, which ends with it, and its programs stay in that group.
Anywhere else each program leads a group of its own, which a guard ends if the run is killed.
Windows has groups within groups, so there each program leads one, in a worker too.
"""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from peanopt._evaluation.guard import MARK, Guard, descendants, kill_tree
from peanopt._evaluation.leader import Leader

_PRUNING = 0.25  # Seconds. No system goes through all its process numbers so soon.


class _Groups:
    def __init__(self) -> None:
        self.in_worker = False  # Set by a worker process as it starts.
        self._lock = threading.Lock()
        self._guard: Guard | None = None
        self._leaders: set[Leader] = set()

    def start(self, command: str | list[str], **options: Any) -> "subprocess.Popen[bytes]":
        if self.in_worker and sys.platform != "win32":
            return subprocess.Popen(command, **options)
        with self._lock:
            if not self.in_worker:
                if self._guard is None:
                    self._guard = guard = Guard()
                    threading.Thread(target=self._keep_pruning, args=[guard], daemon=True).start()
                # A daemon leaves the group, but keeps this.
                options["env"] |= {MARK: self._guard.mark}
            process = Leader(command, **options)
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
                self._guard.close()
                self._guard = None

    def _keep_pruning(self, guard: Guard) -> None:
        """What a program left behind may end at any time, as while a function runs for hours."""
        while self._guard is guard:
            time.sleep(_PRUNING)
            self.prune()

    def _note(self, pid: int) -> None:
        if self._guard is not None:
            self._guard.note(pid)


groups = _Groups()


def kill(process: "subprocess.Popen[bytes]") -> None:
    """End a program and all that it started."""
    import psutil

    below = descendants(process.pid) if process.returncode is None else []
    if groups.in_worker and sys.platform != "win32":  # Orphans are known only by their group.
        for pid in psutil.pids():
            with suppress(OSError, psutil.Error):
                if pid not in (0, os.getpid()) and os.getpgid(pid) == os.getpid():
                    below.append(psutil.Process(pid))
    if isinstance(process, Leader):
        process.kill_group(below)
    else:
        kill_tree(process.pid, below)
    with suppress(OSError):
        process.kill()

"""One writer for each journal, by a lock on an empty file beside it.

The lock ends with the process, however that ends, and belongs to one open file: a POSIX lock, as
SQLite takes, is dropped when the process closes any file of that name, as a backup does. On Linux
it is an open file description lock, which a cluster's file system passes between nodes as it does
SQLite's. `flock`, which serves elsewhere, is local to a node on GPFS and on some BeeGFS and Lustre
mounts. On Windows, SQLite's lock serves.
"""

import errno
import os
import sqlite3
import struct
import sys
import time
import weakref
from contextlib import suppress
from pathlib import Path

from peanopt._journal.schema import connect, is_busy

_TRIES, _PAUSE = 15, 0.02  # A `load` holds the lock for a moment, to see whether it is free.

if sys.platform == "win32":

    def _take(path: Path, exclusive: bool) -> sqlite3.Connection | None:
        database = connect(path, "rwc" if exclusive else "ro", 0.0)
        try:
            database.execute("PRAGMA journal_mode = MEMORY" if exclusive else "PRAGMA user_version")
            database.execute("BEGIN EXCLUSIVE" if exclusive else "BEGIN")
        except sqlite3.Error as error:
            database.close()
            if is_busy(error):
                return None
            raise
        return database

else:
    import fcntl
    from typing import IO

    _OFD_SETLK = 37  # Linux's F_OFD_SETLK, which some builds of Python do not name.
    _held: weakref.WeakSet[IO[bytes]] = weakref.WeakSet()

    def _take(path: Path, exclusive: bool) -> IO[bytes] | None:
        """An open file that holds the lock; `None` if another does."""
        file = open(path, "a+b" if exclusive else "rb", buffering=0)  # noqa: SIM115
        try:
            _lock(file, exclusive)
        except (BlockingIOError, PermissionError):
            file.close()
            return None
        except OSError:
            file.close()
            raise
        _held.add(file)
        return file

    def _lock(file: IO[bytes], exclusive: bool) -> None:
        flags = (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB
        fcntl.flock(file, flags)  # A run of an earlier release holds only this kind.
        if sys.platform == "linux":
            fcntl.flock(file, fcntl.LOCK_UN)  # On NFS and SMB the two kinds exclude each other.
            # A `struct flock` begins with its type, and zeros mean the whole file.
            request = struct.pack("h62x", fcntl.F_WRLCK if exclusive else fcntl.F_RDLCK)
            try:
                fcntl.fcntl(file, _OFD_SETLK, request)
            except OSError as error:
                if error.errno != errno.EINVAL:
                    raise
                fcntl.flock(file, flags)  # The kernel has no such locks.

    def _leave_to_parent() -> None:
        """A fork shares the open file, and would hold the lock after the run has died."""
        for file in list(_held):
            file.close()

    os.register_at_fork(after_in_child=_leave_to_parent)


class Lock:
    def __init__(self, journal: Path) -> None:
        self._path = _beside(journal)
        try:
            taken = self._acquire()
        except (OSError, sqlite3.Error) as error:
            raise ValueError(
                f"cannot write in the folder of the journal {journal}: {error}"
            ) from error
        if not taken:
            raise ValueError(
                f"another run is writing the journal {journal}: wait for it, close its Optimizer, "
                "or name another file. peanopt.load reads it meanwhile"
            )

    def renew(self) -> bool:
        """Whether it is still this run's. If its file was removed, it is taken again."""
        if self._in_place():
            return True
        self._holder.close()
        return self._acquire()

    def release(self) -> None:
        ours = self._in_place()
        if sys.platform == "win32":  # It removes no open file.
            self._holder.close()
        if ours:
            with suppress(OSError):
                self._path.unlink()
        self._holder.close()

    def _acquire(self) -> bool:
        self._inode = -1
        for _ in range(_TRIES):
            before = _inode(self._path)
            if (holder := _take(self._path, exclusive=True)) is None:
                time.sleep(_PAUSE)
            elif before is not None and before == _inode(self._path):
                self._holder, self._inode = holder, before
                return True
            else:  # The file is new, or its last holder has just removed it.
                holder.close()
        return False

    def _in_place(self) -> bool:
        return _inode(self._path) == self._inode


def in_use(journal: Path) -> bool:
    """Whether a run is writing the journal."""
    try:
        holder = _take(_beside(journal), exclusive=False)
    except (OSError, sqlite3.Error):
        return False
    if holder is not None:
        holder.close()
    return holder is None


def _beside(journal: Path) -> Path:
    return journal.with_name(f"{journal.name}-lock")


def _inode(path: Path) -> int | None:
    with suppress(OSError):
        return path.stat().st_ino
    return None

"""Faults of the machine, such as a full disk. They say nothing of a trial or of a user's input."""

import errno

NO_SPACE = errno.ENOSPC, errno.EDQUOT
_FIXES = {
    errno.ENOSPC: "Free some space on that disk",
    errno.EDQUOT: "Free some of your quota on that disk",
    errno.EFBIG: "Raise the limit on a file's size (ulimit -f)",
    errno.EMFILE: "Raise the limit on open files (ulimit -n), or use fewer workers",
    errno.ENFILE: "Close other programs, or use fewer workers",
    errno.ENOMEM: "Free some memory, or use fewer workers",
    errno.EAGAIN: "Raise the limit on processes (ulimit -u), or use fewer workers",
    errno.EIO: "Check the disk, or the connection to it",
    errno.ESTALE: "Check the connection to the file server",
}
_OF_SQLITE = {"SQLITE_FULL": errno.ENOSPC, "SQLITE_IOERR": errno.EIO}


class MachineFault(Exception):
    """It stops a run, and leaves its trial pending. The message has the cause and the fix."""


def fix_for(error: BaseException) -> str | None:
    """What the user can do, if the machine is to blame for this very error."""
    if isinstance(error, MemoryError):
        return _FIXES[errno.ENOMEM]
    if isinstance(error, OSError):
        return _FIXES.get(error.errno or 0)
    primary = "_".join(str(getattr(error, "sqlite_errorname", "")).split("_")[:2])
    return _FIXES.get(_OF_SQLITE.get(primary, 0))


def reason_for(error: BaseException) -> str:
    """An error of the system in words, with its file if it has one."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or ("out of memory" if isinstance(error, MemoryError) else repr(error))

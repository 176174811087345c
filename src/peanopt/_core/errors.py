"""Mistakes in a user's input, and faults of the machine, which say nothing of a trial."""

import difflib
import errno
from collections.abc import Collection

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


class InputError(ValueError):
    """A mistake in a user's file or arguments. Its message says where, and is all they need."""


def suggest(word: str, known: Collection[str]) -> str:
    """The end of a message on an unknown word: the nearest known one, or else all of them."""
    folded = {one.casefold(): one for one in known}
    for near in difflib.get_close_matches(word.casefold(), folded, 1):
        return f"Did you mean {folded[near]!r}?"
    listed = ", ".join(list(known)[:40]) + (", ..." if len(known) > 40 else "")
    return f"Choose from: {listed}" if known else "There is none to choose from"


def sentence(text: str) -> str:
    """With a full stop, unless it is a question."""
    return text if text.endswith(("?", ".")) else f"{text}."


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

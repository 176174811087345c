"""Standard streams that are closed, or that break. Neither may cost a run its trials."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def fill_closed() -> None:
    """Open the null device as each of the descriptors 0, 1 and 2 that is closed, as in a daemon.

    Otherwise the next pipe or file gets that number, and with it all that is printed.
    """
    while (lowest := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(lowest, True)
    os.close(lowest)


class _NeverFailing(io.FileIO):
    """It drops what cannot be written, and keeps the error."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            self.error = error
            return len(data)


@contextmanager
def forgiving(name: str) -> Iterator[list[OSError]]:
    """Inside, no write to `sys.stdout` or `sys.stderr` fails. Afterwards the list has its error."""
    fill_closed()
    old, errors = getattr(sys, name), list[OSError]()
    buffer = getattr(old, "buffer", None)
    if old is not None and type(getattr(buffer, "raw", buffer)) is not io.FileIO:
        yield errors  # A notebook's, a test's, or the console of Windows.
        return
    if old is not None:
        old.flush()
    raw = _NeverFailing(1 if name == "stdout" else 2, "w", closefd=False)
    new = io.TextIOWrapper(
        raw if isinstance(buffer, io.FileIO) else io.BufferedWriter(raw),
        getattr(old, "encoding", "utf-8"),
        "backslashreplace",
        line_buffering=getattr(old, "line_buffering", False),
        write_through=getattr(old, "write_through", False),
    )
    setattr(sys, name, new)
    try:
        yield errors
    finally:
        new.flush()
        setattr(sys, name, old)
        errors += filter(None, [raw.error])

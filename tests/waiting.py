"""Waiting for what other processes do."""

import time
from contextlib import suppress

import psutil


def eventually(condition):
    """The first true value of `condition()`. It may read a file that is absent or half written."""
    deadline = time.monotonic() + 200
    while True:
        with suppress(OSError, ValueError):
            if found := condition():
                return found
        assert time.monotonic() < deadline
        time.sleep(0.02)


def gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True

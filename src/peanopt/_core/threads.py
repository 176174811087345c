"""Keeping linear algebra on small matrices to one thread.

NumPy and SciPy each bring a pool of threads that spin while they wait. With a few hundred rows
those gain nothing, and on a machine that is busy with trials they make a fit many times slower.
The number of threads also changes the rounding, and with it the trials that a journal replays.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock, _limit = threading.Lock(), ExitStack()
_users = 0  # The limit holds for the whole process, so the last thread to leave lifts it.


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Only a library that is loaded can be found.

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()

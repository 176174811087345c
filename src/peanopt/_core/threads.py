"""Keeping linear algebra on small matrices to one thread.

NumPy and SciPy each bring a pool of threads that spin while they wait. With a few hundred rows
those gain nothing, and on a machine that is busy with trials they make a fit many times slower.
The number of threads also changes the rounding, and with it the trials that a journal replays.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

# Only the thread that set a limit can lift it, though in most libraries it holds for the whole
# process. So threads take turns.
_turn = threading.Lock()
_inside = threading.local()


def _after_fork() -> None:
    global _turn
    _turn = threading.Lock()  # Its holder may be a thread that the child lacks.


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Only a library that is loaded can be found.

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """The code inside must not wait for another thread that calls this."""
    if getattr(_inside, "limited", False):
        yield
        return
    with _turn, _controller().limit(limits=1, user_api="blas"):
        try:
            _inside.limited = True
            yield
        finally:
            _inside.limited = False

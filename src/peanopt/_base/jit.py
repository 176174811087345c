"""The one way in which peanopt compiles a function."""

import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.options import DefaultOptions

F = TypeVar("F", bound=Callable[..., Any])

# Counting references to arrays takes three quarters of the index method's time. Numba's switch for
# it is not public, so code must also be correct without it.
_UNCOUNTED = {"_nrt": False} if hasattr(DefaultOptions, "_nrt") else {}


def _digest() -> str:
    """A fingerprint of every source file that holds compiled code."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if re.search(rb"\n@(compiled|lean|inlined)\b", source):
            digest.update(source)
    return digest.hexdigest()[:8]


_DIGEST = _digest()


def _cached(function: F, **options: bool) -> F:
    # Numba's cache misses a change to a callee in another file. It names its files after the
    # function, so a name that carries the fingerprint never meets stale code.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(F, numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # Neither the install folder nor the user's cache folder is writable.
        return cast(F, numba.njit(error_model="numpy", **options)(function))


def compiled(function: F) -> F:
    """Compile `function` on first use, and keep the machine code for later runs."""
    return _cached(function)


def lean(function: F) -> F:
    """Like `compiled`, but faster, for a function that neither creates nor returns an array."""
    return _cached(function, **_UNCOUNTED)


def inlined(function: F) -> F:
    """Compile a lean helper that only compiled functions call, as part of each of them."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_UNCOUNTED}
    return cast(F, numba.njit(error_model="numpy", forceinline=True, **options)(function))


def direct(function: F, *example: object) -> F:
    """The machine code of `function` for arguments typed like `example`, with no check of types.

    Numba spends longer on finding the types of a few arrays than the index method spends on a
    trial. Callers must pass what they passed here: same dtypes, same ranks, C order.
    """
    build = getattr(function, "compile", None)  # Absent under NUMBA_DISABLE_JIT.
    return cast(F, build(tuple(map(numba.typeof, example)))) if build else function

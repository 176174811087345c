"""The one way in which peanopt compiles a function."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _digest() -> str:
    """A fingerprint of every source file that holds compiled code."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"\n@compiled" in source or b"\n@inlined" in source:
            digest.update(source)
    return digest.hexdigest()[:8]


_DIGEST = _digest()


def compiled(function: F) -> F:
    """Compile `function` on first use, and keep the machine code for later runs."""
    # Numba's cache misses a change to a callee in another file. It names its files after the
    # function, so a name that carries the fingerprint never meets stale code.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(F, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # Neither the install folder nor the user's cache folder is writable.
        return cast(F, numba.njit(error_model="numpy")(function))


def inlined(function: F) -> F:
    """Compile a helper that only compiled functions call, as part of each of them."""
    return cast(F, numba.njit(error_model="numpy", forceinline=True)(function))


def direct(function: F, *example: object) -> F:
    """The machine code of `function` for arguments typed like `example`, with no check of types.

    Numba spends longer on finding the types of a few arrays than the index method spends on a
    trial. Callers must pass what they passed here: same dtypes, same ranks, C order.
    """
    build = getattr(function, "compile", None)  # Absent under NUMBA_DISABLE_JIT.
    return cast(F, build(tuple(map(numba.typeof, example)))) if build else function

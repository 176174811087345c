"""The one way in which peanopt compiles a function."""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload

F = TypeVar("F", bound=Callable[..., Any])

# Counting references to arrays takes three quarters of the index method's time. Numba's switch for
# it is not public, so code must also be correct without it.
_OPTIONS = getattr(sys.modules.get("numba.core.options"), "DefaultOptions", None)
_UNCOUNTED = {"_nrt": False} if hasattr(_OPTIONS, "_nrt") else {}


@cache
def _digest(module: str) -> str:
    """A fingerprint of a module's source, and of all the modules here that it imports.

    A frozen application has no source. There Numba's cache goes by the executable.
    """
    get_source = getattr(sys.modules[module].__loader__, "get_source", None)  # Also from a zip.
    source = (get_source and get_source(module)) or ""
    digest = hashlib.sha256(source.encode())
    for parent, names in re.findall(r"\nfrom (peanopt\S*) import (.*)", source):
        parts = [f"{parent}.{name}" for name in names.strip().split(", ")]
        for used in [part for part in parts if part in sys.modules] or [parent]:
            if used in sys.modules and not hasattr(sys.modules[used], "__path__"):
                digest.update(_digest(used).encode())
    return digest.hexdigest()[:8]


class _TolerantCache:
    """A cache only saves time. So a full disk or a damaged file costs nothing but that.

    Numba's cache is not public. If its names change, it works as it would without this.
    """

    def __init__(self, cache: Any) -> None:
        self._inner = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        try:
            return self._inner.load_overload(*arguments, **options)
        except Exception:  # A damaged pickle may raise any.
            self._forget()
            return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        try:
            self._inner.save_overload(*arguments, **options)
        except Exception:  # The index is written first, and may now name an old file of other code.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError, AttributeError):
            os.remove(self._inner._cache_file._index_path)


def _cached(function: F, **options: bool) -> F:
    if numba.config.DISABLE_JIT:
        return cast(F, interpreted(function))
    # Numba's cache misses a change to a callee in another file. It names its files after the
    # function, so a name that carries the fingerprint never meets stale code.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    try:
        dispatcher: Any = numba.njit(cache=True, error_model="numpy", **options)(function)
    except (RuntimeError, OSError, LookupError, ValueError):  # No writable folder, or no source.
        return cast(F, numba.njit(error_model="numpy", **options)(function))
    with suppress(AttributeError):
        dispatcher._cache = _TolerantCache(dispatcher._cache)
    return cast(F, dispatcher)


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


def prefetch(array: Any, row: int) -> None:
    """In compiled code, start to load a row that will soon be read."""


@overload(prefetch, jit_options=_UNCOUNTED)
def _compiled_prefetch(array, row):  # type: ignore[no-untyped-def]
    return lambda array, row: _load(array.ctypes.data + row * array.strides[0])


@intrinsic
def _load(typing, address):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        pointer = builder.inttoptr(args[0], cgutils.voidptr_t)
        builder.call(function, [pointer, word(0), word(3), word(1)])  # Read; keep; data.
        return context.get_dummy_value()

    return numba.void(numba.intp), generate


def direct(function: F, *example: object) -> F:
    """The machine code of `function` for arguments typed like `example`, with no check of types.

    Numba spends longer on finding the types of a few arrays than the index method spends on a
    trial. Callers must pass what they passed here: same dtypes, same ranks, C order.
    """
    build = getattr(function, "compile", None)  # Absent under NUMBA_DISABLE_JIT.
    return cast(F, build(tuple(map(numba.typeof, example)))) if build else function


_inside = ContextVar("inside", default=False)  # Whether the caller stands for compiled code too.


class _Record(np.void):  # type: ignore[misc]  # Final only in the stubs.
    """Unlike in `np.record`, a field such as `size` hides NumPy's attribute of that name."""

    def __getattribute__(self, name: str) -> Any:
        if name not in super().__getattribute__("dtype").fields:
            return super().__getattribute__(name)
        value = self[name]
        return np.int64(value) if isinstance(value, np.signedinteger) else value

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` for `NUMBA_DISABLE_JIT=1`, behaving as it does when compiled.

    Compiled code reads a record's fields as attributes, computes with 64-bit integers, lets them
    wrap around, divides by zero in silence, and returns Python's own numbers.
    """

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if _inside.get():
            return function(*arguments, **keywords)
        outside = _inside.set(True)
        try:
            with np.errstate(all="ignore"):
                named = {name: _argument(value) for name, value in keywords.items()}
                return _result(function(*map(_argument, arguments), **named))
        finally:
            _inside.reset(outside)

    return call


def _argument(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(np.dtype((_Record, value.dtype)))
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_argument, value))
    return np.float64(value) if isinstance(value, float) else value


def _result(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_result, value))
    return value.item() if isinstance(value, np.number | np.bool_) else value

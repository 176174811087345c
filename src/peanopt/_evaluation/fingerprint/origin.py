"""Whose code or object something is: the user's, a library's, or no part of any model."""

import importlib.util
import os
import re
import sys
import sysconfig
from contextlib import suppress
from functools import lru_cache
from types import FunctionType, GeneratorType, ModuleType
from typing import Any

_INSTALLED = re.compile(r"\b(site|dist)-packages\b")
_OURS = os.path.dirname(os.path.dirname(os.path.dirname(__file__))) + os.sep
# The state of their objects changes from one process to the next, and is no edit.
_MACHINERY = re.compile(
    r"_?(random|io|logging|thread|threading|queue|socket|ssl|asyncio|concurrent|multiprocessing"
    r"|subprocess|tempfile|csv|sqlite3|weakref|contextvars|abc|os|posix|nt|gzip|shelve|dbm)\b"
    r"|(numpy\.random|mpi4py|distributed|tqdm|matplotlib|pyopencl|dpctl|loguru|rich|_pytest)\b"
    r"|(itertools\.count|torch(\._C)?\.Generator|peanopt\._run)\b"
)
_SECRET = re.compile(
    r"passw|passphrase|secret|token(?!i)|credential|(api|access|private)_?key", re.IGNORECASE
)


def is_secret(name: str) -> bool:
    """Even the digest of such a string or file would let a guess be checked."""
    return _SECRET.search(name) is not None


@lru_cache(maxsize=4096)
def is_library(file: str) -> bool:
    return (
        file.startswith((sysconfig.get_path("stdlib") + os.sep, _OURS, "<frozen"))
        or _INSTALLED.search(file) is not None
    )


def file_of(module: Any) -> str:
    """Unlike `getattr`, this does not set off a lazy module's own import."""
    return str(getattr(module, "__dict__", {}).get("__file__") or "")


def is_users(thing: Any) -> bool:
    """For a function, a class or a module. Code in a notebook has no file."""
    if isinstance(thing, FunctionType):
        named = thing.__globals__.get("__name__") if thing.__code__.co_filename[:1] == "<" else None
        return _is_users_module(named) if named else not is_library(thing.__code__.co_filename)
    if isinstance(thing, ModuleType):
        return _is_users_module(str(vars(thing).get("__name__")), thing)
    return isinstance(thing, type) and _is_users_module(str(thing.__module__))


def _is_users_module(name: str, module: ModuleType | None = None) -> bool:
    top = name.partition(".")[0]
    if name == "__main__":  # Even while a profiler or a debugger is the main module.
        return True
    if file := file_of(module or sys.modules.get(name)) or file_of(sys.modules.get(top)):
        return not is_library(file)
    return top not in sys.stdlib_module_names


def is_machinery(thing: Any) -> bool:
    """Such as a random generator, a logger, a lock or an open file."""
    kinds = (kind for kind in type(thing).__mro__ if kind.__module__ != "abc")
    names = (f"{kind.__module__}.{kind.__qualname__}" for kind in kinds if not is_users(kind))
    return isinstance(thing, GeneratorType) or any(map(_MACHINERY.match, names))


def release_of(module: object) -> str:
    """The version of the library that has this module. Ours changes no model."""
    top = str(module).partition(".")[0]
    version = getattr(sys.modules.get(top), "__dict__", {}).get("__version__")
    return version if isinstance(version, str) and top != "peanopt" else ""


def source_of(name: str) -> str | None:
    """The file or folder of the user's that `import name` would read. It imports nothing."""
    with suppress(ImportError, ValueError, AttributeError):
        spec = importlib.util.find_spec(name.partition(".")[0])
        for path in (spec.submodule_search_locations or [spec.origin or ""]) if spec else ():
            if path and os.path.exists(path) and not is_library(path):
                return path
    return None

"""A study's folder, as the place in which its Python functions are imported and run.

A process may run many studies, as a notebook does. Each imports its modules afresh, as a new
process would, so that its fingerprint is of the code that runs. The caller's modules of the same
names are set aside meanwhile.
"""

import hashlib
import importlib
import importlib.util
import logging
import os
import pkgutil
import re
import sys
import sysconfig
import threading
import traceback
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from functools import lru_cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Any
from weakref import WeakValueDictionary

from peanopt._core.errors import suggest

_log = logging.getLogger("peanopt")
_LOCK = threading.RLock()
_LOCKED = ContextVar("locked", default=False)  # A run's worker threads inherit it.
_SILENT = 5.0  # Seconds that a thread waits for the lock before it says so.
_INSTALLED = re.compile(r"\b(site|dist)-packages\b")
_OF_THIS_PROCESS: "WeakValueDictionary[bytes, StudyFolder]" = WeakValueDictionary()


@contextmanager
def one_at_a_time() -> Iterator[None]:
    """A process has only one current folder and one set of modules, so its threads take turns."""
    if not _LOCK.acquire(timeout=_SILENT):
        if _LOCKED.get():
            raise RuntimeError(
                "a study's function cannot run another study from a worker thread: "
                'use executor="processes"'
            )
        _log.warning("Waiting until another thread has ended its study with Python functions")
        _LOCK.acquire()
    token = _LOCKED.set(True)
    try:
        yield
    finally:
        _LOCKED.reset(token)
        _LOCK.release()


class StudyFolder:
    def __init__(self, path: Path) -> None:
        self.path, self._id = path, os.urandom(16)
        self._search_path = [path]  # With the folders of modules that are named by their files.
        self._named: dict[str, ModuleType] = {}  # By how the study names them.
        self._own: dict[str, ModuleType] = {}
        self._set_aside: dict[str, ModuleType] = {}
        self._in_worker = self._entered = False
        _OF_THIS_PROCESS[self._id] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self.path, self._id)

    @contextmanager
    def imports(self) -> Iterator[None]:
        """Inside, `import` finds the study's modules. Afterwards it finds what it did before."""
        with one_at_a_time():
            if self._entered:
                yield
                return
            self._set_aside, self._entered = {}, True
            for folder in self._search_path:
                self._put_first(folder)
            sys.modules.update(self._own)
            try:
                yield
            finally:
                self._entered = False
                for folder in self._search_path:
                    self._own |= _take_modules(folder)
                    with suppress(ValueError):
                        sys.path.remove(str(folder))
                sys.modules.update(self._set_aside)

    def module(self, source: str) -> ModuleType:
        """That of a name or a file. Call it inside `imports`."""
        if source not in self._named:
            with nullcontext() if self._in_worker else chdir(self.path):
                self._named[source] = self._import(source)
        return self._named[source]

    def files(self) -> list[str]:
        """Those of the modules that were imported from the folder. Call it inside `imports`."""
        found, start = [], len(str(self.path))
        for name, module in list(sys.modules.items()):
            file, top = str(_names_in(module).get("__file__")), name.partition(".")[0]
            local = file.startswith(str(self.path / top))
            if local and top != "peanopt" and "site-packages" not in file[start:]:
                found.append(file)
        return found

    def own_type(self, kind: type[Exception]) -> Any:
        """The study's copy of a class from the caller's module. Call it inside `imports`."""
        if kind.__module__ in self._set_aside:
            with suppress(ImportError, AttributeError, ValueError):
                return pkgutil.resolve_name(f"{kind.__module__}:{kind.__qualname__}")
        return kind

    def _put_first(self, folder: Path) -> None:
        self._set_aside |= _take_modules(folder)
        sys.path.insert(0, str(folder))
        importlib.invalidate_caches()

    def _import(self, source: str) -> ModuleType:
        here, is_path = self.path, source.endswith(".py") or "/" in source
        file = here / (source if source.endswith(".py") else f"{source}.py")
        if is_path and not file.is_file():
            raise ValueError(f"there is no file {file}")
        try:
            return self._from_file(file) if file.is_file() else importlib.import_module(source)
        except (Exception, SystemExit) as error:
            if isinstance(error, ModuleNotFoundError) and f"{source}.".startswith(f"{error.name}."):
                near = suggest(source, [path.stem for path in here.glob("*.py")])
                raise ValueError(
                    f"there is no {source}.py in {here}, nor such a module. {near}"
                ) from None
            frames = traceback.extract_tb(error.__traceback__)
            own = [frame for frame in frames if frame.filename.startswith(str(here))]
            where = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
            raise ValueError(
                f"importing {source} raised {type(error).__name__}: {error}{where}"
            ) from None

    def _from_file(self, file: Path) -> ModuleType:
        """The module in this very file, even if another of its name, such as `code`, is in use."""
        if file.parent not in self._search_path:
            for folder in self._search_path:  # Or they might pass for the caller's.
                self._own |= _take_modules(folder)
            self._search_path.append(file.parent)
            self._put_first(file.parent)
            sys.modules.update(self._own)
        alias = _alias(file)
        for name in file.stem, alias:
            if getattr(sys.modules.get(name), "__file__", None) == str(file):
                return sys.modules[name]
        name = alias if file.stem in sys.modules else file.stem
        spec = importlib.util.spec_from_file_location(name, file)
        assert spec is not None and spec.loader is not None
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
        return module


@lru_cache(maxsize=16)  # An executor may send it with every trial.
def _received(path: Path, identity: bytes) -> StudyFolder:
    """In a worker, which may have served an earlier version of the study."""
    if (folder := _OF_THIS_PROCESS.get(identity)) is None:
        folder = StudyFolder(path)
        folder._id, folder._in_worker = identity, True
        folder._put_first(path)
    return folder


def _take_modules(folder: Path) -> dict[str, ModuleType]:
    """Remove from `sys.modules` the user's modules that have the name of one in this folder."""
    tops: set[str] = set()
    with suppress(OSError):
        for entry in os.listdir(folder):
            tops |= {entry[:-3], _alias(folder / entry)} if entry.endswith(".py") else {entry}
    tops -= {"__main__", "peanopt"}
    return {
        name: sys.modules.pop(name)
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in tops and _is_users(module)
    }


def _is_users(module: ModuleType) -> bool:
    """Not so a library, nor compiled code, which a process can load only once."""
    where = str(_names_in(module).get("__file__") or _names_in(module).get("__path__") or "")
    library = where.startswith(sysconfig.get_path("stdlib")) or bool(_INSTALLED.search(where))
    return bool(where) and not library and not where.endswith(tuple(EXTENSION_SUFFIXES))


def _names_in(module: Any) -> dict[str, Any]:
    """Unlike `getattr`, this does not set off a lazy module's own import."""
    return getattr(module, "__dict__", {})


def _alias(file: Path) -> str:
    return f"{file.stem}_{hashlib.sha256(bytes(file)).hexdigest()[:8]}"

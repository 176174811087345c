"""A Python function of a problem file, such as `module:name`."""

import hashlib
import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from peanopt._core.errors import NO_SPACE, MachineFault, fix_for, reason_for, suggest
from peanopt._evaluation import shipping
from peanopt._evaluation.functions import TrialFailed

_study_folders: set[Path] = set()  # Those that this module has put on `sys.path`.


class ModelError(Exception):
    """The user's function raised. It has the traceback as text, which survives any journey."""

    def __init__(self, message: str, packed: tuple[bytes, str, str]) -> None:
        super().__init__(message, packed)

    def __str__(self) -> str:
        return str(self.args[0])

    def original(self) -> BaseException:
        """The function's own exception, with the run so far."""
        error = shipping.unpack_error(*self.args[1])
        vars(error).update(vars(self))
        return error


@dataclass
class UserFunction:
    """One that is given as text is sent to workers by name, and each imports it."""

    here: Path
    reference: str | Callable[..., Any]
    catch: tuple[type[Exception], ...] = ()

    def __post_init__(self) -> None:
        self._function: Callable[..., Any]
        if not isinstance(self.reference, str):
            self._function, self._module = self.reference, None
            self.name = str(getattr(self.reference, "__name__", "the function"))
            return
        self.name = self.reference
        source, _, name = self.reference.rpartition(":")
        if not source or not name:
            raise ValueError(f'write "module:function", as in "model:cost"; got {self.reference!r}')
        self._module = found = _module(self.here, source)
        for part in name.split("."):
            if not hasattr(found, part):
                known = [key for key in dir(found) if key[0] != "_"]
                raise ValueError(f"{source} has no {part!r}. {suggest(part, known)}")
            found = getattr(found, part)
        if not callable(found):
            raise ValueError(f"{self.reference} is not a function")
        self._function = found

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.here, self.reference, self.catch)

    def __call__(self, *arguments: Any) -> Any:
        failures: tuple[type[Exception], ...] = (TrialFailed, *self.catch)
        try:
            return self._function(*arguments)
        except (Exception, SystemExit) as error:
            if isinstance(error, OSError) and error.errno in NO_SPACE:
                said = f"{self.name} cannot write: {reason_for(error)}. {fix_for(error)}"
                raise MachineFault(said) from None
            if isinstance(error, failures):
                raise
            below = error.__traceback__ and error.__traceback__.tb_next
            raise ModelError(
                f"{''.join(traceback.format_exception(type(error), error, below))}\n"
                f"{self.name} raised this at {arguments[0]}. If that is a failed trial, and "
                f'no bug, add catch = ["{_full_name(type(error))}"] to [run].',
                shipping.pack_error(error),
            ) from None

    def sources(self) -> list[Path]:
        """Its module's file, and those of the modules that were imported from the folder."""
        if self._module is None:
            return []
        local = (
            file for name, file in _modules_in(self.here).items() if name != _alias(Path(file))
        )
        files = [getattr(self._module, "__file__", None), *local]
        return [Path(file) for file in files if file and Path(file).is_file()]


def _modules_in(folder: Path) -> dict[str, str]:
    """The file of each module that was imported from this folder, by its name."""
    found = {}
    for name, module in list(sys.modules.items()):
        file, top = str(getattr(module, "__dict__", {}).get("__file__")), name.partition(".")[0]
        aliased = file.startswith(f"{folder}{os.sep}") and top == _alias(Path(file))
        local = file.startswith(str(folder / top)) or aliased
        if local and top != "peanopt" and "site-packages" not in file[len(str(folder)) :]:
            found[name] = file
    return found


def forget_outdated_modules(here: Path) -> None:
    """Before a study in this folder is read, in a process that may have run others.

    Python would go on using a module of the same name from another study's folder, and one that
    has been edited since it was imported.
    """
    import psutil

    begun = psutil.Process().create_time() - 1  # It is known only to the second.
    for folder in {here, *_study_folders}:
        modules = _modules_in(folder)
        files = filter(os.path.isfile, modules.values())
        if folder != here or any(os.path.getmtime(file) >= begun for file in files):
            for name in modules:
                del sys.modules[name]
    sys.path[:] = [one for one in sys.path if Path(one) not in _study_folders]
    _study_folders.clear()


def _full_name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}".removeprefix("builtins.")


def add_to_path(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
        _study_folders.add(folder)
    importlib.invalidate_caches()


def _module(here: Path, source: str) -> Any:
    is_path = source.endswith(".py") or "/" in source
    file = here / (source if source.endswith(".py") else f"{source}.py")
    if is_path and not file.is_file():
        raise ValueError(f"there is no file {file}")
    add_to_path(here)
    try:
        return _from_file(file) if file.is_file() else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{source}.".startswith(f"{error.name}."):
            known = [path.stem for path in here.glob("*.py")]
            raise ValueError(
                f"there is no {source}.py in {here}, nor such a module. {suggest(source, known)}"
            ) from None
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if frame.filename.startswith(str(here))]
        where = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
        raise ValueError(
            f"importing {source} raised {type(error).__name__}: {error}{where}"
        ) from None


def _alias(file: Path) -> str:
    return f"{file.stem}_{hashlib.sha256(bytes(file)).hexdigest()[:8]}"


def _from_file(file: Path) -> ModuleType:
    """The module in this very file, even if another of its name, such as `code`, is in use."""
    add_to_path(file.parent)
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

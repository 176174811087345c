"""A function of the user's Python module, as `module:name`."""

import hashlib
import importlib
import importlib.util
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from peanopt._core.errors import NO_SPACE, MachineFault, fix_for, reason_for, suggest
from peanopt._evaluation.functions import TrialFailed


class ModelError(Exception):
    """The user's function raised. The message is its traceback, which survives any journey."""


@dataclass
class Function:
    """It is sent to workers by name, and each imports it before its first trial."""

    here: Path
    reference: str
    catch: tuple[type[Exception], ...] = ()

    def __post_init__(self) -> None:
        source, _, name = self.reference.rpartition(":")
        if not source or not name:
            raise ValueError(f'write "module:function", as in "model:cost"; got {self.reference!r}')
        self.module = found = _module(self.here, source)
        for part in name.split("."):
            if not hasattr(found, part):
                known = [key for key in dir(found) if key[0] != "_"]
                raise ValueError(f"{source} has no {part!r}. {suggest(part, known)}")
            found = getattr(found, part)
        if not callable(found):
            raise ValueError(f"{self.reference} is not a function")
        self._function: Callable[..., Any] = found

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.here, self.reference, self.catch)

    def __call__(self, *arguments: Any) -> Any:
        failures: tuple[type[Exception], ...] = (TrialFailed, *self.catch)
        try:
            return self._function(*arguments)
        except (Exception, SystemExit) as error:
            if isinstance(error, OSError) and error.errno in NO_SPACE:
                said = f"{self.reference} cannot write: {reason_for(error)}. {fix_for(error)}"
                raise MachineFault(said) from None
            if isinstance(error, failures):
                raise
            below = error.__traceback__ and error.__traceback__.tb_next
            raise ModelError(
                f"{''.join(traceback.format_exception(type(error), error, below))}\n"
                f"{self.reference} raised this at {arguments[0]}. If that is a failed trial, and "
                f'no bug, add catch = ["{_full_name(type(error))}"] to [run].'
            ) from None

    def sources(self) -> list[Path]:
        """Its module's file, and those of the modules that were imported from the folder."""
        files = [getattr(self.module, "__file__", None)]
        for name, module in list(sys.modules.items()):
            file, top = str(getattr(module, "__dict__", {}).get("__file__")), name.partition(".")[0]
            local = file.startswith(str(self.here / top))
            if local and top != "peanopt" and "site-packages" not in file[len(str(self.here)) :]:
                files.append(file)
        return [Path(file) for file in files if file and Path(file).is_file()]


def _full_name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}".removeprefix("builtins.")


def add_to_path(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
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


def _from_file(file: Path) -> ModuleType:
    """The module in this very file, even if another of its name, such as `code`, is in use."""
    add_to_path(file.parent)
    alias = f"{file.stem}_{hashlib.sha256(bytes(file)).hexdigest()[:8]}"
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

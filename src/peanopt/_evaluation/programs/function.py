"""A Python function of a problem file, such as `module:name`."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peanopt._core.errors import NO_SPACE, MachineFault, fix_for, reason_for, suggest
from peanopt._core.masking import masked
from peanopt._evaluation import shipping
from peanopt._evaluation.functions import TrialFailed
from peanopt._evaluation.programs.study_folder import StudyFolder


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

    folder: StudyFolder
    reference: str | Callable[..., Any]
    catch: tuple[type[Exception], ...] = ()

    def __post_init__(self) -> None:
        self.function: Callable[..., Any]
        if not isinstance(self.reference, str):
            self.function, self._module = self.reference, None
            self.name = str(getattr(self.reference, "__name__", "the function"))
            return
        self.name = self.reference
        source, _, name = self.reference.rpartition(":")
        if not source or not name:
            raise ValueError(f'write "module:function", as in "model:cost"; got {self.reference!r}')
        self._module = self.folder.module(source)
        found: Any = self._module
        for part in name.split("."):
            if not hasattr(found, part):
                known = [key for key in dir(found) if key[0] != "_"]
                raise ValueError(f"{source} has no {part!r}. {suggest(part, known)}")
            found = getattr(found, part)
        if not callable(found):
            raise ValueError(f"{self.reference} is not a function")
        self.function = found

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.folder, self.reference, self.catch)

    def __call__(self, *arguments: Any) -> Any:
        failures: tuple[type[Exception], ...] = (TrialFailed, *self.catch)
        try:
            return self.function(*arguments)
        except (Exception, SystemExit) as error:
            if isinstance(error, OSError) and error.errno in NO_SPACE:
                said = f"{self.name} cannot write: {reason_for(error)}. {fix_for(error)}"
                raise MachineFault(said) from None
            if isinstance(error, failures):
                raise
            below = error.__traceback__ and error.__traceback__.tb_next
            raise ModelError(
                f"{masked(''.join(traceback.format_exception(type(error), error, below)))}\n"
                f"{self.name} raised this at {arguments[0]}. If that is a failed trial, and "
                f'no bug, add catch = ["{_full_name(type(error))}"] to [run].',
                shipping.pack_error(error),
            ) from None

    def sources(self) -> list[Path]:
        """Its module's file, and those of the modules that were imported from the folder."""
        if self._module is None:
            return []
        files = [getattr(self._module, "__file__", None), *self.folder.files()]
        return [Path(file) for file in files if file and Path(file).is_file()]


def _full_name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}".removeprefix("builtins.")

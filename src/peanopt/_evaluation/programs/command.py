"""A program as a function of the variables."""

import errno
import math
import os
import subprocess
import tempfile
import threading
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import IO, Any

from peanopt._base.toml import InputError
from peanopt._evaluation.evaluator import current_worker
from peanopt._evaluation.functions import TrialFailed
from peanopt._evaluation.programs.folders import Folders
from peanopt._evaluation.programs.placeholders import Text
from peanopt._evaluation.programs.printed import Printed, Unreadable, last_line, read_line, tail
from peanopt._evaluation.programs.process import Late, Overrun, ending, execute
from peanopt._evaluation.returns import Outcome, Undeclared

_STDERR_KEPT = 2000
_CANNOT_START = {
    errno.ENOEXEC: "A script needs a first line such as #!/bin/sh",
    errno.ENOENT: "If it is a script, check its #! line, and that its lines end in LF, not CR LF",
    errno.EACCES: "Make it executable, with chmod +x",
}
# A trial's commands run one after another in one thread, and share a folder and a time limit.
_trial = threading.local()


@dataclass(frozen=True)
class Template:
    name: str  # In the trial's folder.
    text: Text
    encoding: str
    mode: int

    def write(self, folder: Path, values: Mapping[str, Any]) -> None:
        path = folder / self.name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.text.fill(values).encode(self.encoding, "surrogateescape"))
        path.chmod(self.mode | 0o600)


@dataclass(frozen=True)
class Command:
    place: str  # In the file, such as "objective" or "constraints[2]".
    label: str  # How the causes of failures name it.
    arguments: tuple[Text, ...]
    here: Path
    templates: tuple[Template, ...]
    stdin: Text | None
    isolate: bool
    max_output: float
    count: int | None  # How many objectives it prints. A constraint prints any number of values.
    n_constraints: int | None = 0  # `None` if another command may print some of them.
    undeclared: bool = False  # The constraints in its JSON show how many there are.
    inherited: bool = False  # Earlier trials showed it.
    folders: Folders | None = None
    first: bool = True  # Of a trial's commands.
    retries: int = 0
    timeout: float = math.inf  # For all of a trial's commands together.
    rank: int = 0  # Each MPI rank counts its workers from 0.
    ranks: int = 1

    @property
    def names(self) -> set[str]:
        """The placeholders that it uses."""
        texts = [*self.arguments, *(template.text for template in self.templates), self.stdin]
        return {name for text in texts if text for name in text.names}

    @property
    def needs_folder(self) -> bool:
        return self.isolate or bool(self.templates) or "dir" in self.names

    def __call__(self, x: Mapping[str, Any]) -> Any:
        for _ in range(self.retries):
            try:
                return self._run(x)
            except TrialFailed as failure:
                if not (_trial.late or (failure.info or {}).get("exit_code")):
                    raise
        return self._run(x)

    def _run(self, x: Mapping[str, Any]) -> Any:
        if self.first:
            _trial.folder = self.folders and self.folders.create(x)
            _trial.left = self.timeout
        _trial.late, begun = False, monotonic()
        folder, worker = _trial.folder, current_worker() * self.ranks + self.rank
        values = {**x, "here": str(self.here), "dir": str(folder), "worker": worker}
        arguments = [text.fill(values) for text in self.arguments]
        inside = folder if self.isolate and folder else self.here
        for template in self.templates if folder else ():
            template.write(Path(values["dir"]), values)
        with ExitStack() as stack:
            stdout, stderr = (stack.enter_context(self._log(folder, s)) for s in ("out", "err"))
            code, stdin = None, self._input(stack, inside, values)
            try:
                streams = stdin, stdout, stderr
                code = execute(arguments, inside, streams, worker, self.max_output, _trial.left)
                if code == 0:
                    _trial.left -= monotonic() - begun
                    return self._result(read_line(last_line(stdout)))
                why = ending(code)
            except Late:
                _trial.late, why = True, f"timed out after {self.timeout:g} s"
            except (Overrun, Unreadable) as error:
                why = str(error)
            except OSError as error:
                why = f"could not be started: {error.strerror}"
                if error.errno in _CANNOT_START and self.arguments[0].names <= {"here"}:
                    fix = _CANNOT_START[error.errno]
                    raise InputError(f"{self.place}.command: {self.label} {why}. {fix}") from None
            said = tail(stderr, _STDERR_KEPT)[0].strip()
        if said and code:
            why += f": {said.splitlines()[-1].strip()[-200:]}"
        info = {"exit_code": code, "stderr": said} | ({"dir": str(folder)} if folder else {})
        raise TrialFailed(f"{self.label} {why}", info)

    def _log(self, folder: Path | None, stream: str) -> IO[bytes]:
        if folder is None:
            return tempfile.TemporaryFile(buffering=0)
        name = self.place.replace("[", "-").replace("]", "")
        return open(folder / f"{name}.std{stream}", "w+b", buffering=0)

    def _input(self, stack: ExitStack, inside: Path, values: Mapping[str, Any]) -> Any:
        if self.stdin is None:
            return subprocess.DEVNULL
        path = os.path.join(inside, self.stdin.fill(values))
        try:
            return stack.enter_context(open(path, "rb"))
        except OSError as error:
            raise TrialFailed(f"cannot read the stdin of {self.label}: {error.strerror}") from None

    def _result(self, printed: Printed) -> Any:
        values, constraints, count = printed.values, printed.constraints, self.count
        if count is None:
            if not (found := values + (constraints or [])):
                raise Unreadable("printed no value")
            return found
        wanted = len(constraints or ()) if self.undeclared else self.n_constraints
        if constraints is None:
            constraints = []
            if wanted != 0 and len(values) > count:
                values, constraints = values[:count], values[count:]
            if len(values) > count or (wanted is not None and len(constraints) > wanted):
                raise Unreadable(
                    f"printed {len(printed.values)} numbers in its last line, not "
                    f"{count + (wanted or 0)}. For several objectives set count in [objective], "
                    "and for constraints n_constraints in [run]"
                )
        elif len(values) > count:
            raise InputError(
                f"{self.label} printed {len(values)} objectives, not {count}: "
                f"set count = {len(values)} in [objective]"
            )
        elif wanted is not None and len(constraints) > wanted:
            fix = f"set n_constraints = {len(constraints)} in [run]"
            if self.inherited:
                fix = (
                    "it must always print as many as in the trials of the journal or prior. "
                    "If the program has changed, use a new journal and no prior"
                )
            raise InputError(
                f"{self.label} printed {len(constraints)} constraints, not {wanted}: {fix}"
            )
        violated = any(value > 0 for value in constraints)
        if len(values) < count:
            if not violated and values and all(map(math.isfinite, values)):
                raise Unreadable(f"printed {len(values)} of its {count} objectives")
            values = [math.nan] * count
        if len(constraints) < (wanted or 0) and not violated and all(map(math.isfinite, values)):
            raise Unreadable(f"printed {len(constraints)} of its {wanted} constraints")
        # A failure that comes with no constraints says nothing of their number.
        telling = self.undeclared and (constraints or all(map(math.isfinite, values)))
        kind = Undeclared if telling else Outcome
        return kind(values[0] if count == 1 else values, constraints, printed.info)

"""A program as a function of the variables."""

import errno
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import IO, Any

from peanopt._core.errors import InputError, fix_for
from peanopt._core.masking import masked, secrets
from peanopt._evaluation.evaluator import current_worker
from peanopt._evaluation.functions import TrialFailed
from peanopt._evaluation.programs.collecting import Collected, from_texts, written
from peanopt._evaluation.programs.disks import machine_faults, room_checked
from peanopt._evaluation.programs.expected import Expected
from peanopt._evaluation.programs.folders import Folders
from peanopt._evaluation.programs.placeholders import Text
from peanopt._evaluation.programs.process import Groups, Overrun, TimedOut, ending, execute
from peanopt._evaluation.programs.shells import check_values
from peanopt._evaluation.programs.windows import Refused
from peanopt._formats.numbers import NotFound
from peanopt._formats.outputs.printed import Unreadable, last_line, read_line, tail
from peanopt._formats.outputs.reading import Reading
from peanopt._formats.text import program_text

_STDERR_KEPT = 2000
_CANNOT_START = {
    errno.ENOEXEC: "A script needs a first line such as #!/bin/sh",
    errno.ENOENT: "If it is a script, check its #! line, and that its lines end in LF, not CR LF",
    errno.EACCES: "Make it executable, with chmod +x",
}
if sys.platform == "win32":
    _CANNOT_START = {errno.ENOEXEC: "If it is a script, put its interpreter first"}


@dataclass(frozen=True)
class Programs:
    """What the commands of one run share."""

    folders: Folders | None = None
    retries: int = 0
    timeout: float = math.inf  # For all of a trial's commands together.
    rank: int = 0  # Each MPI rank counts its workers from 0.
    ranks: int = 1
    groups: Groups = field(default_factory=Groups)


@dataclass
class TrialContext:
    """What the commands of one trial share, which run one after another."""

    programs: Programs
    folder: Path | None = None
    seconds_left: float = math.inf
    begun: bool = False  # Its first command has ended.
    timed_out: bool = False


@dataclass(frozen=True)
class Template:
    name: str  # In the trial's folder.
    text: Text
    encoding: str
    mode: int

    def filled(self, values: Mapping[str, Any]) -> bytes:
        return self.text.fill(values).encode(self.encoding, "surrogateescape")

    def write(self, folder: Path, values: Mapping[str, Any]) -> None:
        path = folder / self.name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.filled(values))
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
    expected: Expected
    exit_codes: tuple[int, ...] = (0,)
    readings: tuple[Reading, ...] = ()  # With these it gives named outputs, and no last line.

    @property
    def texts(self) -> list[Text]:
        texts = [*self.arguments, *(template.text for template in self.templates), self.stdin]
        return [text for text in texts if text]

    @property
    def names(self) -> set[str]:
        """The placeholders that it uses."""
        return {name for text in self.texts for name in text.names}

    @property
    def needs_folder(self) -> bool:
        return self.isolate or bool(self.templates) or "dir" in self.names

    def __call__(self, context: TrialContext, x: Mapping[str, Any]) -> Any:
        with machine_faults(self.label):
            for tries_left in reversed(range(1 + context.programs.retries)):
                try:
                    found = self._run(context, x)
                    break
                except TrialFailed as failure:
                    crashed = context.timed_out or (failure.info or {}).get("exit_code")
                    if not (tries_left and crashed):
                        raise
        context.begun = True
        return found

    def _run(self, context: TrialContext, x: Mapping[str, Any]) -> Any:
        programs = context.programs
        if not context.begun:
            context.folder = programs.folders.create(x) if programs.folders else None
            context.seconds_left = programs.timeout
        context.timed_out, begun = False, monotonic()
        folder, worker = context.folder, current_worker() * programs.ranks + programs.rank
        values = {**x, "here": str(self.here), "dir": str(folder), "worker": worker}
        arguments = [text.fill(values) for text in self.arguments]
        inside = folder if self.isolate and folder else self.here
        for template in self.templates if folder else ():
            template.write(Path(values["dir"]), values)
        with ExitStack() as stack:
            stdout, stderr = (stack.enter_context(self._log(folder, s)) for s in ("out", "err"))
            code, stdin = None, self._input(stack, inside, values)
            try:
                check_values(self.arguments, values)
                streams, left = (stdin, stdout, stderr), context.seconds_left
                with room_checked(self.label, folder, inside, (stdout, stderr)):
                    code = execute(
                        programs.groups, arguments, inside, streams, worker, self.max_output, left
                    )
                if code in self.exit_codes:
                    context.seconds_left -= monotonic() - begun
                    if not self.readings:
                        return self.expected.result(read_line(last_line(stdout)), self.label)
                    found = self._collect(stdout, values)
                    found.info = _info(code, stderr, folder)
                    return found
                why = ending(code)
                if code > 0 and self.readings and not self._collect(stdout, values).missing:
                    codes = [*self.exit_codes, code]
                    why += f" (it gave every output; if that is normal, set exit_codes = {codes})"
            except TimedOut:
                context.timed_out, why = True, f"timed out after {programs.timeout:g} s"
            except (Overrun, Unreadable) as error:
                why = str(error)
            except Refused as error:
                raise InputError(f"{self.place}.command: {error}") from None
            except OSError as error:
                if fix_for(error):
                    raise
                why = f"could not be started: {error.strerror}"
                if error.errno in _CANNOT_START and self.arguments[0].names <= {"here"}:
                    fix = _CANNOT_START[error.errno]
                    raise InputError(f"{self.place}.command: {self.label} {why}. {fix}") from None
            info = _info(code, stderr, folder)
        if info["stderr"] and code:
            why += f": {info['stderr'].splitlines()[-1].strip()[-200:]}"
        raise TrialFailed(f"{self.label} {why}", info)

    def _collect(self, stdout: IO[bytes], values: Mapping[str, Any]) -> Collected:
        def load(name: str | None) -> bytes:
            if name is None:
                stdout.seek(0)
                return stdout.read()
            elsewhere = None if self.isolate else self.here
            data = written(Path(values["dir"]), name, self.max_output, elsewhere)
            if any(one.name == name and one.filled(values) == data for one in self.templates):
                raise NotFound(f"{name} is still the template: {self.label} did not write it")
            return data

        found = from_texts(self.readings, load)
        if found.missing and secrets():  # Causes quote mere pieces of the text, so mask it first.
            told = from_texts(self.readings, lambda name: masked(program_text(load(name))).encode())
            found.missing = {
                name: told.missing.get(name, why) for name, why in found.missing.items()
            }
            found.searched = told.searched or found.searched
        return found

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
            if fix_for(error):
                raise
            raise TrialFailed(f"cannot read the stdin of {self.label}: {error.strerror}") from None


def _info(code: int | None, stderr: IO[bytes], folder: Path | None) -> dict[str, Any]:
    longest = len(next(iter(secrets()), ""))  # The cut must not fall within one.
    said = masked(tail(stderr, _STDERR_KEPT + 4 * longest)[0]).strip()[-_STDERR_KEPT:]
    return {"exit_code": code, "stderr": said} | ({"dir": str(folder)} if folder else {})

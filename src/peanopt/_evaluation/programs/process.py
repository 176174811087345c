"""Running one program to its end, within limits."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from peanopt._evaluation.launcher import program_environment
from peanopt._evaluation.leader import STOPPED, exited
from peanopt._evaluation.programs.groups import groups, kill
from peanopt._evaluation.programs.windows import command_line

# Seconds in one wait for a program. On Windows, Ctrl-C is heeded only between two waits.
_WAIT = 0.1 if sys.platform == "win32" else None


class Overrun(Exception):
    """The program wrote more than it may. The message goes on from its name."""


class Late(Exception):
    """The program was stopped for its time."""


def execute(
    arguments: list[str],
    folder: Path,
    streams: tuple[Any, IO[bytes], IO[bytes]],
    worker: int,
    max_output: float,
    seconds: float,
) -> int:
    """The exit code. Output goes to files, so a child that outlives the program holds up nothing.

    `max_output` is in MiB. Raises `Late` if the program takes over `seconds`.
    """
    environment = program_environment() | {"PEANOPT_WORKER": str(worker), "PWD": str(folder)}
    stdin, stdout, stderr = streams
    ended, late = threading.Event(), threading.Event()
    deadline = time.monotonic() + seconds

    def too_much() -> bool:
        size = os.fstat(stdout.fileno()).st_size + os.fstat(stderr.fileno()).st_size
        return size > max_output * 2**20

    def watch() -> None:
        while not ended.wait(0.05):
            if time.monotonic() >= deadline:
                late.set()
            if late.is_set() or too_much():
                kill(process)
                return

    command = command_line(arguments, folder) if sys.platform == "win32" else arguments
    process = groups.start(
        command, cwd=folder, env=environment, stdin=stdin, stdout=stdout, stderr=stderr
    )
    watcher = threading.Thread(target=watch, daemon=True)
    try:
        watcher.start()
        while (code := process.returncode) is None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_WAIT)
    except BaseException:
        kill(process)
        process.wait()
        raise
    finally:
        ended.set()
        groups.prune()
    watcher.join()
    if late.is_set() and code:
        raise Late
    if too_much():
        raise Overrun(f"printed more than {max_output:g} MiB: raise max_output if it should")
    if code in STOPPED or 128 - code in STOPPED:  # The second is how srun and shells pass it on.
        time.sleep(1)  # If the whole job is being stopped, the trial is not to blame.
    return code


def ending(code: int) -> str:
    """How a program with this exit code ended."""
    with suppress(ValueError):
        return f"was killed by {signal.Signals(-code).name}"
    return exited(code)

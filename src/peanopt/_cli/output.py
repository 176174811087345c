"""What all commands print, and how they end."""

import ctypes
import json
import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any, NoReturn

import click

from peanopt._core.info import plain
from peanopt._run.result import Reason, Result

INFEASIBLE, MISTAKE, BROKEN, INTERRUPTED = 1, 2, 3, 130
_BROKE = "peanopt.broke"  # In the context of click.

FILE = click.Path(dir_okay=False, path_type=Path)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else, on stdout."
)


def refuse(message: str, code: int) -> NoReturn:
    """End with one message on stderr. Commands raise `InputError`, which leads here."""
    if not leading():  # The ranks of a run share its errors.
        raise click.exceptions.Exit(0)
    rank = os.environ.get("OMPI_COMM_WORLD_RANK") or os.environ.get("PMI_RANK", "0")
    if rank != "0":  # If rank 0 has met the same mistake, mpiexec ends this one meanwhile.
        time.sleep(10)
    click.echo(f"Error: {message}", err=True)
    raise click.exceptions.Exit(code)


def warn_broken(message: str) -> None:
    """Tell of an error, after which the result must still be printed. It sets the exit code."""
    click.get_current_context().meta[_BROKE] = True
    if leading():
        click.echo(f"Error: {message}", err=True)


def facts(result: Any) -> dict[str, Any]:
    """The keys that the JSON object of every result has."""
    return {
        key: getattr(result, key)
        for key in ("x", "fun", "stderr", "nfev", "success", "reason", "message")
    }


def print_json(content: Mapping[str, Any]) -> None:
    click.echo(json.dumps(plain(content), allow_nan=False))


def exit_code(result: Result) -> int:
    if _BROKE in click.get_current_context().meta:
        return BROKEN
    if result.reason is Reason.INTERRUPTED:
        return INTERRUPTED
    return BROKEN if result.reason is Reason.JOURNAL else 0 if result.success else INFEASIBLE


def finish(result: Any, as_json: bool, text: str, more: Mapping[str, Any] = {}) -> NoReturn:
    """End a run: print `text`, or the JSON object with `more` keys, and exit with its code."""
    if leading():
        if as_json:
            print_json(facts(result) | dict(more))
        else:
            click.echo(text)
    # mpiexec kills every rank when one exits with an error, perhaps before the first has printed.
    raise click.exceptions.Exit(exit_code(result) if leading() else 0)


def leading() -> bool:
    """Whether this process speaks for the run: it is alone, or MPI's lowest living rank."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized():
        return True
    from peanopt._run.ranks.membership import lost

    return lost.issuperset(range(mpi.COMM_WORLD.rank))


if sys.platform == "win32":
    import msvcrt

    def _keep_console_handle() -> None:
        """click writes to the handle that stdout had at the start, which `dup2` would close."""
        if os.isatty(1):
            handle, protect_from_close = ctypes.c_void_p(msvcrt.get_osfhandle(1)), 0x2
            ctypes.windll.kernel32.SetHandleInformation(
                handle, protect_from_close, protect_from_close
            )


@contextmanager
def stdout_diverted() -> Iterator[None]:
    """Send to stderr all that the user's code prints, from Python, C or a child process."""
    sys.stdout.flush()
    saved = os.dup(1)
    if sys.platform == "win32":
        _keep_console_handle()
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        with suppress(OSError, TypeError, AttributeError):
            ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)

"""What all commands print, and how they end: with a result or an error, and an exit code."""

import ctypes
import json
import os
import sys
import time
import traceback
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any, NoReturn

import click

from peanopt._core.errors import InputError, MachineFault, fix_for, reason_for
from peanopt._core.info import plain
from peanopt._core.masking import masked
from peanopt._core.streams import forgiving
from peanopt._evaluation.programs.function import ModelError
from peanopt._run.load import load
from peanopt._run.result import Reason, Result

NOT_FEASIBLE, MISTAKE, BROKEN, INTERRUPTED = 1, 2, 3, 130
_BROKE, _DEAD = "peanopt.broke", "peanopt.dead"  # Keys in the context of click.

FILE = click.Path(dir_okay=False, path_type=Path)
journal_option = click.option("--journal", type=FILE, help="In place of the file's own journal.")
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else, on stdout."
)


def exit_with(message: str, code: int) -> NoReturn:
    """End with one message on stderr. Commands raise `InputError`, which leads here."""
    if not leading():  # The ranks of a run share its errors.
        raise click.exceptions.Exit(0)
    rank = os.environ.get("OMPI_COMM_WORLD_RANK") or os.environ.get("PMI_RANK", "0")
    if rank != "0":  # If rank 0 has met the same mistake, mpiexec ends this one meanwhile.
        time.sleep(10)
    click.echo(f"Error: {masked(message)}", err=True)
    raise click.exceptions.Exit(code)


def warn_broken(message: str) -> None:
    """Tell of an error, after which the result must still be printed. It sets the exit code."""
    click.get_current_context().meta[_BROKE] = True
    if leading():
        click.echo(f"Error: {masked(message)}", err=True)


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
    return BROKEN if result.reason is Reason.JOURNAL else 0 if result.success else NOT_FEASIBLE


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
    return set(range(mpi.COMM_WORLD.rank)) <= click.get_current_context().meta.get(_DEAD, set())


def note_dead_ranks(ranks: Collection[int]) -> None:
    click.get_current_context().meta.setdefault(_DEAD, set()).update(ranks)


def warn(message: str) -> None:
    from tqdm import tqdm  # It writes above the progress bar.

    tqdm.write(f"Warning: {message}", file=sys.stderr)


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


@contextmanager
def reported() -> Iterator[None]:
    """Around a command. Python's own exit code for an exception, 1, would mean "infeasible"."""
    try:
        yield
    except (click.ClickException, click.exceptions.Exit, click.Abort):
        raise
    except KeyboardInterrupt:
        click.echo("Interrupted.", err=True)
        raise click.exceptions.Exit(INTERRUPTED) from None
    except ModelError as error:
        if leading():
            click.echo(error, err=True)
        raise click.exceptions.Exit(BROKEN if leading() else 0) from None
    except MachineFault as error:
        exit_with(_with_notes(str(error), error), BROKEN)
    except Exception as error:
        if fix := next(filter(None, map(fix_for, _chain(error))), None):
            exit_with(_with_notes(f"{reason_for(error).rstrip('.')}. {fix}", error), BROKEN)
        if isinstance(error, InputError):
            exit_with(_with_notes(str(error), error), MISTAKE)
        if isinstance(error, OSError) or type(error) is RuntimeError:  # As of workers or a cluster.
            exit_with(_with_notes(reason_for(error), error), BROKEN)
        click.echo(f"{masked(traceback.format_exc())}\nError: this is a bug in peanopt.", err=True)
        raise click.exceptions.Exit(BROKEN) from None


@contextmanager
def blamed_on(file: Path) -> Iterator[None]:
    """Inside, an argument that the library refuses is a mistake in this file."""
    try:
        yield
    except BaseException as error:
        note_dead_ranks(getattr(error, "peanopt_dead_ranks", ()))
        mistake = isinstance(error, ValueError | TypeError | OSError)
        if mistake and not isinstance(error, InputError | ConnectionError):  # A lost cluster.
            raise InputError(f"{file}: {error}") from None
        raise


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """An error of the machine may have been worded anew on its way, as if it were a mistake."""
    while error is not None:
        yield error
        if isinstance(error := error.__cause__ or error.__context__, BlockingIOError):
            break  # A lock that another run holds.


def _with_notes(message: str, error: BaseException) -> str:
    notes = [note for one in _chain(error) for note in getattr(one, "__notes__", ())]
    return "\n".join([message, *notes])


@contextmanager
def safe_streams() -> Iterator[None]:
    """Around the whole program. It goes on if nobody listens, but lost output is an error."""
    with forgiving("stderr"):
        errors: list[OSError] = []
        try:
            with forgiving("stdout") as errors:
                yield
        finally:
            for error in errors:
                if fix := fix_for(error):  # Not so a reader that has left, such as head.
                    click.echo(f"Error: cannot write to stdout: {error.strerror}. {fix}", err=True)
                    sys.exit(BROKEN)


def read_study(journal: Path) -> Result:
    try:
        return load(journal)
    except (ValueError, OSError) as error:
        hint = ". The journal is the file that [run] names" if journal.suffix == ".toml" else ""
        raise InputError(f"{error}{hint}") from None

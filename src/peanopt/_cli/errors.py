"""How a command ends on an error: with its cause, its fix and its exit code."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import click

from peanopt._cli.output import BROKEN, INTERRUPTED, MISTAKE, refuse
from peanopt._core.errors import InputError, MachineFault, fix_for, reason_for
from peanopt._core.streams import forgiving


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
    except MachineFault as error:
        refuse(_with_notes(str(error), error), BROKEN)
    except Exception as error:
        if fix := next(filter(None, map(fix_for, _chain(error))), None):
            refuse(_with_notes(f"{reason_for(error).rstrip('.')}. {fix}", error), BROKEN)
        if isinstance(error, InputError):
            refuse(_with_notes(str(error), error), MISTAKE)
        if isinstance(error, OSError) or type(error) is RuntimeError:  # As of workers or a cluster.
            refuse(_with_notes(reason_for(error), error), BROKEN)
        click.echo(f"{traceback.format_exc()}\nError: this is a bug in peanopt.", err=True)
        raise click.exceptions.Exit(BROKEN) from None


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

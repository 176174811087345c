"""What the commands that make a run share: options, clusters and errors."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from peanopt._cli.output import (
    FILE,
    blamed_on,
    json_option,
    note_dead_ranks,
    stdout_diverted,
    warn_broken,
)
from peanopt._core.errors import InputError, MachineFault
from peanopt._run.result import Interrupted, Result

_OPTIONS = (
    click.option("--maxfev", type=click.IntRange(1), metavar="N", help="The most trials in all."),
    click.option(
        "--maxtime",
        type=click.FloatRange(0, min_open=True),
        metavar="SECONDS",
        help="Stop after this long.",
    ),
    click.option("--workers", type=int, metavar="N", help="Trials at once; -1 for every core."),
    click.option("--journal", type=FILE, help="Keep every trial here, and resume from it."),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Run on Dask: a scheduler's address, or its file."
    ),
    click.option(
        "--mpi/--no-mpi",
        default=None,
        help="Share the run among MPI ranks. By default, if started by mpiexec.",
    ),
    json_option,
)


def run_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command `as_json`, and the further keywords that `launched` takes."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@contextmanager
def launched(
    file: Path, *, scheduler: str | None = None, mpi: bool | None = None, **given: Any
) -> Iterator[dict[str, Any]]:
    """The keywords that override the file's `[run]`.

    Inside, stdout goes to stderr, and a bad argument of the run becomes an `InputError`.
    """
    options = {key: value for key, value in given.items() if value is not None}
    with ExitStack() as stack:
        stack.enter_context(stdout_diverted())
        if mpi or (mpi is None and _started_by_mpiexec()):
            if scheduler is not None:
                raise InputError("a run is on MPI or on Dask: leave out mpiexec or --scheduler")
            options["comm"] = _world()
        elif scheduler is not None:
            options["executor"] = stack.enter_context(_client(scheduler))
        stack.enter_context(blamed_on(file))
        yield options


def result_so_far(run: Callable[[], Result]) -> Result:
    """That of a run, even one that Ctrl-C or a fault of the machine has stopped."""
    try:
        result = run()
    except Interrupted as interrupt:
        result = interrupt.result
    except MachineFault as fault:
        if (so_far := getattr(fault, "peanopt_result", None)) is None:
            raise
        note_dead_ranks(so_far._dead_ranks)
        warn_broken(str(fault))
        result = replace(so_far, message=f"The run was stopped: {fault}.")
    note_dead_ranks(result._dead_ranks)
    return result


def _started_by_mpiexec() -> bool:
    sizes = (os.environ.get(name, "") for name in ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE"))
    return any(size.isdecimal() and int(size) > 1 for size in sizes)


def _world() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"a run on MPI needs mpi4py and an MPI library ({str(error).splitlines()[0]}): "
            "pip install mpi4py. With --no-mpi, each process makes a run of its own"
        ) from None
    return MPI.COMM_WORLD


def _client(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None
    if ":" not in scheduler and not os.path.isfile(scheduler):
        raise InputError(f"--scheduler {scheduler} is neither a file nor an address with a port")
    where = "scheduler_file" if os.path.isfile(scheduler) else "address"
    connect: Any = Client
    try:
        return connect(**{where: scheduler}, set_as_default=False)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"cannot reach the Dask scheduler {scheduler}: {error}") from None

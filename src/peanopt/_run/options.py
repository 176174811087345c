"""`RunOptions`: how a problem is to be run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from peanopt._journal.options import Journal
from peanopt._run.result import Result
from peanopt._searches.protocol import Method


@dataclass(frozen=True)
class Prior:
    """Trials of another run.

    Attributes:
        source: A `Result`, a `Journal`, a data frame, or the path of a journal or a table.
        was: The values of the variables that they may lack.
    """

    source: Any
    was: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Amendments:
    """Changes that a problem file or a sheet makes to its journal, as the run opens it.

    Attributes:
        reopened: Finished trials that are pending again, until a correction replaces them.
        entries: Further ones for the table `run`.
    """

    reopened: tuple[int, ...] = ()
    entries: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class RunOptions:
    """Keywords of `minimize`, as `read_options` has checked them, and `amendments`."""

    method: Method
    x0: Any = None
    prior: Prior | None = None
    maxfev: int | None = None
    maxtime: float | None = None
    target: float | tuple[float, ...] | None = None
    patience: int | None = None
    workers: int | None = None
    executor: Any = "processes"
    asynchronous: bool = True
    batch_size: int | None = None
    timeout: float | None = None
    retries: int = 0
    journal: Journal | None = None
    comm: Any = None
    callback: Callable[[Result], Any] | None = None
    progress: bool | None = None
    amendments: Amendments = field(default_factory=Amendments)

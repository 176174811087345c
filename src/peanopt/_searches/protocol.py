"""What a method and its search are to the rest of peanopt.

A search is told one row of `values` for each point: the objective, always to be minimized, and
then the constraints in their order, each met when at most 0. A value that was not computed is NaN.
A row with no violated constraint and no objective is a failed trial. Rows grow wider during a run,
as constraints that return several values are first reached, but not after the first feasible one.

All arrays are in C order: tickets are int64, points and values float64.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol, TypeAlias

from peanopt._base.arrays import Floats, Ints
from peanopt._base.cube import Cube

Ending: TypeAlias = Literal["converged", "exhausted"]


class Search(Protocol):
    """The state of a method. It calls no user function, reads no clock and does no I/O."""

    @property
    def ending(self) -> Ending | None:
        """Why the search has nothing more to ask, once that is so."""

    def ask(self, n: int) -> tuple[Ints, Floats]:
        """Tickets and points for at most `n` trials: fewer if it must wait for results."""

    def tell(self, tickets: Ints, values: Floats) -> None:
        """Take the results of trials that it asked for, in any order."""

    def add(self, points: Floats, values: Floats) -> None:
        """Take the results of trials that it did not ask for."""


class FrontSearch(Protocol):
    """A search for several objectives, with the habits of `Search`.

    In `values` the objective is 0, or NaN if the trial has none. The objectives are in `costs`, all
    to be minimized. It has no columns until a trial has shown how many there are.
    """

    @property
    def ending(self) -> Ending | None: ...

    def ask(self, n: int) -> tuple[Ints, Floats]: ...

    def tell(self, tickets: Ints, values: Floats, costs: Floats) -> None: ...

    def add(self, points: Floats, values: Floats, costs: Floats) -> None: ...


def release(search: Search) -> None:
    """Free what a search holds besides memory, such as a thread. Few need a `close` for that."""
    if close := getattr(search, "close", None):
        close()


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """The settings of a search."""

    # Its search starts from the best trial added before the first `ask`, which waits for x0.
    _waits_for_start: ClassVar[bool] = False
    _needs_several: ClassVar[bool] = False  # It is of no use for one objective.

    @abstractmethod
    def _start(self, cube: Cube) -> Search:
        """A new search of the unit cube."""

    def _sweep(self, cube: Cube) -> float:
        """How many points in a row it may name, whatever their results; 0 if it heeds each.

        A search that sweeps never sticks at known points, and decides which ones are worth trying.
        """
        return 0

    def _start_front(self, cube: Cube) -> FrontSearch:
        """A new search of the unit cube, for several objectives."""
        raise ValueError(
            f"{type(self).__name__} is a method for one objective. For several, leave method= out, "
            "or choose Moalr()"
        )

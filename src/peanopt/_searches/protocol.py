"""What a method and its search are to the rest of peanopt.

A search starts from the problem's `Shape`, and is told `Observations`. All arrays are in C order:
tickets are int64, points and values float64. A search keeps no reference to an array that it is
given, and changes none.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.cube import Cube
from peanopt._core.observations import Observations, Shape
from peanopt._core.space import varying

Ending: TypeAlias = Literal["converged", "exhausted"]

UNASKED = -1  # In place of a ticket: the trial's result comes by `add`.


class Search(ABC):
    """The state of a method. It calls no user function, reads no clock and does no I/O.

    The same calls in the same order give the same points, which is how a journal resumes.
    """

    @property
    def ending(self) -> Ending | None:
        """Why the search has nothing more to ask, once that is so."""
        return None

    @abstractmethod
    def ask(self, n: int) -> tuple[Ints, Floats]:
        """Tickets and points for at most `n` trials: fewer if it must wait for results."""

    @abstractmethod
    def tell(self, tickets: Ints, seen: Observations) -> None:
        """Take the results of trials that have tickets, in any order."""

    @abstractmethod
    def add(self, points: Floats, seen: Observations) -> None:
        """Take the results of trials that have none."""

    def hint(self, points: Floats, seen: Observations) -> None:  # noqa: B027
        """Learn from trials that cannot be the answer, if it can. They may lie outside the cube."""

    def expect(self, points: Floats) -> Ints:
        """Tickets, or `UNASKED`, for trials that are under way elsewhere."""
        return np.full(len(points), UNASKED, np.int64)

    def take_over(self) -> None:  # noqa: B027
        """Another rank has died. Refine the best trial, and from now on do rank 0's part."""

    def close(self) -> None:  # noqa: B027
        """Free what the search holds besides memory, such as a thread."""


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """The settings of a search."""

    # Its search starts from the best trial added before the first `ask`, which waits for x0.
    _waits_for_start: ClassVar[bool] = False
    _keeps_linear: ClassVar[bool] = False  # Its points meet `Shape.linear`, if any point does.
    _needs_several: ClassVar[bool] = False  # It is of no use for one objective.
    _takes_noise: ClassVar[bool] = False  # No lucky value misleads it.

    @abstractmethod
    def _start(self, shape: Shape) -> Search:
        """A new search of the unit cube. Raises ValueError for a shape that it cannot take."""

    def _for_rank(self, rank: int, size: int) -> "Method":
        """The method as one of `size` ranks runs it, which share all their trials."""
        raise ValueError(
            f"{type(self).__name__} cannot be shared among MPI ranks: each would make the same "
            "trials. With comm=, leave method= out. To run this method on many nodes, pass "
            "executor= a Dask Client or an mpi4py.futures.MPIPoolExecutor instead"
        )

    def _sweep(self, cube: Cube) -> float:
        """How many points in a row it may name, whatever their results; 0 if it heeds each.

        A search that sweeps never sticks at known points, and decides which ones are worth trying.
        """
        return 0

    def _batch(self, cube: Cube, usual: int, *, apart: bool) -> int:
        """The batch size for each worker, where most methods have `usual`.

        With `apart`, each outer point of a batch needs a call of its own.
        """
        return usual

    def _block_sizes(self, variables: int) -> tuple[int, ...]:
        """How many variables each nested block has, outermost first, fixed ones included."""
        return (variables,)

    def _outermost(self, cube: Cube) -> int:
        """How many of the first variables it takes to tell the outermost search's points apart."""
        return len(varying(cube))

    def _outer_width(self) -> int:
        """How many points of the outer blocks it has under way, as far as its settings say."""
        return 1

    def _check_size(self, variables: int, constraints: int, objectives: int) -> None:  # noqa: B027
        """Raise ValueError for a problem that is too large, as far as its size is known."""

    def _refuse_several(self, shape: Shape) -> None:
        if shape.several:
            raise ValueError(
                f"{type(self).__name__} is a method for one objective. For several, leave method= "
                "out, or choose Moalr()"
            )

"""What a method and its search are to the rest of peanopt.

A search starts from the problem's `Shape`, and is told `Observations`. All arrays are in C order:
tickets are int64, points and values float64. A search keeps no reference to an array that it is
given, and changes none.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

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

    @property
    def uses_blas(self) -> bool:
        """Whether the next `ask` may give BLAS work for which it would start threads.

        Limiting them takes 10 µs, so a search whose trials cost little more should say when not.
        """
        return True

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


class Wrapper(Search):
    """A search that passes every call on to another. A subclass overrides those that it changes."""

    def __init__(self, search: Search) -> None:
        self._search = search

    @property
    def ending(self) -> Ending | None:
        return self._search.ending

    @property
    def uses_blas(self) -> bool:
        return self._search.uses_blas

    def ask(self, n: int) -> tuple[Ints, Floats]:
        return self._search.ask(n)

    def tell(self, tickets: Ints, seen: Observations) -> None:
        self._search.tell(tickets, seen)

    def add(self, points: Floats, seen: Observations) -> None:
        self._search.add(points, seen)

    def hint(self, points: Floats, seen: Observations) -> None:
        self._search.hint(points, seen)

    def expect(self, points: Floats) -> Ints:
        return self._search.expect(points)

    def take_over(self) -> None:
        self._search.take_over()

    def close(self) -> None:
        self._search.close()


class SizeLimit(NamedTuple):
    of: Literal["variables", "constraints", "objectives"]
    most: int
    remedy: str


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """Which problems a method takes, and what it needs from the run.

    Attributes:
        one_objective, several_objectives: It takes a problem with so many.
        noise: It takes noisy values.
        keeps_linear: Its points meet `Shape.linear`, if any point does.
        waits_for_start: It starts from the best trial added before the first `ask`, which must
            therefore wait for the results of `x0`.
        linear_algebra: Its `ask` may call BLAS, which must then keep to one thread. A method that
            only holds others needs none, since each of those has its own limit.
        size_limits: Those of the default method, if it is or holds that.
    """

    one_objective: bool = True
    several_objectives: bool = False
    noise: bool = False
    keeps_linear: bool = False
    waits_for_start: bool = False
    linear_algebra: bool = True
    size_limits: tuple[SizeLimit, ...] = ()

    def check_size(self, **counts: int) -> None:
        """Raise ValueError if there are too many `variables`, `constraints` or `objectives`."""
        for of, most, remedy in self.size_limits:
            if counts.get(of, 0) > most:
                raise ValueError(
                    f"the default method takes at most {most:,} {of}, but there are "
                    f"{counts[of]:,}. {remedy}"
                )


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How a method arranges its trials in one cube.

    Attributes:
        block_sizes: How many variables each nested block has, outermost first, fixed ones included.
        outermost: How many of the first variables tell the outermost search's points apart.
        outer_width: How many points of the outer blocks are under way, as far as the settings say.
        sweep: How many points in a row it may name whatever their results, as a grid does; 0 if
            it adapts to each. A search that sweeps never sticks at known points.
        batch_size: The batch size for each worker, given that of most methods, and whether each
            outer point of a batch needs a call of its own.
    """

    block_sizes: tuple[int, ...]
    outermost: int
    outer_width: int = 1
    sweep: float = 0
    batch_size: Callable[[int, bool], int] = lambda usual, apart: usual


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """The settings of a search. `methods.start_search` starts one."""

    @property
    def _capabilities(self) -> Capabilities:
        return Capabilities()

    @abstractmethod
    def _start(self, shape: Shape) -> Search:
        """A new search of the unit cube, for a problem that is within its capabilities."""

    def _for_rank(self, rank: int, size: int) -> "Method":
        """The method as one of `size` ranks runs it, which share all their trials."""
        raise ValueError(
            f"{type(self).__name__} cannot be shared among MPI ranks: each would make the same "
            "trials. With comm=, leave method= out. To run this method on many nodes, pass "
            "executor= a Dask Client or an mpi4py.futures.MPIPoolExecutor instead"
        )

    def _plan(self, cube: Cube) -> Plan:
        variables = len(varying(cube))
        return Plan(block_sizes=(variables,), outermost=variables)

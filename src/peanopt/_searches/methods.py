"""Finding a method by its name, and starting its search."""

import re
from typing import TypeVar

from peanopt._core.arrays import Floats, Ints
from peanopt._core.observations import Shape
from peanopt._core.threads import one_thread
from peanopt._searches.protocol import Method, Search, Wrapper

M = TypeVar("M", bound=type[Method])

_BY_NAME: dict[str, type[Method]] = {}


def named(kind: M) -> M:
    """Let a method's lower-case name stand for it. Importing peanopt names them all."""
    _BY_NAME[kind.__name__.lower()] = kind
    return kind


def method_named(name: str) -> type[Method] | None:
    """The kind of method of this name, whatever its case and dashes: "L-BFGS-B" will do."""
    return _BY_NAME.get(re.sub("[-–_ ]", "", name.lower()))


def read_method(given: object) -> Method:
    """The argument `method`: a method, or the name of one with its defaults."""
    if isinstance(given, Method):
        return given
    if isinstance(given, str):
        if (kind := method_named(given)) is None:
            raise ValueError(f"there is no method {given!r}: choose one of {sorted(_BY_NAME)}")
        return kind()
    if isinstance(given, type) and issubclass(given, Method):
        raise TypeError(f"method is the class {given.__name__}: write {given.__name__}()")
    raise TypeError(
        f"method must be a method, such as Index(r=4), or one of {sorted(_BY_NAME)}; got {given!r}"
    )


def start_search(method: Method, shape: Shape) -> Search:
    """A new search of the unit cube. Raises ValueError if the method cannot take the problem."""
    name, capabilities = type(method).__name__, method._capabilities
    if shape.noisy and not capabilities.noise:
        raise ValueError(
            f"{name} takes every value for exact, so it cannot search with noise. "
            "Leave method= out, or choose Grid()"
        )
    if shape.several and not capabilities.several_objectives:
        raise ValueError(
            f"{name} is a method for one objective. For several, leave method= out, or choose "
            "Moalr()"
        )
    if not shape.several and not capabilities.one_objective:
        raise ValueError(
            f"{name} is a method for several objectives: use pareto(). For one, choose Index()"
        )
    capabilities.check_size(variables=shape.cube.dimension)
    search = method._start(shape)
    return _SingleThreaded(search) if capabilities.linear_algebra else search


class _SingleThreaded(Wrapper):
    """Limits BLAS to one thread while the search chooses its points."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self.tell = search.tell  # type: ignore[method-assign]  # It saves a call for each trial.

    def ask(self, n: int) -> tuple[Ints, Floats]:
        if not self._search.uses_blas:
            return self._search.ask(n)
        with one_thread():
            return self._search.ask(n)

"""`Nested`: the settings of a nested search."""

import math
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.cube import Cube
from peanopt._core.observations import Shape
from peanopt._core.space import SpaceCube, names_of, varying
from peanopt._searches.default import Auto
from peanopt._searches.methods import named, read_method
from peanopt._searches.nested.search import NestedSearch
from peanopt._searches.nested.subproblem import BATCH, NestingLevel
from peanopt._searches.protocol import Capabilities, Method, Plan, Search

_AUTO = Auto()
_LARGEST_BATCH = 2**16


@named
@dataclass(frozen=True, kw_only=True, init=False)
class Nested(Method):
    """The block nested scheme: each point of a block is valued by a search of the next block.

    Attributes:
        blocks: How many variables each block has, outermost first, such as [2, 3]. By default the
            variables are split evenly, in two unless another field lists more blocks.
        methods: The method of each block, or one for all.
        parallel: The papers' π: for each block, how many points one of its searches has under
            way. `None`, for all or for one block, follows the workers and the batch size.
        inner_maxfev: The most points that a search of an inner block tries: one number, or one for
            each inner block. By default a `Grid` and an `Index` with `eps` run to their end.
            In d variables, `Auto` gets 25·d, a local method 100·d, and any other 30·d².
    """

    blocks: tuple[int, ...] | None = None
    methods: Method | tuple[Method, ...] = _AUTO
    parallel: tuple[int | None, ...] | None = None
    inner_maxfev: int | tuple[int | None, ...] | None = None

    def __init__(
        self,
        blocks: Sequence[int] | None = None,
        *,
        methods: Method | str | Sequence[Method | str] | None = _AUTO,
        parallel: Sequence[int | None] | None = None,
        inner_maxfev: int | Sequence[int | None] | None = None,
    ) -> None:
        given: Any = _AUTO if methods is None else methods
        vars(self).update(
            blocks=_numbers("blocks", blocks, "the number of variables in each block", gaps=False),
            methods=tuple(map(read_method, given)) if _is_list(given) else read_method(given),
            parallel=_numbers("parallel", parallel, "a number of points for each block"),
            inner_maxfev=_numbers("inner_maxfev", inner_maxfev, "a number for each inner block")
            if inner_maxfev is None or _is_list(inner_maxfev)
            else checks.whole("inner_maxfev", inner_maxfev, 1),
        )
        depths = self._depths()
        if len(set(depths.values())) > 1 or 0 in depths.values():
            raise ValueError(
                "Nested's lists must be for the same number of blocks, at least one; but "
                + ", ".join(f"{name} is for {depth}" for name, depth in depths.items())
            )

    @property
    def _capabilities(self) -> Capabilities:
        parts = [method._capabilities for method in self._methods(1)]
        limits = [limit for part in parts for limit in part.size_limits]
        return Capabilities(
            waits_for_start=parts[0].waits_for_start,
            linear_algebra=False,
            # A limit on the variables holds for each block, and is checked when its search starts.
            size_limits=tuple(limit for limit in limits if limit.of != "variables"),
        )

    def _start(self, shape: Shape) -> Search:
        shape = replace(shape, linear=None)  # To a block, they are constraints like any other.
        levels = self._levels(shape.cube)
        if len(levels) == 1:
            return levels[0].start(shape, 0)
        return NestedSearch(shape, levels, shared="_rank" in vars(self))

    def _for_rank(self, rank: int, size: int) -> Method:
        """The same scheme, with the outermost search that this rank should make."""
        outer = self._methods(1)[0]
        try:
            outer._for_rank(rank, size)
        except ValueError:
            raise ValueError(
                f"{type(outer).__name__} cannot be shared among MPI ranks as the outermost method "
                "of Nested: each would make the same trials. Choose Auto, Index or Grid for that "
                "block"
            ) from None
        twin = copy(self)
        vars(twin)["_rank"] = rank, size
        return twin

    def _plan(self, cube: Cube) -> Plan:
        varies, levels = varying(cube), self._levels(cube)
        first, *inner = levels
        if inner:
            sweep = math.prod(level.budget for level in inner if level.is_grid)
        else:
            sweep = first.method._plan(first.cube).sweep
        return Plan(
            block_sizes=self._block_sizes(len(varies)),
            outermost=int(np.flatnonzero(varies)[first.axes][-1]) + 1,
            outer_width=math.prod(width or 1 for width in (self.parallel or ())[:-1]),
            sweep=sweep,
            batch_size=partial(_batch_size, levels),
        )

    def _depths(self) -> dict[str, int]:
        """How many blocks each field that is a list speaks of."""
        lists = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {
            name: len(given) + (name == "inner_maxfev")
            for name, given in lists.items()
            if isinstance(given, tuple)
        }

    def _methods(self, depth: int) -> tuple[Method, ...]:
        return self.methods if isinstance(self.methods, tuple) else (self.methods,) * depth

    def _block_sizes(self, variables: int) -> tuple[int, ...]:
        if self.blocks is None:
            depth = max(self._depths().values(), default=min(variables, 2))
            if depth > variables:
                raise ValueError(f"Nested has {depth} blocks, but only {variables} variables")
            return tuple((variables + block) // depth for block in range(depth))
        if sum(self.blocks) != variables:
            raise ValueError(
                f"blocks={list(self.blocks)} add up to {sum(self.blocks)}, but there are "
                f"{variables} variables. They are sizes, and count fixed variables too"
            )
        return self.blocks

    def _levels(self, cube: Cube) -> list[NestingLevel]:
        """A level for each block that has a variable to vary."""
        varies = varying(cube)
        sizes = self._block_sizes(len(varies))
        budgets, names = self.inner_maxfev, iter(names_of(cube) or ())
        levels: list[NestingLevel] = []
        for own, method, parallel, budget in zip(
            np.split(varies, np.cumsum(sizes)[:-1]),
            self._methods(len(sizes)),
            self.parallel or (None,) * len(sizes),
            (None, *budgets) if isinstance(budgets, tuple) else (budgets,) * len(sizes),
            strict=True,
        ):
            named = tuple(islice(names, len(own))) or None
            if not own.any():
                continue
            first = levels[-1].axes.stop if levels else 0
            axes = slice(first, first + int(own.sum()))
            part = SpaceCube(
                cube.counts[axes],
                cube.unordered[axes],
                own,
                names=named,
                scales=cube.scales_of(axes),
            )
            if levels:
                levels.append(NestingLevel.inner(axes, part, method, parallel, budget))
                continue
            if "_rank" in vars(self):
                with suppress(ValueError):  # It is outermost only since the blocks above are fixed.
                    method = method._for_rank(*vars(self)["_rank"])
            levels.append(NestingLevel(axes, part, method, parallel, math.inf))
        return levels


def _batch_size(levels: list[NestingLevel], usual: int, apart: bool) -> int:
    *outer, last = levels
    width: float = last.parallel or usual
    if outer and not last.parallel and usual > 1:
        if last.is_grid:
            width = last.budget * (1 if apart else max(usual // last.budget, 1))
        else:
            width = min(usual, max(BATCH, last.useful_width * (1 if apart else 4)))
    return int(min(width, _LARGEST_BATCH)) * math.prod(one.parallel or 1 for one in outer)


def _is_list(given: object) -> bool:
    return np.iterable(given) and not isinstance(given, str)


def _numbers(name: str, given: Any, what: str, gaps: bool = True) -> tuple[int | None, ...] | None:
    if given is None:
        return None
    if not _is_list(given) or any(map(_is_list, given := list(given))):
        raise TypeError(f"{name} must list {what}, such as [2, 3]; got {given!r}")
    each = f"each item of {name}"
    return tuple(None if one is None and gaps else checks.whole(each, one, 1) for one in given)

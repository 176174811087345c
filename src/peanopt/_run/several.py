"""What a run needs for several objectives: its arguments, and the way to its search."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from peanopt._base import checks
from peanopt._base.arrays import Floats, Ints
from peanopt._base.front_table import FrontTable
from peanopt._base.observations import Observations
from peanopt._base.table import Table
from peanopt._searches.protocol import Ending, Search


@dataclass(frozen=True)
class Several:
    """An objective that returns several values, as `pareto` hands it to `minimize`."""

    func: Callable[..., Any]

    def __call__(self, *args: Any) -> Any:
        return self.func(*args)


def listed(given: object) -> bool:
    """Whether an argument has a value for each objective."""
    if isinstance(given, np.ndarray):
        return given.ndim > 0
    return isinstance(given, Sequence) and not isinstance(given, str)


def read_maximize(given: Any, several: bool) -> tuple[bool, ...]:
    """The argument `maximize`: a flag for each objective, or one for all."""
    if not listed(given):
        return (checks.flag("maximize", given),)
    if not several:
        raise TypeError(
            f"maximize must be True or False; got {given!r}. For several objectives, use pareto()"
        )
    if len(given) < 2:
        raise ValueError(
            f"maximize must be True, False, or a flag for each of two or more objectives; "
            f"got {given!r}"
        )
    return tuple(checks.flag(f"maximize[{i}]", flag) for i, flag in enumerate(given))


def read_target(given: Any, several: bool) -> tuple[float, ...] | float:
    if not several:
        return checks.number("target", given)
    if not listed(given) or len(given) < 2:
        raise ValueError(f"target must have a number for each objective; got {given!r}")
    return tuple(checks.number(f"target[{i}]", value) for i, value in enumerate(given))


def meets(table: FrontTable, target: tuple[float, ...]) -> bool:
    """Whether a feasible trial is as good as `target` in every objective."""
    if table.count not in (0, len(target)):
        raise ValueError(
            f"target has {len(target)} values, but there are {table.count} objectives: "
            "give one for each"
        )
    costs = table.front.costs
    return bool(len(costs) and (costs <= table.signs * target).all(axis=1).any())


class Adapter:
    """Tells a search rows of values. With several objectives, a row's first is its number."""

    def __init__(self, search: Search, table: Table) -> None:
        self._search, self._table = search, table

    def ask(self, n: int) -> tuple[Ints, Floats]:
        return self._search.ask(n)

    def expect(self, points: Floats) -> Ints:
        return self._search.expect(points)

    def close(self) -> None:
        self._search.close()

    @property
    def ending(self) -> Ending | None:
        return self._search.ending

    def tell(self, tickets: Ints, values: Floats) -> None:
        self._search.tell(tickets, self._seen(values))

    def add(self, points: Floats, values: Floats) -> None:
        self._search.add(points, self._seen(values))

    def _seen(self, values: Floats) -> Observations:
        if not isinstance(self._table, FrontTable):
            return Observations(values)
        known = ~np.isnan(values[:, 0])
        costs = np.full((len(values), self._table.count), np.nan)
        costs[known] = self._table.costs(values[known, 0].astype(np.int64))
        values = np.column_stack([np.where(known, 0.0, np.nan), values[:, 1:]])
        return Observations(values, objectives=costs)

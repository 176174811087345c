"""A named output of a study, and its limits."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from peanopt._base.labels import Label, Side

_SIDES: tuple[Side, ...] = "low", "high", "equals"


@dataclass(frozen=True)
class Output:
    """A number or a vector. Without a `formula` it is raw: a simulation or a person gives it."""

    name: str
    unit: str = ""
    formula: str | None = None
    low: float | None = None
    high: float | None = None
    equals: float | None = None

    @property
    def limits(self) -> dict[Side, float]:
        found = zip(_SIDES, (self.low, self.high, self.equals), strict=True)
        return {side: limit for side, limit in found if limit is not None}

    @property
    def sides(self) -> tuple[Side, ...]:
        """Its columns for each element. An equality has two, as in `Columns`."""
        return tuple(self.limits) if self.equals is None else ("low", "high")

    def constraints(self, value: Any) -> Iterator[tuple[Label, float]]:
        """Each limit on each element, with how far the value is beyond it."""
        if limits := self.limits:
            several = isinstance(value, list)
            for i, one in enumerate(value if several else [value]):
                name = f"{self.name}[{i}]" if several else self.name
                for side, limit in limits.items():
                    beyond = limit - one if side == "low" else one - limit
                    yield Label(name, self.unit, side, limit), beyond

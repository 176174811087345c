"""The names and units by which messages, tables and charts show a study's numbers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Side = Literal["low", "high", "equals"]
_SIGNS = {"low": "≥", "high": "≤", "equals": "="}


def amount(value: float, unit: str, digits: int = 6) -> str:
    """A number with its unit, as 35 µW or 60°."""
    return f"{value:.{digits}g}{'' if unit in ('', '°', '%') else ' '}{unit}"


@dataclass(frozen=True)
class Label:
    """A variable, an output, an objective, or a constraint's column.

    Attributes:
        name: The two limits of one output have the same. An element of a vector is `sag[0]`.
        side: For an output's limit, which it is. Its column holds limit − value for "low", and
            value − limit otherwise, in the output's own unit.
        tolerance, below: An equality has two columns, each less the tolerance. The one that
            guards it from `below` holds limit − value.
    """

    name: str
    unit: str = ""
    side: Side | None = None
    limit: float = 0.0
    tolerance: float = 0.0
    below: bool = False

    @property
    def title(self) -> str:
        """As for an axis or a heading: power (µW)."""
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def __str__(self) -> str:
        """As for a sentence: margin ≥ 60°."""
        if self.side is None:
            return self.name
        return f"{self.name} {_SIGNS[self.side]} {amount(self.limit, self.unit, 10)}"

    def value(self, column: Any) -> Any:
        """The output's own values, from those in the constraint's column."""
        beyond = column + self.tolerance
        return self.limit - beyond if self.side == "low" or self.below else self.limit + beyond


@dataclass(frozen=True)
class Labels:
    """One for each variable, objective and constraint column, and for each output by its name."""

    variables: tuple[Label, ...]
    objectives: tuple[Label, ...]
    constraints: tuple[Label, ...]
    outputs: Mapping[str, Label] = field(default_factory=dict)


def uncertain(value: float, error: float, unit: str) -> str:
    """An estimate and its standard error, with the digits that the error leaves a meaning."""
    if not 0 < error < math.inf:
        return amount(value, unit, 10)
    digits = 2 + math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error))
    whole = len(f"{abs(value):.0f}") if abs(value) < 1e6 else 1  # So 1234 is not 1.2e+03.
    return f"{value:.{min(max(digits, whole), 15)}g} ± {amount(float(f'{error:.2g}'), unit)}"

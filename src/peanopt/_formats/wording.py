"""Numbers, units and the user's names, as messages, tables and charts show them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from peanopt._core.variables import Choice, Integer, Variable

# Control characters, and halves of a surrogate pair: no font has them, and UTF-8 not the latter.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
TIME_UNITS = ((86400.0, "days"), (3600.0, "h"), (60.0, "min"), (1.0, "s"), (1e-3, "ms"))


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))


def shortened(text: str, most: int) -> str:
    """One line of at most `most` characters. Names often differ at their ends, so both stay."""
    text = " ".join(printable(text).split())
    head = (most + 1) // 2
    return text if len(text) <= most else f"{text[:head]}…{text[head + 1 - most :]}"


def number(value: float, digits: int | None = 6) -> str:
    """Text that `float` reads back; exactly so if `digits` is None."""
    if math.isnan(value):
        return "–"
    value = float(value) + 0.0
    text = repr(value).removesuffix(".0") if digits is None else f"{value:.{digits}g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def quantity(value: float, unit: str, digits: int | None = 6) -> str:
    """A number with its unit, as 35 µW or 60°."""
    return f"{number(value, digits)}{'' if unit in ('', '°', '%') else ' '}{unit}"


def listed(names: Sequence[str], most: int = 8) -> str:
    """As in "a, b and c"."""
    shown = [shortened(name, 60) for name in names[: most - (len(names) > most)]]
    shown += [f"{len(names) - len(shown):,} more"] * (len(shown) < len(names))
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def setting(kind: Variable, value: float, digits: int | None = 6) -> str:
    """A variable's value, given the number that stands for it in a row."""
    if isinstance(kind, Choice):
        choice = kind.choices[int(value)]
        alike = sum(str(one) == str(choice) for one in kind.choices)  # As 1 and "1" are.
        return str(choice) if alike == 1 and str(choice).strip() else repr(choice)
    return str(int(value)) if isinstance(kind, Integer) else number(value, digits)


def time_unit(seconds: float) -> tuple[float, str]:
    return next((unit for unit in TIME_UNITS if seconds >= 2 * unit[0]), (1e-6, "µs"))


def span(seconds: float) -> str:
    size, name = time_unit(seconds)
    return f"{seconds / size:,.{0 if seconds >= 10 * size else 1}f} {name}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def percent(share: float) -> str:
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 0.9999 else f"{share:.0%}"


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

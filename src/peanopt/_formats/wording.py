"""Numbers, units and the user's names, as messages, tables and charts show them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from peanopt._core.variables import Choice, Integer, Variable

# Control characters, and halves of a surrogate pair: no font has them, and UTF-8 not the latter.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
TIME_UNITS = ((86400.0, "days"), (3600.0, "h"), (60.0, "min"), (1.0, "s"), (1e-3, "ms"))


def printable(text: str) -> str:
    """With control characters escaped, so that a program's output cannot steer the terminal."""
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
    return repr(value).removesuffix(".0") if digits is None else f"{value:.{digits}g}"


def quantity(value: float, unit: str, digits: int | None = 6) -> str:
    """A number with its unit, as 35 µW or 60°."""
    return f"{number(value, digits)}{'' if unit in ('', '°', '%') else ' '}{unit}"


def text_table(rows: Iterable[Sequence[object]]) -> str:
    """Left-aligned columns. A float has 10 digits, and an empty column is left out."""
    cells = [[_cell(value) for value in row] for row in rows]
    columns = [column for column in zip(*cells, strict=True) if any(column)]
    widths = [max(map(len, column)) for column in columns]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in zip(*columns, strict=True))
    return "\n".join(line.rstrip() for line in lines)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return printable(str(value)).replace("\t", " ")


def listed(names: Sequence[str], most: int = 8) -> str:
    """As in "a, b and c"."""
    shown = [shortened(name, 60) for name in names[: most - (len(names) > most)]]
    if len(shown) < len(names):
        shown.append(f"{len(names) - len(shown):,} more")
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
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def percent(share: float) -> str:
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 0.9999 else f"{share:.0%}"


Side = Literal["low", "high", "equals"]
_SIGNS = {"low": "≥", "high": "≤", "equals": "="}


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
        return f"{self.name} {_SIGNS[self.side]} {quantity(self.limit, self.unit, 10)}"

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
        return quantity(value, unit, 10)
    digits = 2 + math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error))
    whole = len(f"{abs(value):.0f}") if abs(value) < 1e6 else 1  # So 1234 is not 1.2e+03.
    return f"{value:.{min(max(digits, whole), 15)}g} ± {quantity(float(f'{error:.2g}'), unit)}"

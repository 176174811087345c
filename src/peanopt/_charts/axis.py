"""An axis: its scale, its range and its ticks. Any finite values are safe from overflow."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Literal

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.variables import Choice, Integer, Variable
from peanopt._formats.wording import number, setting

MARGIN = 0.04  # Of an axis's length, beyond each end of its range.


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    scale: Literal["linear", "log", "symlog"] = "linear"
    threshold: float = 1.0  # A symlog scale is linear up to here.
    whole: bool = False  # Ticks stand at whole numbers only.
    names: tuple[str, ...] = ()  # Of the values 0, 1, …, if they are categories.

    def share(self, values: Floats) -> Floats:
        """Where values lie, from 0 at one edge of the chart to 1 at the other."""
        low, high = self._transform(np.array([self.low, self.high], float))
        if low == high:
            return np.full(len(values), 0.5)
        return MARGIN + (1 - 2 * MARGIN) * ((self._transform(values) - low) / (high - low))

    def _transform(self, values: Floats) -> Floats:
        if self.scale == "log":
            return np.log10(values)
        if self.scale == "symlog":
            size, edge = np.abs(values), self.threshold
            decades = np.log10(np.maximum(size, edge)) - math.log10(edge)
            return np.sign(values) * (np.minimum(size, edge) / edge + decades)
        return values / 2 if max(-self.low, self.high) > 1e300 else values

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """At most about `most` round values in the range, each with its label."""
        if self.names:
            stride = -(-len(self.names) // most)
            return [(float(i), name) for i, name in enumerate(self.names)][::stride]
        if self.low == self.high:
            return [(self.low, _short(self.low))]
        if self.scale != "linear" and len(powers := self._powers(most)) > 1:
            return list(zip(powers, _labels(powers), strict=True))
        values = _round_values(self.low, self.high, most, self.whole)
        if self.origin:
            rests = [float(Fraction(repr(v)) - Fraction(repr(self.origin))) for v in values]
            labels = (f"{'+' if rest >= 0 else ''}{_short(rest, 3)}" for rest in rests)
            return list(zip(values, labels, strict=True))
        if self.whole and max(-self.low, self.high) < 1e7:
            return [(value, f"{value:,.0f}") for value in values]
        return list(zip(values, _labels(values), strict=True))

    @property
    def origin(self) -> float:
        """What labels count from. Not 0 if the range is so narrow that they would be long."""
        size = max(-self.low, self.high)
        if self.names or not 0 < self.high / 2 - self.low / 2 < 1e-5 * size:
            return 0.0
        values = _round_values(self.low, self.high, 6, self.whole)
        return min(values, key=lambda value: len(f"{Decimal(repr(value)).normalize():e}"))

    @property
    def remark(self) -> str:
        """What to know in order to read the labels."""
        if self.origin:
            return f"from {_short(self.origin, None)}"
        return {"linear": "", "log": "log scale", "symlog": "log scale, linear near 0"}[self.scale]

    def _powers(self, most: int) -> list[float]:
        least = self.low if self.scale == "log" else self.threshold
        first = max(math.floor(math.log10(least)), -323)
        last = math.floor(math.log10(max(-self.low, self.high)))

        def inside(stride: int, leads: tuple[int, ...] = (1,)) -> list[float]:
            powers = [p for p in range(first, last + 1) if p % stride == 0]
            values = [float(f"{lead}e{power}") for power in powers for lead in leads]
            if self.scale == "symlog":  # Those next to 0 would crowd it.
                values = [value for value in values if value >= least * 10 ** (0.7 * stride - 1)]
                values = [*(-value for value in reversed(values)), 0.0, *values]
            return [value for value in values if self.low <= value <= self.high]

        if len(inside(1)) < 2 and self.scale == "log":
            return inside(1, (1, 2, 5))
        strides = (1, 2, 3, 4, 5, 10, 20, 25, 50, 100, 200, 300)
        return next((found for stride in strides if len(found := inside(stride)) <= most), [])


def _short(value: float, digits: int | None = 6) -> str:
    """With no padding in the exponent, since an axis has little room."""
    return re.sub(r"e\+?(-?)0*", r"e\1", number(value, digits))


def _labels(values: list[float]) -> list[str]:
    """Exact labels, with an exponent on all of them or on none."""
    if all(1e-4 <= abs(value) < 1e6 for value in values if value):
        return [number(value, None) for value in values]
    exact = (Decimal(repr(value)).normalize() for value in values)
    return [f"{one:e}".replace("+", "") if one and abs(one) != 1 else f"{one:f}" for one in exact]


def _round_values(low: float, high: float, most: int, whole: bool) -> list[float]:
    start, end = Fraction(repr(float(low))), Fraction(repr(float(high)))
    width = end - start
    power = math.floor(math.log10(width.numerator) - math.log10(width.denominator)) - 2
    power = max(power, 0) if whole else power
    found = [float(low), float(high)]
    for lead in 1, 2, 5, 10, 20, 50, 100, 200, 500:
        step = lead * Fraction(10) ** power
        multiples = range(math.ceil(start / step), math.floor(end / step) + 1)
        if len(multiples) < 2:
            break
        if len(multiples) <= 2 * most:
            found = sorted({float(multiple * step) for multiple in multiples})
        if len(multiples) <= most:
            break
    return found if len(found) <= most else found[::2]


def variable_axis(name: str, kind: Variable) -> Axis:
    if isinstance(kind, Choice):
        names = tuple(setting(kind, i) for i in range(len(kind.choices)))
        return Axis(name, -0.4, len(names) - 0.6, names=names)
    if isinstance(kind, Integer):
        return Axis(name, kind.low, kind.high, "log" if kind.log else "linear", whole=True)
    return Axis(name, kind.low, kind.high, "log" if kind.log else "linear")


def is_geometric(x: Floats) -> bool:
    """Whether these ascending abscissae are better seen on a log scale."""
    later = x[x > 0]
    if x[0] < 0 or not len(later):
        return False
    return bool(later[-1] >= 100 * later[0] and np.median(later) < later[-1] / 8)

"""Rounding points before they become trials, so that a trial records the very value written."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from peanopt._core.arrays import Floats
from peanopt._core.variables import Real, Variable

WIDTH = 20  # Characters. CalculiX, like much Fortran, ignores the rest of a number in silence.
_FEWEST_VALUES = 1e6  # A range that would keep fewer is not rounded for a program.
_FEWEST_BY_HAND = 1000  # Finer than people set a dial, and coarse enough for any spreadsheet.


@dataclass(frozen=True)
class Rounding:
    """For a problem file, whose reals are written as text for a program or for `people`."""

    reals: Mapping[int, Real]  # By their places among the variables.
    people: bool

    @classmethod
    def of(
        cls, variables: Mapping[str, Variable], written: Collection[str], people: bool
    ) -> "Rounding":
        reals = {
            i: kind
            for i, (name, kind) in enumerate(variables.items())
            if name in written and isinstance(kind, Real) and not (people and kind.step)
        }
        return cls(reals, people)

    def apply(self, x: Floats) -> Floats:
        """The rows `x`, which it changes in place."""
        rule = for_people if self.people else for_programs
        for i, kind in self.reals.items():
            x[:, i] = [rule(value, kind) for value in x[:, i].tolist()]
        return x


def for_programs(value: float, kind: Real) -> float:
    """The nearest value in the bounds that has at most `WIDTH` characters."""
    rounded, place = value, Decimal(value).adjusted() - 16
    while len(repr(rounded)) > WIDTH:
        place += 1
        if 10.0**place * _FEWEST_VALUES > kind.high - kind.low:
            return value
        rounded = _at(place, value, kind)
    return rounded


def for_people(value: float, kind: Real) -> float:
    span = min(value, kind.high - kind.low) if kind.log else kind.high - kind.low
    if not 1e-12 * abs(value) < span < math.inf:
        return value
    return _at(math.floor(math.log10(span) - math.log10(_FEWEST_BY_HAND)), value, kind) + 0.0


def _at(place: int, value: float, kind: Real) -> float:
    """A multiple of 10^place beside the value, within the bounds."""
    exact, unit = Decimal(repr(value)), Decimal(1).scaleb(place)
    ways = ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING
    near = (float(exact.quantize(unit, way)) for way in ways)
    return next((one for one in near if kind.low <= one <= kind.high), value)

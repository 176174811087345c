"""Rounding points before they become trials, so that a trial records the very value written."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from peanopt._core.arrays import Floats
from peanopt._core.variables import Choice, Integer, Real, Variable

WIDTH = 20  # Characters. CalculiX, like much Fortran, ignores the rest of a number in silence.
_FEWEST_VALUES = 1e6  # A range that would keep fewer is not rounded for a program.
_FEWEST_BY_HAND = 1000  # Finer than people set a dial, and coarse enough for any spreadsheet.
_CHECKED = 500  # Of the values of a variable with steps, from each end.
_UNNOTICED = 5e-6  # A format may round a listed value to six digits, as it does π.


@dataclass(frozen=True)
class Rounding:
    """For a problem file, whose reals are written as text for a program or for `people`."""

    # By their places among the variables, each with its formats. "" stands for none.
    reals: Mapping[int, tuple[Real, tuple[str, ...]]]
    people: bool

    @classmethod
    def of(
        cls, variables: Mapping[str, Variable], formats: Mapping[str, Collection[str]], people: bool
    ) -> "Rounding":
        """`formats` has those in which each variable is written. Raises `ValueError`."""
        reals = {}
        for i, (name, kind) in enumerate(variables.items()):
            for form in sorted(formats.get(name, ())):
                _check(name, kind, form)
            if name in formats and isinstance(kind, Real) and not (people and kind.step):
                forms = {""} & {*formats[name]} if kind._count else formats[name]
                reals[i] = kind, tuple(sorted(forms))
        return cls(reals, people)

    def apply(self, x: Floats) -> Floats:
        """The rows `x`, which it changes in place."""
        for i, (kind, forms) in self.reals.items():
            x[:, i] = [self._rounded(value, kind, forms) for value in x[:, i].tolist()]
        return x

    def given(self, x: Floats) -> Floats:
        """What programs got for rows that were never rounded; NaN where two formats disagree."""
        x = x.copy()
        for i, (_, forms) in self.reals.items():
            for row, value in enumerate(x[:, i].tolist() if any(forms) else ()):
                values = {written(value, form) for form in forms}
                agree = math.isclose(min(values), max(values), rel_tol=_UNNOTICED)
                x[row, i] = min(values) if agree else math.nan
        return x

    def _rounded(self, value: float, kind: Real, forms: tuple[str, ...]) -> float:
        if "" in forms:
            value = for_people(value, kind) if self.people else for_programs(value, kind)
        return for_formats(value, kind, forms) if any(forms) else value


def written(value: float, form: str) -> float:
    """The number that a format writes for a value."""
    text = re.sub(r"[ ,_]", "", format(value, form))
    return float(text.replace("%", "e-2")) + 0.0


def for_formats(value: float, kind: Real, forms: Collection[str]) -> float:
    """A value beside this one, within the bounds, that each of the formats writes exactly."""

    def exact(one: float) -> bool:
        return kind.low <= one <= kind.high and all(written(one, form) == one for form in forms)

    if not math.isfinite(value):
        return value
    if nearest := [one for form in forms if exact(one := written(value, form))]:
        return nearest[0]
    top = Decimal(max(-kind.low, kind.high)).adjusted() + 1
    places = range(Decimal(value).adjusted() - 16, top + 1)
    return next(filter(exact, (_at(place, value, kind) + 0.0 for place in places)), value)


def _check(name: str, kind: Variable, form: str) -> None:
    """Refuse a format that would give a program a value which the variable does not take."""
    if not form or form[-1] in "bdoxXs":
        return
    if isinstance(kind, Choice):
        values = [one for one in kind.choices if isinstance(one, int | float)]
        values = [one for one in values if not isinstance(one, bool)]
    elif kind._count:
        first, step, scale = kind._ladder()
        ends = {*range(kind._count)[:_CHECKED], *range(kind._count)[-_CHECKED:]}
        values = [(first + k * step) / scale for k in sorted(ends)]
        values = list(map(int, values)) if isinstance(kind, Integer) else values
    else:
        assert isinstance(kind, Real)
        if written(near := for_formats(kind.low, kind, [form]), form) != near:
            raise ValueError(
                f"{{{name}:{form}}} can write no value from {kind.low} to {kind.high}: "
                "give the format more digits"
            )
        return
    for value in values:
        if not math.isclose(written(value, form), value, rel_tol=_UNNOTICED):
            raise ValueError(
                f"{{{name}:{form}}} writes {name} = {value} as {format(value, form).strip()}: "
                "give the format more digits, or the variable only values that it can write"
            )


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

"""The kinds of variable."""

import math
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real as Number
from typing import Any, TypeAlias

import numpy as np

from peanopt._base import checks

Scalar: TypeAlias = str | int | float | bool | None
_EXACT = 2**52  # A float64 holds every integer up to here, and the midpoints between them.


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`.

    Attributes:
        log: Search on a logarithmic scale.
        step: Take only the values low, low + step, and so on.
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None

    def __post_init__(self) -> None:
        low, high = read_pair("a Real", (self.low, self.high))
        log = checks.flag("log", self.log)
        step = None if self.step is None else checks.number("step", self.step, above=0)
        if log and low <= 0:
            raise ValueError(f"a log scale needs positive bounds; got ({low}, {high})")
        if log and step:
            raise ValueError("a Real has a log scale or a step, not both: list them in a Choice")
        if step and max(-low, high) / step > _EXACT / 4:
            raise ValueError(f"the step {step} is too fine for ({low}, {high}): leave it out")
        vars(self).update(low=low, high=high, log=log, step=step)

    @property
    def _count(self) -> int:
        """How many values it takes; 0 for a continuum."""
        if self.step is None:
            return int(self.low == self.high)
        return math.floor((self.high - self.low) / self.step + 1e-9) + 1

    def _ladder(self) -> tuple[float, float, float]:
        """(a, b, c) such that value k is (a + k·b)/c. So three steps of 0.1 are exactly 0.3."""
        low, step = Fraction(repr(self.low)), Fraction(repr(self.step or 0.0))
        scale = math.lcm(low.denominator, step.denominator)
        if scale <= _EXACT and max(-self.low, self.high) * scale <= _EXACT:
            return float(low * scale), float(step * scale), float(scale)
        return self.low, self.step or 0.0, 1.0


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included."""

    low: int
    high: int

    def __post_init__(self) -> None:
        low, high = (
            checks.whole("a bound of an Integer", end, -_EXACT // 2, _EXACT // 2)
            for end in (self.low, self.high)
        )
        read_pair("an Integer", (low, high))
        vars(self).update(low=low, high=high)

    @property
    def _count(self) -> int:
        return self.high - self.low + 1

    def _ladder(self) -> tuple[float, float, float]:
        return self.low, 1.0, 1.0


@dataclass(frozen=True)
class Choice:
    """One of several values, in no order. Each is text, a number, `True`, `False` or `None`."""

    choices: Sequence[Scalar]

    def __post_init__(self) -> None:
        given = self.choices
        if isinstance(given, str | bytes) or not np.iterable(given):
            raise TypeError(f"a Choice takes a list, such as ['steel', 'oak']; got {given!r}")
        choices = tuple(one.item() if isinstance(one, np.generic) else one for one in given)
        if not choices:
            raise ValueError("a Choice needs at least one value")
        for one in choices:
            if not isinstance(one, Scalar) or (isinstance(one, float) and not math.isfinite(one)):
                raise TypeError(
                    f"a choice must be text, a finite number, True, False or None; got "
                    f"{reprlib.repr(one)}. Give it a name, and look that up in the objective"
                )
        if len({_identity(one) for one in choices}) < len(choices):
            raise ValueError(f"a Choice lists a value twice: {reprlib.repr(choices)}")
        unordered = isinstance(given, set | frozenset)
        vars(self)["choices"] = tuple(sorted(choices, key=_identity)) if unordered else choices

    @property
    def _count(self) -> int:
        return len(self.choices)

    def _ladder(self) -> tuple[float, float, float]:
        return 0.0, 1.0, 1.0

    def _sorted_places(self) -> list[int]:
        """The places of the values in an order that does not depend on how they were listed."""
        return sorted(range(len(self.choices)), key=lambda i: _identity(self.choices[i]))

    def _place(self, value: Any) -> int | None:
        value = value.item() if isinstance(value, np.generic) else value
        known = [_identity(one) for one in self.choices]
        wanted = _identity(value) if isinstance(value, Scalar) else None
        return known.index(wanted) if wanted in known else None


Variable: TypeAlias = Real | Integer | Choice


def _identity(value: Scalar) -> tuple[int, Any]:
    """A key that sorts any scalars, and tells True from 1."""
    if value is None:
        return 0, 0
    return (1 if isinstance(value, bool) else 3 if isinstance(value, str) else 2), value


def read_pair(label: str, pair: Any) -> tuple[float, float]:
    """The bounds of the variable that messages call `label`."""
    try:
        low, high = pair
    except (TypeError, ValueError):
        raise ValueError(
            f"the bounds of {label} must be a (low, high) pair; got {reprlib.repr(pair)}. "
            "Give one pair for each variable, such as [(0, 1), (-5, 5)]"
        ) from None
    if not all(end is None or isinstance(end, Number) for end in (low, high)):
        raise TypeError(
            f"the bounds of {label} must be numbers; got ({low!r}, {high!r}). "
            "For a list of values, use Choice([...])"
        )
    if low is None or high is None or not (math.isfinite(low) and math.isfinite(high)):
        raise ValueError(
            f"the bounds of {label} must be finite; got ({low}, {high}). "
            "A global search needs a box: give the widest range that makes sense"
        )
    if low > high:
        raise ValueError(f"the bounds of {label} are reversed: ({low}, {high}). Put the low first")
    return float(low), float(high)

"""The kinds of variable: `Real` and `Integer`, which take a range, and `Choice` beside them."""

import math
import reprlib
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

from peanopt._base import checks
from peanopt._base.choice import Choice as Choice  # Earlier pickles look for it here.
from peanopt._base.kind import Kind
from peanopt._base.kind import Scalar as Scalar
from peanopt._base.reals import as_float, count_steps

_EXACT = 2**52  # A float64 holds every integer up to here, and the midpoints between them.
_EXACT_LOG = 10**12  # Up to here, an integer comes back from its logarithm.


@dataclass(frozen=True, repr=False)
class Real(Kind):
    """A number from `low` to `high`.

    Attributes:
        log: Search on a logarithmic scale.
        step: Take only the values low, low + step, and so on.
        when: It matters only under these values of a `Choice` or an `Integer`, as in
            `{"cooling": ["fan"]}`. Under others, functions receive `low`.
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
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

    @cached_property
    def _count(self) -> int:
        """How many values it takes; 0 for a continuum."""
        if self.step is None:
            return int(self.low == self.high)
        return count_steps(self.low, self.high, self.step) + 1

    def _ladder(self) -> tuple[float, float, float]:
        """(a, b, c) such that value k is (a + k·b)/c. So three steps of 0.1 are exactly 0.3."""
        low, step = Fraction(repr(self.low)), Fraction(repr(self.step or 0.0))
        scale = math.lcm(low.denominator, step.denominator)
        if scale <= _EXACT and max(-self.low, self.high) * scale <= _EXACT:
            return float(low * scale), float(step * scale), float(scale)
        return self.low, self.step or 0.0, 1.0


@dataclass(frozen=True, repr=False)
class Integer(Kind):
    """A whole number from `low` to `high`, both included.

    Attributes:
        log: Search on a logarithmic scale.
        step: Take only the values low, low + step, and so on.
        when: As for `Real`.
    """

    low: int
    high: int
    log: bool = False
    step: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = (
            checks.whole("a bound of an Integer", end, -_EXACT // 2, _EXACT // 2)
            for end in (self.low, self.high)
        )
        read_pair("an Integer", (low, high))
        log, step = checks.flag("log", self.log), checks.whole("step", self.step, 1, _EXACT)
        if log and low <= 0:
            raise ValueError(f"a log scale needs positive bounds; got ({low}, {high})")
        if log and step > 1:
            raise ValueError(
                "an Integer has a log scale or a step, not both: list them in a Choice"
            )
        if log and high > _EXACT_LOG:
            raise ValueError(f"an Integer on a log scale ends at {_EXACT_LOG:.0e}: use a Real")
        vars(self).update(low=low, high=high, log=log, step=step)

    @property
    def _count(self) -> int:
        return (self.high - self.low) // self.step + 1

    def _ladder(self) -> tuple[float, float, float]:
        return self.low, self.step, 1.0


Variable: TypeAlias = Real | Integer | Choice


def read_pair(label: str, pair: Any) -> tuple[float, float]:
    """The bounds of the variable that messages call `label`."""
    try:
        low, high = pair
    except (TypeError, ValueError):
        raise ValueError(
            f"the bounds of {label} must be a (low, high) pair; got {reprlib.repr(pair)}. "
            "Give one pair for each variable, such as [(0, 1), (-5, 5)]"
        ) from None
    ends = [float(end) if isinstance(end, bool) else as_float(end) for end in (low, high)]
    if any(one is None and end is not None for one, end in zip(ends, (low, high), strict=True)):
        raise TypeError(
            f"the bounds of {label} must be numbers; got ({low!r}, {high!r}). "
            "For a list of values, use Choice([...])"
        )
    first, last = ends
    if first is None or last is None or not (math.isfinite(first) and math.isfinite(last)):
        raise ValueError(
            f"the bounds of {label} must be finite; got ({low}, {high}). "
            "A global search needs a box: give the widest range that makes sense"
        )
    if first > last:
        raise ValueError(f"the bounds of {label} are reversed: ({low}, {high}). Put the low first")
    return first, last

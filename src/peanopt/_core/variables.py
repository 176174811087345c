"""The kinds of variable: `Real`, `Integer` and `Choice`."""

import math
import reprlib
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from peanopt._core import checks
from peanopt._core.reals import SINGLE, as_float, as_real, count_steps

Scalar: TypeAlias = str | int | float | bool | None


@dataclass(frozen=True, repr=False)
class Kind:
    when: Mapping[str, Collection[Scalar]] | None = field(default=None, kw_only=True, hash=False)

    def __post_init__(self) -> None:
        if self.when is None:
            return
        if not isinstance(self.when, Mapping) or not all(isinstance(k, str) for k in self.when):
            raise TypeError(
                "when must give values by a variable's name, as in {'cooling': ['fan']}; "
                f"got {reprlib.repr(self.when)}"
            )
        when = {}
        for name, given in self.when.items():
            several = np.iterable(given) and not isinstance(given, str | bytes)
            values = {identity(one): one for one in scalars(given if several else [given])}
            if not values:
                raise ValueError(f"when lists no value of {name!r}: give at least one")
            when[name] = tuple(values[key] for key in sorted(values))
        vars(self)["when"] = when or None

    def __repr__(self) -> str:
        shown = sorted(fields(self), key=lambda f: bool(f.kw_only))
        values = ((f.name, getattr(self, f.name), f.default) for f in shown)
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v, d in values if v != d)})"


def plain(value: Any) -> Any:
    """Python's own scalar for one of NumPy's, or for a number of another type."""
    if (number := as_real(value)) is not None:
        return number
    return value.item() if isinstance(value, np.generic) else value


def scalars(given: Any) -> tuple[Scalar, ...]:
    values = tuple(map(plain, given))
    for one in values:
        if not isinstance(one, Scalar) or (isinstance(one, float) and not math.isfinite(one)):
            raise TypeError(
                f"a choice must be text, a finite number, True, False or None; got "
                f"{reprlib.repr(one)}. Give it a name, and look that up in the objective"
            )
    return values


def identity(value: Scalar) -> tuple[int, Any]:
    """A key that sorts any scalars, and tells True from 1."""
    if value is None:
        return 0, 0
    return (1 if isinstance(value, bool) else 3 if isinstance(value, str) else 2), value


_FEWEST_SIZES = 5  # Fewer sorted numbers are as likely to be labels, and cost little to try all.


@dataclass(frozen=True, repr=False)
class Choice(Kind):
    """One of several values. Each is text, a number, `True`, `False` or `None`.

    Attributes:
        ordered: The values lie along a scale in the order of the list, as stock sizes do, and are
            searched like a real variable. `None`: so they do if they are five or more numbers in
            sorted order.
        when: As for `Real`. Where it does not matter, functions receive the first value.
    """

    choices: Sequence[Scalar]
    ordered: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.choices
        if isinstance(given, str | bytes) or not np.iterable(given):
            raise TypeError(f"a Choice takes a list, such as ['steel', 'oak']; got {given!r}")
        choices = scalars(given)
        if not choices:
            raise ValueError("a Choice needs at least one value")
        if len({identity(one) for one in choices}) < len(choices):
            raise ValueError(f"a Choice lists a value twice: {reprlib.repr(choices)}")
        unordered = isinstance(given, set | frozenset)
        vars(self)["choices"] = tuple(sorted(choices, key=identity)) if unordered else choices
        if self.ordered is not None:
            vars(self)["ordered"] = checks.flag("ordered", self.ordered)

    @property
    def _count(self) -> int:
        return len(self.choices)

    def _ladder(self) -> tuple[float, float, float]:
        return 0.0, 1.0, 1.0

    @cached_property
    def _sizes(self) -> list[float] | None:
        """The values, ascending, if they are numbers that are listed in either sorted order."""
        sizes = [one for one in self.choices if isinstance(one, int | float)]
        if len(sizes) < self._count or any(isinstance(one, bool) for one in sizes):
            return None
        if max(map(abs, sizes)) > sys.float_info.max:
            return None
        return sorted(sizes) if len({a < b for a, b in pairwise(sizes)}) < 2 else None

    @property
    def _is_ordered(self) -> bool:
        if self.ordered is None:
            return self._count >= _FEWEST_SIZES and self._sizes is not None
        return self.ordered

    def _sorted_places(self) -> list[int]:
        """The places of the values along the axis. Only a scale depends on how they are listed."""
        if self._is_ordered and self._sizes is None:
            return list(range(self._count))
        return sorted(range(len(self.choices)), key=lambda i: identity(self.choices[i]))

    @cached_property
    def _places(self) -> dict[tuple[int, Any], int]:
        return {identity(one): place for place, one in enumerate(self.choices)}

    def _place(self, value: Any) -> int | None:
        """That of a value in the list, or of the one number that it misses only by rounding."""
        if not isinstance(value := plain(value), Scalar):
            return None
        if (place := self._places.get(identity(value))) is not None or type(value) is not float:
            return place
        near = [place for place, one in enumerate(self.choices) if _is_rounded(value, one)]
        return near[0] if len(near) == 1 else None


def _is_rounded(value: float, choice: Scalar) -> bool:
    number = as_float(choice)
    if number is None or (value.is_integer() and number.is_integer()):  # As part numbers are.
        return False
    return math.isclose(value, number, rel_tol=SINGLE)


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

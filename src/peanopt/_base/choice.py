"""`Choice`: a variable that takes one of the values in a list."""

import math
import reprlib
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from peanopt._base import checks
from peanopt._base.kind import Kind, Scalar, identity, plain, scalars
from peanopt._base.reals import SINGLE, as_float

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

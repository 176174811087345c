"""What all kinds of variable share: `when`, and the plain values that it and a `Choice` list."""

import math
import reprlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias

import numpy as np

from peanopt._base.reals import as_real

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

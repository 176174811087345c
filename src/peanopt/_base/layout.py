"""The form in which the user's functions take a point. Workers import it, so it needs no Numba."""

import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from peanopt._base.arrays import Floats
from peanopt._base.variables import Choice, Integer, Real, Variable, read_pair


@dataclass(frozen=True)
class Layout:
    """The variables, and the form in which the user's functions take them."""

    names: tuple[str, ...] | None
    kinds: tuple[Variable, ...]

    def present(self, x: Floats) -> Any:
        """A point, or points in columns, as the user's own copy: an array, or a dict by name."""
        if self.names is None:
            return x.copy()
        values = x.tolist() if x.ndim == 1 else x.copy()
        return {
            name: value if type(kind) is Real else _typed(kind, value)
            for name, kind, value in zip(self.names, self.kinds, values, strict=True)
        }

    @property
    def bounds(self) -> Any:
        """The variables as the argument `bounds`."""
        return dict(zip(self.names, self.kinds, strict=True)) if self.names else self.kinds

    @property
    def words(self) -> dict[int, str]:
        """The variables that may take something other than a number, each as a message says so."""
        return {
            i: f"{self.label(i)} is a choice among {list(kind.choices)}"
            for i, kind in enumerate(self.kinds)
            if isinstance(kind, Choice) and any(isinstance(c, str | None) for c in kind.choices)
        }

    def label(self, variable: int) -> str:
        """How a message names a variable."""
        return f"x[{variable}]" if self.names is None else repr(self.names[variable])


def _typed(kind: Variable, value: float | Floats) -> Any:
    if isinstance(value, float):
        if math.isnan(value):  # The point of a result that has no trial.
            return value
        return kind.choices[int(value)] if isinstance(kind, Choice) else int(value)
    whole = value.astype(np.int64)
    if not isinstance(kind, Choice):
        return whole
    alike = len({type(one) for one in kind.choices}) == 1
    return np.array(kind.choices, dtype=None if alike else object)[whole]


def read_layout(bounds: Any, integrality: Any) -> Layout:
    """The variables for the arguments `bounds` and `integrality`."""
    names = None
    if isinstance(bounds, Mapping):
        if not all(isinstance(name, str) for name in bounds):
            raise TypeError(f"the names in bounds must be text; got {list(bounds)!r}")
        names, given = tuple(bounds), list(bounds.values())
    elif hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        ends = np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub))
        given = list(zip(ends[0].tolist(), ends[1].tolist(), strict=True))
    elif np.iterable(bounds) and not isinstance(bounds, str):
        given = list(bounds)
    else:
        raise TypeError(f"bounds must be a (low, high) pair for each variable; got {bounds!r}")
    if not given:
        raise ValueError("bounds is empty: give a (low, high) pair for each variable")
    flags = np.asarray(False if integrality is None else integrality)
    if flags.dtype.kind not in "biuf" or flags.shape not in ((), (1,), (len(given),)):
        raise ValueError(
            f"integrality must be True or False for each of the {len(given)} variables; "
            f"got {reprlib.repr(integrality)}"
        )
    whole, label = np.broadcast_to(flags != 0, len(given)), Layout(names, ()).label
    kinds = tuple(_read_kind(label(i), one, whole[i]) for i, one in enumerate(given))
    if names is None and any(isinstance(kind, Choice) for kind in kinds):
        raise TypeError("a Choice needs a name: give bounds as a dict, {'alloy': Choice([...])}")
    return Layout(names, kinds)


def _read_kind(label: str, given: Any, whole: bool) -> Variable:
    kind = given if isinstance(given, Variable) else Real(*read_pair(label, given))
    if not (whole and isinstance(kind, Real)):
        return kind
    if kind.log or kind.step:
        raise ValueError(f"integrality makes {label} an integer, so it takes no log or step")
    if math.ceil(kind.low) > math.floor(kind.high):
        raise ValueError(f"no integer lies in the bounds of {label}: ({kind.low}, {kind.high})")
    return Integer(math.ceil(kind.low), math.floor(kind.high), when=kind.when)

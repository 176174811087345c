"""The form in which the user's functions take a point. Workers import it, so it needs no Numba."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peanopt._base.arrays import Floats
from peanopt._base.variables import Choice, Real, Variable


class LabelledArray(np.ndarray[Any, Any]):
    """A point that can also be indexed by label. Whatever is computed from it is a plain array."""

    _labels: tuple[str, ...] = ()

    @classmethod
    def of(cls, x: Floats, labels: tuple[str, ...]) -> "LabelledArray":
        point = x.copy().view(cls)
        point._labels = labels
        return point

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            key = {label: i for i, label in enumerate(self._labels)}[key]
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


@dataclass(frozen=True)
class Layout:
    """The variables, and the form in which the user's functions take them.

    Attributes:
        labels: Of variables that have no names, if their bounds had any. No journal keeps them.
    """

    names: tuple[str, ...] | None
    kinds: tuple[Variable, ...]
    labels: tuple[str, ...] | None = field(default=None, compare=False)

    def present(self, x: Floats) -> Any:
        """A point, or points in columns, as the user's own copy: an array, or a dict by name."""
        if self.names is None:
            return x.copy() if self.labels is None else LabelledArray.of(x, self.labels)
        values = x.tolist() if x.ndim == 1 else x.copy()
        return {
            name: value if type(kind) is Real else _typed(kind, value)
            for name, kind, value in zip(self.names, self.kinds, values, strict=True)
        }

    @property
    def keys(self) -> tuple[str, ...]:
        """The names; or if there are none, the headings that a table of trials has."""
        return self.names or tuple(f"x[{i}]" for i in range(len(self.kinds)))

    @property
    def input_keys(self) -> tuple[str, ...]:
        """What the labels of a user's data are matched with."""
        return self.labels or self.keys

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

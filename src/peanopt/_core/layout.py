"""The variables as the user's functions take them, and the conditions under which each matters.

Workers import this module, so it must not load Numba.
"""

import math
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from peanopt._core.arrays import Bools, Floats
from peanopt._core.errors import suggest
from peanopt._core.variables import Choice, Integer, Real, Scalar, Variable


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


class Condition(NamedTuple):
    """Column `child` of a row matters only if column `parent` holds one of `values`."""

    child: int
    parent: int
    values: Floats


def active(rows: Floats, conditions: Iterable[Condition]) -> Bools:
    """For each item of `rows`, whether it matters."""
    matters = np.ones(rows.shape, np.bool_)
    for child, parent, values in conditions:
        matters[..., child] &= np.isin(rows[..., parent], values)
    return matters


def read_conditions(layout: Layout) -> list[Condition]:
    """Each variable's conditions on rows, with those of its parents, and theirs in turn."""
    if not any(kind.when for kind in layout.kinds):
        return []
    if layout.names is None:
        raise TypeError("when= needs names: give bounds as a dict, {'cooling': Choice([...]), ...}")
    own = [
        dict(_read(layout, layout.names, i, *item) for item in (kind.when or {}).items())
        for i, kind in enumerate(layout.kinds)
    ]
    conditions = []
    for child in range(len(own)):
        allowed: dict[int, set[float]] = {}
        queue = [child]
        for variable in queue:
            for parent, values in own[variable].items():
                if parent == child:
                    raise ValueError(
                        f"{layout.label(child)} depends on itself through when=: remove the "
                        f"condition of {layout.label(variable)} on it"
                    )
                if parent not in allowed:
                    queue.append(parent)
                allowed[parent] = allowed.get(parent, values) & values
        conditions += [Condition(child, p, np.array(sorted(v))) for p, v in allowed.items()]
    return conditions


def _read(
    layout: Layout, names: tuple[str, ...], child: int, name: str, values: Iterable[Scalar]
) -> tuple[int, set[float]]:
    """The variable `name`, and how rows hold these values of it."""
    where = f"when= of {layout.label(child)}"
    if name not in names:
        raise ValueError(f"{where} names {name!r}, which is no variable. {suggest(name, names)}")
    parent = names.index(name)
    kind = layout.kinds[parent]
    if isinstance(kind, Real):
        raise ValueError(f"{where} names {name!r}, which is real: make it a Choice or an Integer")
    found = set()
    for value in values:
        if (number := _as_row(kind, value)) is None:
            takes = reprlib.repr(list(kind.choices)) if isinstance(kind, Choice) else kind
            raise ValueError(f"{where} has {name!r} = {value!r}, which is not among {takes}")
        found.add(float(number))
    return parent, found


def _as_row(kind: Choice | Integer, value: Scalar) -> float | None:
    if isinstance(kind, Choice):
        return kind._place(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return value if kind.low <= value <= kind.high and not (value - kind.low) % kind.step else None

"""Variables that matter only under some values of others: `when=`."""

import reprlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from peanopt._base.arrays import Bools, Floats
from peanopt._base.layout import Layout
from peanopt._base.toml import suggest
from peanopt._base.variables import Choice, Integer, Real, Scalar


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

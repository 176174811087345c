"""Points in all the forms that users give, as rows of floats."""

import math
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.labelled import as_frame, as_row
from peanopt._core.layout import Condition, Layout, active
from peanopt._core.reals import as_float
from peanopt._core.variables import Choice, Integer

_WHOLE = 1e-6  # So near to a whole number, an `Integer` decides which variables matter as that.


def is_one_point(given: Any) -> bool:
    """Whether it is a point, and not a list of them."""
    if as_frame(given) is not None:
        return False
    if (row := as_row(given)) is not None and not (row.numbered or row.loose):
        return True
    return not np.iterable(given) or not any(
        np.iterable(one) and not isinstance(one, str) for one in given
    )


def read_points(
    name: str, given: Any, layout: Layout, conditions: Sequence[Condition], rest: Floats | None
) -> Floats:
    """One point or several. What a point by name leaves out is taken from the row `rest`, if any.

    A variable that does not matter may be left out in any case, or be anything. It becomes NaN.
    """
    points, faults = _labelled_points(given, layout), list[tuple[int, int, Exception]]()
    listed = given if points is None else []
    by_position = points is None
    for place, point in enumerate(points or ()):
        if (values := _by_name(name, point, layout)) is None:
            listed.append(point if (row := as_row(point)) is None else row.values)
            by_position = True
            continue
        numbers, wrong = _in_order(name, values, layout)
        if rest is not None:
            wrong = {i: error for i, error in wrong.items() if layout.input_keys[i] in values}
            _complete(numbers, [key in values for key in layout.input_keys], rest, conditions)
        listed.append(numbers)
        faults += [(place, i, error) for i, error in wrong.items()]
    if by_position and any(isinstance(kind, Choice) and kind._count > 1 for kind in layout.kinds):
        raise TypeError(f"{name} must be a dict by name; got {reprlib.repr(given)}")
    x = np.empty((0, len(layout.kinds))) if points == [] else _array(name, listed, layout)
    for parent in {one.parent for one in conditions}:
        if isinstance(layout.kinds[parent], Integer):
            whole = x[:, parent].round()
            x[:, parent] = np.where(np.isclose(x[:, parent], whole, 0, _WHOLE), whole, x[:, parent])
    for place, i, error in faults:
        if active(x[place], conditions)[i]:
            raise error
    return x


def _labelled_points(given: Any, layout: Layout) -> list[Any] | None:
    """The points in a list, if any of them has labels."""
    if (frame := as_frame(given)) is not None:
        return frame.along(layout.input_keys)
    if (row := as_row(given)) is not None:
        return [row] if is_one_point(given) else row.values
    objects = isinstance(given, np.ndarray) and given.dtype == object and given.ndim == 1
    if (objects or isinstance(given, Sequence)) and any(as_row(one) is not None for one in given):
        return list(given)
    return None


def _by_name(name: str, point: Any, layout: Layout) -> dict[str, Any] | None:
    if (row := as_row(point)) is None:
        return None
    if not (row.ordered or layout.names or row.meets(layout.input_keys)):
        raise TypeError(f"{name} is a dict, but the bounds have no names: give a list")
    return row.by_name(name, layout.input_keys, given=layout.names is not None)


def _in_order(
    name: str, point: dict[str, Any], layout: Layout
) -> tuple[list[float], dict[int, Exception]]:
    """Its row; and for each variable that is NaN there for want of a number, the error."""
    row, wrong = list[float](), dict[int, Exception]()
    for i, (key, kind) in enumerate(zip(layout.input_keys, layout.kinds, strict=True)):
        value = point.get(key)
        number: float | None = None
        if key not in point:
            wrong[i] = ValueError(
                f"{name} must name the variables {list(layout.input_keys)}, but lacks {key!r}"
            )
        elif isinstance(kind, Choice):
            empty = isinstance(value, float) and math.isnan(value)  # As a data frame holds None.
            if (number := kind._place(None if empty else value)) is None:
                wrong[i] = ValueError(
                    f"{name} has {key!r} = {value!r}, which is not among {list(kind.choices)}"
                )
        elif (number := _number(value)) is None:
            wrong[i] = TypeError(f"{name} has {key!r} = {value!r}, but it takes numbers")
        row.append(math.nan if number is None else number)
    return row, wrong


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, bool | np.bool_) else as_float(value)


def _complete(
    row: list[float], given: list[bool], rest: Floats, conditions: Sequence[Condition]
) -> None:
    """Fill in the variables that are not `given`, so that those which are given matter."""
    row[:] = np.where(given, row, rest).tolist()
    needed = {i for i, stated in enumerate(given) if stated}
    while parents := {one.parent for one in conditions if one.child in needed} - needed:
        needed |= parents
    allowed: dict[int, Floats] = {}
    for child, parent, values in conditions:
        if child in needed and not given[parent]:
            both = np.intersect1d(allowed.get(parent, values), values)
            if len(both):
                allowed[parent] = both
                row[parent] = both[np.abs(both - rest[parent]).argmin()]


def _array(name: str, given: Any, layout: Layout) -> Floats:
    wanted = f"{name} must be a point of {len(layout.kinds)} numbers, or a list of such points"
    try:
        raw = np.asarray(given)
        if raw.dtype.kind not in "iufO":
            raise TypeError(raw.dtype)
        x = np.array(raw, dtype=float, ndmin=2, order="C")
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{wanted}; got {reprlib.repr(given)}") from None
    if x.ndim != 2 or x.shape[1] != len(layout.kinds):
        raise ValueError(f"{wanted}; got shape {raw.shape}")
    return x

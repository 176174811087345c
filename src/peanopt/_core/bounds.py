"""The arguments `bounds` and `integrality`, in all the forms that users give."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from peanopt._core.labelled import Row, as_frame, as_row, in_order
from peanopt._core.layout import Layout
from peanopt._core.variables import Choice, Integer, Real, Variable, read_pair

_ENDS = dict.fromkeys(("low", "lower", "lb", "min"), "low")
_ENDS |= dict.fromkeys(("high", "upper", "ub", "max"), "high")


def read_layout(bounds: Any, integrality: Any) -> Layout:
    """The variables for the arguments `bounds` and `integrality`."""
    names = None
    if (row := _variables(bounds)) is not None:
        given = row.values
        repeated = _has_ends(bounds) and len(set(row.labels)) < len(row.labels)
        if not (row.loose or repeated) and all(isinstance(name, str) for name in row.labels):
            names = tuple(row.as_dict("bounds"))
        elif not row.ordered:
            raise TypeError(f"the names in bounds must be text; got {row.labels!r}")
    elif _has_ends(bounds):
        ends = np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub))
        given = list(zip(ends[0].tolist(), ends[1].tolist(), strict=True))
    elif np.iterable(bounds) and not isinstance(bounds, str):
        given = list(bounds)
    else:
        raise TypeError(f"bounds must be a (low, high) pair for each variable; got {bounds!r}")
    if not given:
        raise ValueError("bounds is empty: give a (low, high) pair for each variable")
    keys = names or [f"x[{i}]" for i in range(len(given))]
    flags = in_order("integrality", integrality, keys, given=names is not None)
    flags = np.asarray(False if flags is None else flags)
    if flags.dtype.kind not in "biuf" or flags.shape not in ((), (1,), (len(given),)):
        raise ValueError(
            f"integrality must be True or False for each of the {len(given)} variables; "
            f"got {reprlib.repr(integrality)}"
        )
    whole, label = np.broadcast_to(flags != 0, len(given)), Layout(names, ()).label
    kinds = tuple(_read_kind(label(i), one, whole[i]) for i, one in enumerate(given))
    if names is None and any(isinstance(kind, Choice) for kind in kinds):
        raise TypeError("a Choice needs a name: give bounds as a dict, {'alloy': Choice([...])}")
    # These forms have always given functions an array, and programs rely on that.
    by_position = not isinstance(bounds, Mapping) and (
        as_frame(bounds) is None or _has_ends(bounds)
    )
    if by_position and not any(isinstance(kind, Choice) or kind.when for kind in kinds):
        return Layout(None, kinds, labels=names)
    return Layout(names, kinds)


def _has_ends(bounds: Any) -> bool:
    return hasattr(bounds, "lb") and hasattr(bounds, "ub")


def _variables(bounds: Any) -> Row | None:
    """Each variable's bounds with its label, if they have labels."""
    if (frame := as_frame(bounds)) is None:
        # In a named tuple or a series, `lb` and `ub` are the ends of all variables.
        return None if _has_ends(bounds) and not isinstance(bounds, Mapping) else as_row(bounds)
    if {"lb", "ub"} <= set(frame.headings):  # Like a `Bounds`, it may hold more than these.
        return Row(frame.index, list(zip(bounds["lb"], bounds["ub"], strict=True)))
    if isinstance(bounds, np.ndarray):  # Records are pairs, and have no labels of their own.
        return Row(frame.index, frame.rows)
    by_row, by_column = Row(frame.index, frame.rows), Row(frame.headings, frame.columns)
    for variables, ends in (by_row, by_column), (by_column, by_row):
        if {"low", "high"} <= set(map(_end, ends.labels)):
            return variables
    for variables, ends in (by_row, by_column), (by_column, by_row):
        if ends.numbered and len(ends.labels) == 2:
            return variables
    raise ValueError(
        "a table of bounds needs a row for each variable, with its name as the index, and the "
        f"columns 'low' and 'high'; got the columns {reprlib.repr(frame.headings)}"
    )


def _end(label: Any) -> str | None:
    return _ENDS.get(str(label).casefold())


def _ends(label: str, pair: Any) -> Any:
    """The low and the high, by their labels if it has such."""
    if (row := as_row(pair)) is None:
        return pair
    ends = Row([_end(one) or one for one in row.labels], row.values, row.ordered)
    if ends.ordered and len(ends.labels) == 2 and set(ends.labels) != {"low", "high"}:
        return ends.values
    return in_order(f"the bounds of {label}", ends, ("low", "high"), given=False)


def _read_kind(label: str, given: Any, whole: bool) -> Variable:
    kind = given if isinstance(given, Variable) else Real(*read_pair(label, _ends(label, given)))
    if not (whole and isinstance(kind, Real)):
        return kind
    if kind.log or kind.step:
        raise ValueError(f"integrality makes {label} an integer, so it takes no log or step")
    if math.ceil(kind.low) > math.floor(kind.high):
        raise ValueError(f"no integer lies in the bounds of {label}: ({kind.low}, {kind.high})")
    return Integer(math.ceil(kind.low), math.floor(kind.high), when=kind.when)

"""A trial's side results: a copy that is the trial's own, and their form in JSON."""

import copy
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

_DEEPEST = 32
_MOST_REPEATED = 100_000  # Items. JSON writes a shared part out each time, which can grow as 2^n.
_LONGEST_INTEGER = 2000  # Bits. Python refuses to print one much longer.
_CUT = "..."


def snapshot(item: Any, memo: dict[int, Any] | None = None) -> Any:
    """A deep copy, since a simulator may use its buffers again. What has none stays as it is."""
    with suppress(Exception):
        return copy.deepcopy(item)
    memo = {} if memo is None else memo
    if id(item) not in memo and len(memo) < _DEEPEST:
        memo[id(item)] = item  # A link back to it ends here.
        if type(item) is dict:
            memo[id(item)] = {key: snapshot(value, memo) for key, value in item.items()}
        elif type(item) in (list, tuple):
            memo[id(item)] = type(item)(snapshot(value, memo) for value in item)
    return memo.get(id(item), item)


def plain(content: Any) -> Any:
    """`content` in the types that JSON has. What has no such form becomes text.

    A link back to an enclosing part becomes "...", as does what is too deep or too often repeated.
    """
    seen: set[int] = set()
    spare = _MOST_REPEATED

    def convert(item: Any, enclosing: tuple[int, ...]) -> Any:
        nonlocal spare
        if isinstance(item, float):
            return float(item) if math.isfinite(item) else None
        if isinstance(item, int):
            return item if item.bit_length() < _LONGEST_INTEGER else hex(item)
        if item is None or isinstance(item, str):
            return item
        if not isinstance(item, Mapping | list | tuple | np.ndarray | np.generic):
            return _text(item)
        if id(item) in enclosing or len(enclosing) > _DEEPEST:
            return _CUT
        if id(item) in seen and not isinstance(item, np.generic):
            spare -= item.size if isinstance(item, np.ndarray) else len(item)
            if spare < 0:
                return _CUT
        seen.add(id(item))
        kept.append(item)
        inner = (*enclosing, id(item))
        if isinstance(item, Mapping):
            return {_text(key): convert(value, inner) for key, value in item.items()}
        if isinstance(item, list | tuple):
            return [convert(value, inner) for value in item]
        listed = item.tolist()  # A long double stays one.
        return convert(float(listed) if isinstance(listed, np.floating) else listed, inner)

    kept: list[Any] = []  # So that no `id` is given to another object meanwhile.
    return convert(content, ())


def _text(item: Any) -> str:
    try:
        return str(item)
    except Exception:
        return object.__repr__(item)

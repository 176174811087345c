"""What an object holds, and what an attribute or a key gives, without running the user's code."""

import ctypes
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from types import (
    FunctionType,
    MemberDescriptorType,
    ModuleType,
)
from typing import Any

import numpy as np

from peanopt._evaluation.fingerprint import origin
from peanopt._evaluation.fingerprint.bytecode import Access
from peanopt._evaluation.kernel import Kernel

ABSENT = object()  # The value of a name that has none yet.


@dataclass(frozen=True, eq=False)
class Bound:
    """A function of the user's, with the values of some of its parameters."""

    function: FunctionType
    values: Mapping[str, Any] = field(default_factory=dict)


def enclosed(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        values[name] = ABSENT
        with suppress(ValueError):  # It has no value yet.
            values[name] = cell.cell_contents
    return values


def attributes(thing: Any) -> dict[str, Any]:
    """Without those that a `cached_property` has stored."""
    found = {}
    with suppress(AttributeError, TypeError):
        found = dict(object.__getattribute__(thing, "__dict__"))
    for kind in type(thing).__mro__:
        for key, member in vars(kind).items():
            if isinstance(member, cached_property):
                found.pop(key, None)
            elif isinstance(member, MemberDescriptorType) and "__slots__" in vars(kind):
                with suppress(AttributeError):
                    found[key] = member.__get__(thing)
    return found


def wrapped(thing: Any, state: Mapping[str, Any]) -> Any:
    """All that counts of a library's object that stands for something else; or `None`."""
    if isinstance(thing, Kernel):
        return {"source": thing._code.text, "data": thing._data, "terms": thing.terms}
    if isinstance(thing, property):
        return thing.fget
    if isinstance(thing, staticmethod | classmethod):
        return thing.__func__
    if isinstance(thing, cached_property):
        return thing.func
    if isinstance(thing, np.vectorize):
        return thing.pyfunc
    if isinstance(thing, ctypes.CDLL):
        return thing._name
    if isinstance(thing, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return state.get("__name__"), list((thing._objects or {}).values())
    return state.get("py_func") or state.get("__wrapped__")  # Numba's, a cache's or JAX's.


def taken_by(thing: Any, access: Access) -> tuple[Any] | None:
    """What the access gives; `None` if only running it would tell."""
    key = access.key
    if not access.attribute:
        if isinstance(thing, dict) and not origin.is_users(type(thing)):
            return (dict.get(thing, key, ABSENT),)
        listed = type(thing) in (list, tuple) and isinstance(key, int)
        return (thing[key],) if listed and -len(thing) <= key < len(thing) else None
    if isinstance(thing, ModuleType):
        own = origin.is_users(thing) and key in vars(thing) and key != "__file__"
        return (vars(thing)[key],) if own else None
    kind = thing if isinstance(thing, type) else type(thing)
    plain = kind.__name__ in ("Namespace", "SimpleNamespace")
    if not (plain or origin.is_users(kind) or origin.is_users(thing)):
        return None
    member = next((vars(one)[key] for one in kind.__mro__ if key in vars(one)), ABSENT)
    state = {} if thing is kind else attributes(thing)
    if key in state and not isinstance(member, property):
        return (state[key],)
    if member is ABSENT:
        return None if hasattr(kind, "__getattr__") else (ABSENT,)
    if not hasattr(type(member), "__get__"):
        return (member,)
    described = isinstance(member, property | cached_property | staticmethod | classmethod)
    function = wrapped(member, {}) if described else member
    if not (isinstance(function, FunctionType) and origin.is_users(function)):
        return None
    receiver = kind if isinstance(member, classmethod) else thing
    if isinstance(member, staticmethod) or (thing is kind and not described):
        return (Bound(function),)
    return (Bound(function, dict.fromkeys(function.__code__.co_varnames[:1], receiver)),)

"""The entry `code` of earlier releases' journals, which have no other fingerprint of Python code.

It covers the constraints' code and the numbers that this names. It must not change.
"""

import dis
import hashlib
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from functools import partial
from numbers import Real
from types import CodeType, FunctionType, MethodType
from typing import Any

from peanopt._core.reals import as_float
from peanopt._evaluation.functions import Functions


def fingerprint(functions: Functions) -> str | None:
    """`None` if there is no such code."""
    sources: list[Any] = [(one.function, one.args) for one in functions.constraints]
    own = functions.returns.n_constraints or functions.returns.n_equalities
    if own or _names_constraints(functions.objective):
        sources.append((functions.objective, functions.args))
    parts = list(_parts(tuple(sources), set(), None))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16] if parts else None


def _names_constraints(objective: Any) -> bool:
    """Whether it may return them undeclared, in an `Outcome`."""
    while isinstance(objective, partial):
        objective = objective.func
    return isinstance(objective, FunctionType) and "Outcome" in objective.__code__.co_names


def _parts(thing: Any, seen: set[int], module: str | None) -> Iterator[Any]:
    """Functions are followed within the `module` of the first."""
    if isinstance(thing, Real | Decimal):
        number = float(thing) if isinstance(thing, bool) else as_float(thing)
        yield number.hex() if number is not None and abs(number) < 1e300 else "huge"
    elif isinstance(thing, tuple):
        for item in thing:
            yield from _parts(item, seen, module)
    elif isinstance(thing, partial):
        yield from _parts((thing.func, thing.args, tuple(thing.keywords.values())), seen, module)
    elif isinstance(thing, MethodType):
        yield from _parts(thing.__func__, seen, module)
    elif isinstance(thing, CodeType):
        yield thing.co_code
        yield from _parts(thing.co_consts, seen, module)
    elif isinstance(thing, FunctionType) and id(thing) not in seen:
        seen.add(id(thing))
        if module in (None, thing.__module__):
            defaults = thing.__defaults__, tuple((thing.__kwdefaults__ or {}).values())
            yield from _parts((thing.__code__, defaults, _named(thing)), seen, thing.__module__)


def _named(function: FunctionType) -> tuple[Any, ...]:
    """The values of its global and enclosed names, but for counters: those that it assigns."""
    codes = [function.__code__]
    for code in codes:
        codes += [one for one in code.co_consts if isinstance(one, CodeType)]
    steps = [step for code in codes for step in dis.get_instructions(code)]
    assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    read = (step.argval for step in steps if step.opname == "LOAD_GLOBAL")
    values = {name: function.__globals__.get(name) for name in read}
    for name, cell in zip(codes[0].co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # It has no value yet.
            values[name] = cell.cell_contents
    if not any(step.opname == "STORE_SUBSCR" for step in steps):  # Else a dict may be its cache.
        values = {name: _numbers_in(value) for name, value in values.items()}
    return tuple(value for name, value in values.items() if name not in assigned)


def _numbers_in(value: Any, depth: int = 3) -> Any:
    """A dict by name, such as one of limits, as a tuple."""
    if type(value) is not dict or not depth or not all(type(key) is str for key in value):
        return value
    return tuple(_numbers_in(item, depth - 1) for item in value.values())

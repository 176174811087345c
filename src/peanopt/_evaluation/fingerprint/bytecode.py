"""What a function's code does and reads, whatever its comments, lines and local names.

A pattern that is not recognized makes the function read the whole of an object, which is safe.
"""

import dis
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType
from typing import Any, Literal, NamedTuple

from peanopt._evaluation.fingerprint.digests import digest

_IDLE = "NOP", "RESUME", "EXTENDED_ARG", "CACHE", "NOT_TAKEN"
_JUMPS = {*dis.hasjrel, *dis.hasjabs}
_CONSTANTS = "LOAD_CONST", "LOAD_SMALL_INT"


class Access(NamedTuple):
    """`.key`, or `[key]`."""

    attribute: bool
    key: Any


class Use(NamedTuple):
    """A name that is read, such as `limits` in `limits["sag"].high`.

    Attributes:
        path: What is then taken from it.
        action: Whether that is read, incremented by one, or given an attribute.
    """

    is_global: bool
    name: str
    path: tuple[Access, ...]
    action: Literal["read", "count", "assign"]


@dataclass(frozen=True)
class CodeSummary:
    """
    Attributes:
        names: Of the globals and attributes that it uses.
        texts: Its strings, but for those that are only keys.
        imports: The modules that it imports as it runs, each with its level.
    """

    digest: str
    uses: tuple[Use, ...]
    names: frozenset[str]
    texts: frozenset[str]
    imports: tuple[tuple[str, int], ...]


@lru_cache(maxsize=4096)
def summary(code: CodeType) -> CodeSummary:
    """With that of the functions and comprehensions inside it."""
    every = list(dis.get_instructions(code))
    steps = [step for step in every if step.opname not in _IDLE]
    places, place = {}, 0
    for step in every:
        places[step.offset] = place
        place += step.opname not in _IDLE
    inner = [summary(one) for one in code.co_consts if isinstance(one, CodeType)]
    uses = [use for one in inner for use in one.uses]
    imports = [pair for one in inner for pair in one.imports]
    texts = {text for one in inner for text in one.texts}
    listing: list[Any] = [code.co_argcount, code.co_kwonlyargcount]
    for i, step in enumerate(steps):
        operand = step.argval
        if step.opcode in _JUMPS:
            operand = places.get(operand)
        elif step.opcode in dis.haslocal:
            operand = step.arg
        elif step.opcode in dis.hasconst:
            operand = _constant(code.co_consts[step.arg or 0])
            if not _is_subscript(steps, _past_copies(steps, i + 1)):
                texts.update(_strings(step.argval))
        listing.append((step.opname, operand))
        uses += _uses(steps, i)
        if step.opname == "IMPORT_NAME":
            level, members = steps[i - 2].argval, steps[i - 1].argval
            names = [step.argval] if step.argval else members
            imports += [(name, level) for name in names]
    names = frozenset(code.co_names).union(*(one.names for one in inner))
    found = tuple(dict.fromkeys(uses))
    return CodeSummary(digest(listing), found, names, frozenset(texts), tuple(imports))


def _constant(value: Any) -> Any:
    if isinstance(value, CodeType):
        return summary(value).digest
    if isinstance(value, frozenset):  # Its order changes with the process.
        return sorted(repr(_constant(item)) for item in value)
    if isinstance(value, tuple):
        return tuple(map(_constant, value))
    return hex(value) if type(value) is int else repr(value)  # A huge one has no `repr`.


def _strings(value: Any) -> list[str]:
    if isinstance(value, tuple | frozenset):
        return [text for item in value for text in _strings(item)]
    return [value] if isinstance(value, str) else []


def _uses(steps: list[dis.Instruction], i: int) -> list[Use]:
    operation, operand = steps[i].opname, steps[i].argval
    is_global = operation in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
    is_local = "LOAD_FAST" in operation or ("LOAD_" in operation and "DEREF" in operation)
    if not (is_global or is_local):
        return []
    *others, name = operand if isinstance(operand, tuple) else [operand]  # It may load two.
    path: list[Access] = []
    while (at := _past_copies(steps, i + 1)) < len(steps):
        step = steps[at]
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            path.append(Access(True, step.argval))
            i = at
        elif step.opname in _CONSTANTS and _is_subscript(steps, end := _past_copies(steps, at + 1)):
            if at > i + 1 or type(step.argval) not in (str, int):
                break
            path.append(Access(False, step.argval))
            i = end
        else:
            break
    after = [(one.opname, one.argrepr) for one in steps[i + 1 : i + 3]]
    action: Literal["read", "count", "assign"] = "read"
    if after[1:] == [("BINARY_OP", "+=")] and after[0][0] in _CONSTANTS and after[0][1] == "1":
        action = "count"
    elif after and after[0][0] == "STORE_ATTR":
        action = "assign"
    bare = [Use(False, other, (), "read") for other in others]
    return [*bare, Use(is_global, name, tuple(path), action)]


def _past_copies(steps: list[dis.Instruction], i: int) -> int:
    """An assignment such as `a.b += 1` copies its operands first."""
    while i < len(steps) and steps[i].opname == "COPY":
        i += 1
    return i


def _is_subscript(steps: list[dis.Instruction], i: int) -> bool:
    if i >= len(steps):
        return False
    step = steps[i]
    return step.opname == "BINARY_SUBSCR" or (step.opname, step.argrepr) == ("BINARY_OP", "[]")

"""The parts of a model in memory: its functions, and all that they read, each with a digest.

Each attribute, key and global is a part of its own, so that a counter beside a constant hides no
edit of that constant. None of the user's code is run.
"""

import builtins
import ctypes
import inspect
import os
import re
import sys
import time
from collections import deque
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import partial
from importlib.machinery import EXTENSION_SUFFIXES
from itertools import islice
from pathlib import PurePath
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from peanopt._evaluation.fingerprint import digests, origin
from peanopt._evaluation.fingerprint.bytecode import Access, Use, summary
from peanopt._evaluation.fingerprint.digests import digest
from peanopt._evaluation.fingerprint.lookup import (
    ABSENT,
    Bound,
    attributes,
    enclosed,
    taken_by,
    wrapped,
)

_MOST_PARTS, _MOST_OBJECTS, _DEEPEST = 5_000, 200_000, 40
_MOST_KEYS = 200  # A dict with more is one part.
_SHORT = 30  # Each item of such a list is a part, since the model may fill in some of them.
_MOST_ITEMS = 20_000  # Of a longer list of objects, so many are looked at.
_MOST_BYTES = 2**31  # Of large arrays, in all. The rest are sampled.
_LONGEST_TEXT = 2**16  # In which a file's name is looked for.
_TEMPORARY = re.compile(r"\btmp[a-z0-9_]{8}\b")  # A name from `tempfile`.
_WRITES = "append", "appendleft", "extend", "add"
_CLOCKS = "time", "perf_counter", "monotonic"
_BEGUN = time.monotonic() - 600  # Before the user's own imports, most likely.
_OF_ARRAYS = "pandas", "polars", "pyarrow", "torch", "jax", "jaxlib", "cupy"
# The attributes of a class that change no result.
_IDLE = re.compile(r"__(doc|module|dict|weakref|firstlineno|slotnames|dataclass_\w+|annot\w+)__")


@dataclass(frozen=True, eq=False)
class Call:
    """`function(x, *args)`. Of `args`, only what the function reads counts."""

    function: Any
    args: tuple[Any, ...] = ()


class Parts:
    """
    Attributes:
        digests: By the parts' names.
        counters: The names of those that the code increments.
        arrays: The parts that are arrays.
        texts: All strings, any of which may name a file.
        names: Of the globals and attributes that the code uses.
        folders: Those of the user's modules.
        files: Those of the user's that the code imports as it runs, and compiled modules.
    """

    def __init__(self, roots: Mapping[str, Any], checksums: dict[tuple[int, str], int]) -> None:
        """`checksums` keeps those of large arrays, from one look at a model to the next."""
        self.digests: dict[str, str] = {}
        self.counters: set[str] = set()
        self.arrays: dict[str, np.ndarray[Any, Any]] = {}
        self.texts: set[str] = set()
        self.names: set[str] = set()
        self.folders: dict[str, None] = {}
        self.files: set[str] = set()
        self._checksums, self._objects, self._bytes = checksums, 0, 0
        self._things: dict[str, Any] = {}
        self._seen: dict[Any, tuple[str, Any]] = {}  # By id. It keeps the object, and so the id.
        self._queue: deque[str] = deque()
        for name, thing in roots.items():
            self._part(name, thing)
        while self._queue:
            name = self._queue.popleft()
            self.digests[name] = digest(self._token(name, thing := self._things[name], 0))
            if isinstance(thing, np.ndarray):
                self.arrays[name] = thing

    def _part(self, name: str, thing: Any) -> None:
        while name in self._things:
            if self._things[name] is thing:
                return
            name += "'"
        self._things[name] = thing
        self._queue.append(name)

    def _members(self, name: str, members: Mapping[str, Any], depth: int) -> list[Any]:
        """Make a part of each. Returns their names, or past the limit their tokens too."""
        keys = sorted(members)
        if len(self._things) > _MOST_PARTS or len(keys) > _MOST_KEYS:
            return [(key, self._token(f"{name}.{key}", members[key], depth)) for key in keys]
        for key in keys:
            self._part(name + _spelled(Access(False, key)), members[key])
        return keys

    def _token(self, name: str, thing: Any, depth: int) -> Any:
        """Plain data that stands for `thing`, in any process."""
        self._objects += 1
        if thing is None or type(thing) in (bool, complex):
            return thing
        if isinstance(thing, Enum):
            return type(thing).__qualname__, thing.name, self._token(name, thing._value_, depth + 1)
        if type(thing) is int:
            return "this process" if thing == os.getpid() and "pid" in name.lower() else hex(thing)
        if isinstance(thing, float):
            return "a clock's reading" if self._is_clock(thing) else float.hex(thing)
        if isinstance(thing, str | PurePath):
            return self._text(name, str(thing))
        if thing is ABSENT or depth > _DEEPEST or self._objects > _MOST_OBJECTS:
            return "unknown"
        try:
            return self._object(name, thing, depth + 1)
        except Exception:  # An object may raise anything, and must not stop the run.
            return type(thing).__qualname__

    def _is_clock(self, value: float) -> bool:
        if self.names.isdisjoint(_CLOCKS) or value == round(value, 4):
            return False
        age = time.monotonic() - _BEGUN
        return any(0 <= getattr(time, clock)() - value <= age for clock in _CLOCKS)

    def _text(self, name: str, text: str) -> str:
        if origin.is_secret(name.rpartition(".")[2]):
            return "a secret"
        if len(text) > _LONGEST_TEXT:
            return digest(text.encode(errors="backslashreplace"))
        self.texts.add(text)
        if os.path.isabs(text):  # What it holds counts, and not where that is.
            folder, file = os.path.split(text)
            if os.path.isdir(text):
                return "a folder"
            if os.path.dirname(folder) != folder and os.path.isdir(folder):
                text = file
        return _TEMPORARY.sub("", text)

    def _object(self, name: str, thing: Any, depth: int) -> Any:
        if isinstance(thing, np.ndarray | np.generic):
            return self._array(name, thing, depth)
        if isinstance(thing, bytes | bytearray | memoryview | ctypes.Array):
            return self._array(name, np.frombuffer(memoryview(thing), np.uint8), depth)
        if type(thing) in (tuple, frozenset):
            return self._collection(name, thing, depth)
        identity: Any = id(thing)
        if isinstance(thing, Bound):
            identity = id(thing.function), *((key, id(one)) for key, one in thing.values.items())
        if identity in self._seen:
            return "the same as", self._seen[identity][0]
        self._seen[identity] = name, thing
        if isinstance(thing, Call):
            return self._call(name, thing, depth)
        if isinstance(thing, Bound):
            return self._function(name, thing)
        if type(thing) in (list, set, dict, deque, MappingProxyType):
            return self._collection(name, thing, depth)
        if isinstance(thing, FunctionType | MethodType | partial):
            return self._call(name, Call(thing), depth)
        if isinstance(thing, CodeType):
            return summary(thing).digest
        if isinstance(thing, ModuleType):
            return self._module(name, thing, depth)
        if isinstance(thing, type):
            return self._class(name, thing, depth)
        return self._instance(name, thing, depth)

    def _array(self, name: str, thing: Any, depth: int) -> Any:
        array = np.asarray(thing)
        if array.dtype.hasobject or array.dtype.kind == "T":
            items = array.flat[:: 1 + array.size // 1_000_000].tolist()
            return array.shape, self._collection(name, items, depth)
        if array.dtype.kind == "U" and array.size <= _MOST_KEYS:
            self.texts.update(array.ravel().tolist())
        found: list[Any] = [digests.of_sample(array)]
        if array.nbytes > digests.SMALL and self._bytes + array.nbytes <= _MOST_BYTES:
            self._bytes += array.nbytes
            if (key := (array.ctypes.data, found[0])) not in self._checksums:
                self._checksums[key] = digests.checksum(array)
            found.append(self._checksums[key])
        if (mask := getattr(thing, "_mask", None)) is not None:
            found.append(self._array(name, mask, depth))
        if getattr(thing, "__dict__", {}).get("_unit") is not None:
            found.append(str(thing._unit))
        return found

    def _collection(self, name: str, thing: Collection[Any], depth: int) -> Any:
        """Each is copied first, since another thread may be changing it."""
        if isinstance(thing, Mapping):
            pairs = list(thing.items())
            if len(pairs) <= _MOST_KEYS and all(type(key) is str for key, _ in pairs):
                return "keys", self._members(name, dict(pairs), depth)
            with suppress(TypeError):  # One that was filled from a set has any order.
                pairs.sort(key=lambda pair: pair[0])
            keys, values = ([pair[i] for pair in pairs] for i in (0, 1))
            return [self._collection(name, one, depth) for one in (keys, values)]
        items = thing if isinstance(thing, list | tuple) else list(thing)
        if isinstance(thing, set | frozenset):
            if len(items) <= _MOST_KEYS or len(set(map(type, items))) > 1:
                return sorted(repr(self._token(name, one, depth)) for one in items[:_MOST_ITEMS])
            items = sorted(items)
        if type(thing) is list and len(items) <= _SHORT and len(self._things) <= _MOST_PARTS:
            for i, item in enumerate(items := items[:]):
                self._part(f"{name}[{i}]", item)
            return len(items)
        if len(items) > _MOST_KEYS and (plain := digests.of_plain(items)):
            return plain
        some = list(islice(enumerate(items), 0, None, 1 + len(items) // _MOST_ITEMS))
        return len(items), [self._token(f"{name}[{i}]", item, depth) for i, item in some]

    def _call(self, name: str, call: Call, depth: int) -> Any:
        function: Any = call.function
        leading: tuple[Any, ...] = ()
        keywords: dict[str, Any] = {}
        while type(function) is partial:
            leading, keywords = (*function.args, *leading), function.keywords | keywords
            function = function.func
        if isinstance(function, MethodType):
            leading = function.__self__, *leading
            function = function.__func__
        elif origin.is_users(method := inspect.getattr_static(type(function), "__call__", None)):
            function, leading = method, (function, *leading)
        given = dict(enumerate(leading)) | dict(enumerate(call.args, len(leading) + 1))
        parameters: tuple[str, ...] = ()
        if isinstance(function, FunctionType) and origin.is_users(function):
            code = function.__code__
            parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
            places = [place for place in given if place < code.co_argcount]
            values = {parameters[place]: given.pop(place) for place in places}
            values |= {key: one for key, one in keywords.items() if key in parameters}
            token = self._function(name, Bound(function, values)), list(values)
        elif isinstance(function, FunctionType):
            token = self._library_function(name, function, depth)
        else:
            token = self._token(name, function, depth)
        others = {f"args[{place - len(leading) - 1}]": one for place, one in given.items()}
        others |= {key: one for key, one in keywords.items() if key not in parameters}
        return token, self._members(name, others, depth)

    def _function(self, name: str, bound: Bound) -> Any:
        function, code = bound.function, bound.function.__code__
        facts, scope = summary(code), function.__globals__
        self.texts |= facts.texts
        self.names |= facts.names
        file = str(scope.get("__file__") or "")
        if os.path.isfile(file):
            self.folders[os.path.dirname(os.path.abspath(file))] = None
        for module, level in facts.imports:
            if source := origin.source_of(str(scope.get("__package__")) if level else module):
                self.files.add(source)
        positional, defaults = code.co_varnames[: code.co_argcount], function.__defaults__ or ()
        local = dict(zip(positional[::-1], defaults[::-1], strict=False))
        local |= (function.__kwdefaults__ or {}) | enclosed(function) | dict(bound.values)
        uses = list(facts.uses)
        if not facts.names.isdisjoint(("super", "locals", "vars", "eval")):
            uses += [Use(False, key, (), "read") for key in local]
        if not facts.names.isdisjoint(("globals", "eval")):
            uses += [Use(True, key, (), "read") for key in sorted(scope) if key[:1] != "_"]
        module = os.path.splitext(os.path.basename(file))[0]
        for use in uses:
            if use.is_global and use.name not in ("__file__", "__name__"):
                if use.name in scope or not hasattr(builtins, use.name):
                    self._use(use, scope.get(use.name, ABSENT), f"{module}." if module else "")
            elif not use.is_global and use.name in local:
                if not use.path and use.name not in code.co_freevars:  # No parameter is a counter.
                    use = use._replace(action="read")
                self._use(use, local[use.name], f"{function.__name__}.")
        return facts.digest, module, function.__qualname__

    def _use(self, use: Use, thing: Any, where: str) -> None:
        """Make a part of what is read, as far along its path as can be told."""
        name = where + use.name
        for access in use.path:
            if type(thing) in (list, set, deque) and access.attribute and access.key in _WRITES:
                return
            if (taken := taken_by(thing, access)) is None:
                break
            name, (thing,) = name + _spelled(access), taken
            if thing is ABSENT or isinstance(thing, Bound):
                break
        else:
            if use.action == "assign":
                return
            if use.action == "count":
                self.counters.add(name)
        known = self._things.get(name)
        if not (isinstance(known, Bound) and isinstance(thing, Bound) and _same(known, thing)):
            self._part(name, thing)

    def _library_function(self, name: str, function: FunctionType, depth: int) -> Any:
        """It may be a decorator's wrapper of the user's."""
        members = enclosed(function) | {"__wrapped__": vars(function).get("__wrapped__")}
        code = function.__code__
        own = "" if str(function.__module__).startswith("peanopt.") else summary(code).digest
        release = origin.release_of(function.__module__)
        return code.co_qualname, own, release, self._members(name, members, depth)

    def _module(self, name: str, module: ModuleType, depth: int) -> Any:
        if not origin.is_users(module):
            return module.__name__, origin.release_of(module.__name__)
        if (file := origin.file_of(module)).endswith(tuple(EXTENSION_SUFFIXES)):
            self.files.add(file)
        members = {key: one for key, one in vars(module).items() if not key.startswith("__")}
        return self._members(name, members, depth)

    def _class(self, name: str, kind: type, depth: int) -> Any:
        if not origin.is_users(kind):
            return kind.__module__, kind.__qualname__, origin.release_of(kind.__module__)
        members = {key: one for key, one in vars(kind).items() if not _IDLE.fullmatch(key)}
        bases = [self._token(name, base, depth) for base in kind.__bases__]
        return bases, self._members(f"class {kind.__qualname__}", members, depth)

    def _instance(self, name: str, thing: Any, depth: int) -> Any:
        kind = type(thing)
        label, package = kind.__qualname__, kind.__module__.partition(".")[0]
        if origin.is_machinery(thing):
            return label
        state = attributes(thing)
        if origin.is_users(kind):
            self._part(f"class {label}", kind)
            items = None
            if isinstance(thing, dict | list | tuple | set):
                items = self._collection(name, thing, depth)
            elif isinstance(thing, int):
                items = int.__repr__(thing)
            return label, items, self._members(name, state, depth)
        if (inner := wrapped(thing, state)) is not None:
            return label, self._token(name, inner, depth)
        if isinstance(thing, BuiltinFunctionType | np.ufunc):
            module = sys.modules.get(str(getattr(thing, "__module__", "")))
            owner = getattr(thing, "__self__", None) or module
            return thing.__name__, self._token(name, owner, depth)
        if package in _OF_ARRAYS and hasattr(kind, "__array__"):
            return label, self._table(name, thing, depth)
        if isinstance(thing, dict | list | tuple | set):
            return label, self._collection(name, thing, depth)
        made: Any = None
        with suppress(Exception):  # What it would pickle has its compiled state, and no cache.
            if isinstance(reduced := thing.__reduce_ex__(4), str):
                return label, reduced
            made, kept = reduced[1], reduced[2] if reduced[2:] else None
            state = kept if isinstance(kept, dict) else {"state": kept}
        # Not the attributes' names, since a library adds some as they are first used.
        members = self._members(name, {str(key): one for key, one in state.items()}, depth)
        inline = [one for one in members if not isinstance(one, str)]
        return label, self._token(name, made, depth), inline

    def _table(self, name: str, thing: Any, depth: int) -> Any:
        """A data frame, a series or a tensor. Each column of a frame is a part."""
        if hasattr(type(thing), "detach"):
            thing = thing.detach().cpu()
        index = None
        if type(thing).__module__.startswith("pandas") and hasattr(type(thing), "loc"):
            index = self._token(f"{name}.index", thing.index, depth)
        if not hasattr(type(thing), "columns") or len(columns := thing.columns) > _MOST_KEYS:
            plain = thing.get() if type(thing).__module__.startswith("cupy") else thing
            return index, self._array(name, np.asarray(plain), depth)
        labels = getattr(thing, "column_names", columns)
        return index, self._members(name, {str(key): thing[key] for key in labels}, depth)


def _spelled(access: Access) -> str:
    return f".{access.key}" if isinstance(access.key, str) else f"[{access.key}]"


def _same(one: Bound, other: Bound) -> bool:
    values = zip(one.values.values(), other.values.values(), strict=False)
    return one.function is other.function and all(a is b for a, b in values)

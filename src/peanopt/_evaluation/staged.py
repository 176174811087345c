"""`Staged`."""

import hashlib
import logging
import os
import pickle
import shutil
import sys
import tempfile
import threading
import uuid
import weakref
from collections import OrderedDict
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from peanopt._evaluation.functions import TrialFailed, describe


@dataclass(frozen=True)
class Staged:
    """An objective in two parts, for `Nested`.

    Attributes:
        prepare: The costly part, `prepare(outer)`. It gets the variables of all blocks but the
            last, and runs once for each such point.
        finish: The cheap part, `finish(prepared, x)`, with all variables in `x`. It returns what
            an objective does. A `Kernel` gets `prepared` as further parameters, after its `data`.
    """

    prepare: Callable[..., Any]
    finish: Callable[..., Any]

    def __post_init__(self) -> None:
        for name in "prepare", "finish":
            if not callable(getattr(self, name)):
                raise TypeError(f"{name} must be a function; got {getattr(self, name)!r}")

    def __call__(self, *args: Any) -> Any:
        raise TypeError(
            "a Staged is evaluated by minimize(..., method=Nested(blocks)), whose blocks say "
            "which variables are outer. For one value, call finish(prepare(outer), x)"
        )


_log = logging.getLogger("peanopt")
# Nothing tells a worker that an outer point is done with, so the least recently used are dropped.
_MOST_KEPT, _MEMORY, _DISK = 512, 2**28, 2**31
_GUESS = 2**22  # Bytes in an object of unknown size.


@dataclass
class _Entry:
    lock: threading.Lock = field(default_factory=threading.Lock)
    made: tuple[Any, Exception | None] | None = None  # What was returned, or raised.
    size: int = 0


class PreparedCache:
    """What `prepare` gave, by outer point. Its pickled copies share a temporary folder.

    At least `live` points are kept, and two for each worker, whatever their size.
    """

    def __init__(self, live: int, folder: Path | None = None) -> None:
        self._live, self._folder, self._copy = live, folder, folder is not None
        self._entries: OrderedDict[bytes, _Entry] = OrderedDict()
        self._size = 0
        self._threads: set[int] = set()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        with self._lock:
            if self._folder is None:
                self._folder = Path(tempfile.mkdtemp(prefix=f"peanopt-{uuid.uuid4().hex[:8]}-"))
                weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        return _copy_of_cache, (self._live, self._folder)

    def get(self, outer: bytes, trial: bytes, make: Callable[[], Any]) -> Any:
        """What `make` returned for `outer`, or its exception again."""
        with self._lock:
            entry = self._entries.get(outer) or self._entries.setdefault(outer, _Entry())
            self._entries.move_to_end(outer)
            self._threads.add(threading.get_ident())
        with entry.lock:
            if entry.made is None:
                shared = self._copy and _is_ours(self._folder)  # Not so on another machine.
                entry.made = self._by_file(outer, trial, make) if shared else _attempt(make)
                self._weigh(outer, entry, _size(entry.made[0]))
        prepared, error = entry.made
        if error is not None:
            raise error
        return prepared

    def _weigh(self, outer: bytes, entry: _Entry, size: int) -> None:
        with self._lock:
            entries, least = self._entries, max(self._live, 2 * len(self._threads))
            if entries.get(outer) is entry:
                entry.size, self._size = size, self._size + size
            while len(entries) > least and (len(entries) > _MOST_KEPT or self._size > _MEMORY):
                self._size -= entries.popitem(last=False)[1].size

    def _by_file(
        self, outer: bytes, trial: bytes, make: Callable[[], Any]
    ) -> tuple[Any, Exception | None]:
        import sqlite3

        assert self._folder is not None
        path = self._folder / hashlib.sha256(outer).hexdigest()[:32]
        claim, result = path.with_suffix(".claim"), path.with_suffix(".pickle")
        # SQLite's is a lock that every system has, and that a killed process lets go.
        with closing(sqlite3.connect(path, timeout=2e6, isolation_level=None)) as lock:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
            with suppress(Exception):  # Most likely there is none yet.
                os.utime(result)
                return pickle.loads(result.read_bytes())
            if claim.exists() and claim.read_bytes() != trial:  # The same trial is a retry.
                raise TrialFailed("prepare crashed or timed out at this outer point")
            claim.write_bytes(trial)
            made = _attempt(make)
            claim.unlink()
            self._write(result, made)
        return made

    def _write(self, path: Path, made: tuple[Any, Exception | None]) -> None:
        import cloudpickle

        try:
            path.write_bytes(cloudpickle.dumps(made))
        except Exception as error:
            _warn(f"What prepare gave cannot be shared ({describe(error)}): each worker runs it")
        with suppress(OSError):  # Another worker is doing the same.
            path.with_name(f"{os.getpid()}-{threading.get_ident()}.worker").touch()
            least = max(self._live, 2 * len(list(path.parent.glob("*.worker"))))
            files = [(one.stat(), one) for one in path.parent.glob("*.pickle")]
            total = 0
            for age, (facts, one) in enumerate(sorted(files, key=lambda f: -f[0].st_mtime)):
                total += facts.st_size
                if age >= least and (age >= _MOST_KEPT or total > _DISK):
                    one.unlink()
                    one.with_suffix("").unlink()


@lru_cache(maxsize=2)  # Some executors unpickle the functions anew for each call.
def _copy_of_cache(live: int, folder: Path) -> PreparedCache:
    return PreparedCache(live, folder)


@lru_cache(maxsize=16)
def _warn(text: str) -> None:
    _log.warning("%s", text)


def _is_ours(folder: Path | None) -> bool:
    with suppress(OSError):
        owner = folder.lstat().st_uid if folder else -1
        return sys.platform == "win32" or owner == os.getuid()
    return False


def _attempt(make: Callable[[], Any]) -> tuple[Any, Exception | None]:
    try:
        return make(), None
    except Exception as error:
        return None, error


def _size(item: Any, depth: int = 3) -> int:
    """About how many bytes `item` holds."""
    if isinstance(item, Mapping | tuple | list) and depth:
        parts = item.values() if isinstance(item, Mapping) else item
        return sum(_size(part, depth - 1) for part in parts)
    if isinstance(item, int | float | complex | str | bytes | None):
        return sys.getsizeof(item)
    size = getattr(item, "nbytes", None)
    return size if isinstance(size, int) else _GUESS

"""Noticing that a program had no room to write.

Most programs do not check their writes. On a full disk they end normally, and what they leave may
well end in a number, which is not their result.
"""

import os
import re
import shutil
import stat
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from peanopt._core.errors import NO_SPACE, MachineFault, fix_for, reason_for
from peanopt._evaluation.functions import TrialFailed
from peanopt._evaluation.programs.process import Overrun

# Only a write shows a quota. It takes several blocks, and no file system can compress it.
_PROBE = os.urandom(2**16)
# Seconds between looks at the free space. They grow, to spare a file server during long trials.
_FIRST_PAUSE, _LONGEST_PAUSE, _SLOWING = 0.05, 1.0, 1.05
_COARSEST_CLOCK = 2.0  # Seconds, of a file's time.
_SAYS_FULL = re.compile(
    "No space left on device|Dis[ck] quota exceeded|not enough space on the disk"
)


@contextmanager
def machine_faults(label: str) -> Iterator[None]:
    """Around a command: its folder, its templates, its run and the reading of its files."""
    try:
        yield
    except OSError as error:
        fix = fix_for(error) or "Check that folder, or set workdir to another"
        raise MachineFault(f"cannot run {label}: {reason_for(error)}. {fix}") from None
    except TrialFailed as failure:
        if (failure.info or {}).get("exit_code") and _SAYS_FULL.search(failure.cause):
            raise MachineFault(f"{failure.cause}. Free some space where it writes") from None
        raise


@contextmanager
def room_checked(
    label: str, folder: Path | None, inside: Path, logs: Sequence[IO[bytes]]
) -> Iterator[None]:
    """Around a program's run. Raises `MachineFault` unless there was room before, during and after.

    Its `logs` are in `folder`, or else temporary. It runs `inside` a folder that it need not write.
    A file that reaches `ulimit -f` raises `Overrun`: that point would reach it on every resume.
    """
    own, begun, limit = folder or Path(tempfile.gettempdir()), time.time(), _largest_file()
    places = list(dict.fromkeys([own, inside]))
    full: dict[Path, OSError] = {}
    ended = threading.Event()

    def probe(place: Path) -> None:
        if error := _no_room(place):
            full[place] = error

    def watch() -> None:  # The program may remove its scratch files before it ends.
        pause = _FIRST_PAUSE
        while not ended.wait(pause := min(pause * _SLOWING, _LONGEST_PAUSE)):
            for place in places:
                with suppress(OSError):
                    if place not in full and shutil.disk_usage(place).free < len(_PROBE):
                        probe(place)

    def refuse(place: Path) -> None:
        if error := full.get(place):
            other = "isolate = true" if place != own else "workdir" if folder else "TMPDIR"
            raise MachineFault(
                f"{label} cannot write in {place.parent if place == folder else place}: "
                f"{error.strerror}. {fix_for(error)}, or set {other} to use another"
            )

    def cut_off() -> set[tuple[str, int]]:
        """Each recent file that has reached the limit, in words, and its time."""
        if limit is None:
            return set()
        files = [("its output", os.fstat(log.fileno())) for log in logs]
        if folder is not None:
            found = _written(folder, begun, deep=True)
            files += ((str(path.relative_to(folder)), facts) for path, facts in found)
        if inside != folder:  # Nothing tells which of the trials that run there wrote it.
            found = _written(inside, begun, deep=False)
            files += ((f"{path.name} in the shared folder", facts) for path, facts in found)
        return {
            (name, facts.st_mtime_ns)
            for name, facts in files
            if facts.st_size == limit and stat.S_ISREG(facts.st_mode)
        }

    def judge() -> None:
        for place in places:
            probe(place)
        refuse(own)
        if inside in full and _disk_written(inside, begun):
            refuse(inside)
        if cut := cut_off() - cut_earlier:
            raise Overrun(
                f"had {min(cut)[0]} cut off at {limit} bytes: raise ulimit -f to allow more"
            )

    probe(own)
    refuse(own)
    cut_earlier = cut_off()
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        try:
            yield
        finally:
            ended.set()
            watcher.join()
    except Exception as error:
        if not isinstance(error, Overrun):  # That one is the trial's own doing.
            judge()
        raise
    judge()


def _no_room(folder: Path) -> OSError | None:
    if not os.access(folder, os.W_OK):
        return None
    try:
        with _nameless(folder) as file:  # A file server answers as it is closed.
            file.write(_PROBE)
    except OSError as error:
        return error if error.errno in NO_SPACE else None
    return None


def _nameless(folder: Path) -> IO[bytes]:
    """A file that goes when it is closed."""
    if sys.platform == "win32":  # Where it may not write, `tempfile` tries other names for hours.
        flags = os.O_CREAT | os.O_EXCL | os.O_WRONLY | os.O_BINARY | os.O_TEMPORARY
        return open(os.open(folder / f".peanopt-{os.urandom(6).hex()}", flags), "wb")
    return tempfile.TemporaryFile(dir=folder)


def _written(folder: Path, since: float, deep: bool) -> Iterator[tuple[Path, os.stat_result]]:
    """The files that have changed, in a folder or also below it; and folders, as by a removal."""
    for parent, _, names in os.walk(folder):
        for path in Path(parent), *(Path(parent, name) for name in names):
            with suppress(OSError):
                if (facts := path.stat()).st_mtime >= since - _COARSEST_CLOCK:
                    yield path, facts
        if not deep:
            return


def _disk_written(folder: Path, since: float) -> bool:
    """Whether anything has changed below a folder, other than on a disk that is mounted there."""
    disk = folder.stat().st_dev
    return any(facts.st_dev == disk for _, facts in _written(folder, since, deep=True))


def _largest_file() -> int | None:
    """The limit in bytes that programs inherit, if there is one."""
    if sys.platform == "win32":
        return None
    import resource

    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    return None if limit == resource.RLIM_INFINITY else limit

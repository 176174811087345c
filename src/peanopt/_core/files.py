"""Writing a file whole or not at all, so that a full disk or a kill leaves the earlier one."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from peanopt._core.errors import InputError, fix_for

_DESCRIPTORS = "/dev/std", "/dev/fd/", "/proc/"  # Links to a file that someone holds open.
_LARGEST_OUTPUT = 2**30  # Bytes. A larger file is not read, but refused.


def write_whole(path: str | os.PathLike[str], data: bytes) -> None:
    """A link is followed, and permissions stay. A device or a pipe is simply written to."""
    path = Path(path)
    plain = not path.exists() or (path.is_file() and os.access(path, os.W_OK))
    if plain and not os.path.abspath(path).startswith(_DESCRIPTORS):
        try:
            _replace(Path(os.path.realpath(path)), data)
            return
        except OSError as error:
            # Else the file may yet be writable: in a folder that is not, mounted in a container,
            # or on a file system that cannot rename.
            if fix_for(error):
                raise OSError(error.errno, error.strerror, str(path)) from None
    path.write_bytes(data)


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".peanopt-{os.urandom(6).hex()}")
    try:
        with open(draft, "xb") as file:
            with suppress(OSError):
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()


def new_folder(parent: Path, prefix: str) -> Path:
    """A folder named `prefix` and eight characters, with the rights that any new one there gets.

    On Windows, `tempfile` shuts out other users, and where it may not write tries for hours.
    """
    while True:
        with suppress(FileExistsError):
            (folder := parent / f"{prefix}{os.urandom(4).hex()}").mkdir()
            return folder


def refuse_foreign(path: Path, what: str, is_own: Callable[[bytes], bool]) -> None:
    """Refuse to replace a file that is not `what` peanopt wrote earlier, by its contents."""
    if os.path.isfile(path) and not os.path.abspath(path).startswith(_DESCRIPTORS):
        with open(path, "rb") as old:
            if (start := old.read(15)) == b"SQLite format 3":
                raise InputError(f"{path} is a journal or another database: name another file")
        if start and (path.stat().st_size > _LARGEST_OUTPUT or not is_own(path.read_bytes())):
            raise InputError(
                f"{path} exists, and is not {what} as peanopt wrote it: name another file, or "
                "delete that one"
            )


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Around the writing of a file that the user has named."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None

"""Reading a journal, and writing what is made from it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from peanopt._core.errors import InputError
from peanopt._run.load import load
from peanopt._run.result import Result


def read_study(journal: Path) -> Result:
    try:
        return load(journal)
    except (ValueError, OSError) as error:
        hint = ". The journal is the file that [run] names" * (journal.suffix == ".toml")
        raise InputError(f"{error}{hint}") from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Around the writing of a file, which must not replace a journal."""
    try:
        if path.is_file():
            with open(path, "rb") as old:
                if old.read(15) == b"SQLite format 3":
                    raise InputError(f"{path} is a journal or another database: name another file")
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None

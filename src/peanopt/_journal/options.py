"""`Journal`."""

import os
from dataclasses import dataclass

from peanopt._core import checks


@dataclass(frozen=True)
class Journal:
    """A file that keeps every trial of a run, and how to resume from it.

    Attributes:
        path: The file. Its folder must exist.
        problem_id: Any text that changes when the objective does, such as a model's version.
            A file that was written under another is refused. It replaces peanopt's own check for
            edits. `None` accepts any.
        retry_failed: Make the file's failed trials again, first. New results replace them.
        trust: Take the file's trials as they are, although the model was edited.
    """

    path: str | os.PathLike[str]
    problem_id: str | None = None
    retry_failed: bool = False
    trust: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | os.PathLike):
            raise TypeError(f"a journal must be a file's path or a Journal; got {self.path!r}")
        if not isinstance(self.problem_id, str | None):
            raise TypeError(f"problem_id must be text; got {self.problem_id!r}")
        checks.flag("retry_failed", self.retry_failed)
        checks.flag("trust", self.trust)


def read_journal(given: "Journal | str | os.PathLike[str]") -> Journal:
    return given if isinstance(given, Journal) else Journal(given)

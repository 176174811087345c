"""What a study keeps of its model, to notice an edit: digests, and no name or value."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Fingerprint:
    """Each key is the digest of a name.

    Attributes:
        values: The digest of each function, and of each value that one reads.
        files: That of each file, and an empty one for each kind of file in a folder.
        own: The keys of what the model changes by itself, such as a counter or a log.
        earlier: Trials with a lower number may be of an earlier version of the model.
        process: The one in which an edit to a file was last accepted. It may have had the file's
            old contents in memory.
    """

    values: Mapping[str, str]
    files: Mapping[str, str]
    own: tuple[str, ...] = ()
    earlier: int = 0
    process: str = ""

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def from_json(cls, entries: Mapping[str, Any]) -> "Fingerprint":
        values, files, own = dict(entries["values"]), dict(entries["files"]), tuple(entries["own"])
        return cls(values, files, own, entries["earlier"], entries["process"])

"""The trials' folders, `{dir}`. Workers make them, and the run removes those of no interest."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peanopt._core.errors import InputError
from peanopt._core.files import new_folder


def key_of(x: Mapping[str, Any]) -> str:
    """The part of a folder's name that tells its point, even if its worker was killed."""
    return hashlib.sha256(json.dumps(dict(x), sort_keys=True).encode()).hexdigest()[:12]


@dataclass(frozen=True)
class Folders:
    root: Path
    study: str  # Begins the name of each folder. No other folder is ever touched.

    @classmethod
    def made(cls, root: Path, study: str) -> "Folders":
        try:
            root.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot make {root} for the trials: {error.strerror}. Set workdir"
            ) from None
        if not os.access(root, os.W_OK):
            raise InputError(f"cannot write in {root} for the trials. Set workdir")
        return cls(root, study)

    def newest(self, x: Mapping[str, Any]) -> Path | None:
        return next(reversed(self.by_key().get(key_of(x), [])), None)

    def create(self, x: Mapping[str, Any]) -> Path:
        self.root.mkdir(parents=True, exist_ok=True)
        folder = new_folder(self.root, f"{self.study}-{key_of(x)}-")
        with suppress(OSError):  # So that those who may read the study may read its trials.
            shutil.copymode(self.root, folder)
        return folder

    def by_key(self) -> dict[str, list[Path]]:
        """This study's folders. A point that was tried again has several, the newest last."""
        found: dict[str, list[Path]] = {}
        with suppress(OSError):
            for name in os.listdir(self.root):
                if parts := re.fullmatch(rf"{self.study}-([0-9a-f]{{12}})-\w{{8}}", name):
                    found.setdefault(parts[1], []).append(self.root / name)
            for folders in found.values():
                if len(folders) > 1:
                    folders.sort(key=os.path.getmtime)
        return found

    def sweep(self, keep: Collection[str], finished: Collection[str] | None) -> None:
        """Remove the `finished` trials' folders, or all at the run's end, except `keep`."""
        for key, folders in self.by_key().items():
            # Another rank may be trying the same point.
            if finished is None or (key in finished and len(folders) == 1):
                for folder in folders[:-1] if key in keep else folders:
                    shutil.rmtree(folder, ignore_errors=True)

"""What `peanopt run` does between iterations: it tells of the first failures, and tidies up."""

import sys
from time import monotonic

import numpy as np

from peanopt._evaluation.programs.folders import Folders, key_of
from peanopt._run.result import Result

_FAILURES_TOLD = 3


class Monitor:
    def __init__(self, folders: Folders | None) -> None:
        self._folders = folders
        self._keys: dict[bytes, str] = {}
        self._told: set[str] = set()
        self._next = 0.0

    def __call__(self, result: Result) -> None:
        """Its cost grows with the trials, so it takes no more than a twentieth of the time."""
        if (begun := monotonic()) >= self._next:
            self._tell(result)
            self.sweep(result, over=False)
            self._next = begun + 20 * (monotonic() - begun)

    def _tell(self, result: Result) -> None:
        if len(self._told) < _FAILURES_TOLD:
            for cause in result.trials._table.errors.values():
                if cause not in self._told and len(self._told) < _FAILURES_TOLD:
                    from tqdm import tqdm  # It writes above the progress bar.

                    self._told.add(cause)
                    tqdm.write(f"A trial failed: {cause}", file=sys.stderr)

    def sweep(self, result: Result, over: bool) -> None:
        """Remove the folders of finished trials that neither failed nor are the best."""
        if self._folders is None:
            return
        trials = result.trials
        keys = []
        for point in trials.x:
            if (known := point.tobytes()) not in self._keys:
                self._keys[known] = key_of(trials._definition.layout.present(point))
            keys.append(self._keys[known])
        keep = {keys[i] for i in np.flatnonzero(trials.status == "failed")}
        keep.update(map(key_of, result.x if isinstance(result.x, list) else [result.x]))
        self._folders.sweep(keep, None if over else set(keys))

    def best_folder(self, result: Result) -> str | list[str | None] | None:
        """The folder of the best trial, or those of the front."""
        kept = self._folders.by_key() if self._folders else {}
        points = result.x if isinstance(result.x, list) else [result.x]
        found = [str(kept[key][-1]) if key in kept else None for key in map(key_of, points)]
        return found if isinstance(result.x, list) else found[0]

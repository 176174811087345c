"""The way by which a trial's residuals reach the search."""

import numpy as np

from peanopt._base.arrays import Floats
from peanopt._base.space import Space
from peanopt._run.result import Result
from peanopt.kinetics._model import Model


class Rms(float):
    """The root mean square of a trial's residuals, for its `info`.

    It brings the residuals themselves home from a worker. The journal keeps just the number.
    """

    residuals: Floats | None = None


class Mailbox:
    """A search is told only the misfit. As the run's callback, this fetches the residuals."""

    def __init__(self, model: Model) -> None:
        self._space = Space(model.bounds)
        self._wanted: set[bytes] = set()
        self._found: dict[bytes, Floats] = {}
        self._emptied = 0
        # Reading the trials copies them, but residuals that nobody fetches fill the memory.
        self._interval = min(200, 5_000_000 // len(model.weighted_data()))
        self._unread: Result | None = None

    def _keys(self, points: Floats) -> list[bytes]:
        return [x.tobytes() for x in self._space.decode(np.ascontiguousarray(points))]

    def expect(self, points: Floats) -> None:
        self._wanted.update(self._keys(points))

    def take(self, points: Floats) -> list[Floats | None]:
        self._read()
        keys = self._keys(points)
        found = [self._found.get(key) for key in keys]
        for key in keys:
            self._wanted.discard(key)
            self._found.pop(key, None)
        return found

    def __call__(self, result: Result) -> None:
        self._unread = result
        if result.nfev >= self._emptied + self._interval:
            self._read()

    def _read(self) -> None:
        if self._unread is None:
            return
        self._emptied, trials, self._unread = self._unread.nfev, self._unread.trials, None
        for i, info in trials._infos.items():
            rms = info.get("rms")
            if type(rms) is Rms and rms.residuals is not None:
                if (key := trials.x[i].tobytes()) in self._wanted:
                    self._found[key] = rms.residuals
                rms.residuals = None

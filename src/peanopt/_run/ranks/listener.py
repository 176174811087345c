"""Hearing the other ranks while this one is busy with a trial."""

import threading
from collections.abc import Callable, Iterable

from peanopt._core.arrays import Floats, Ints
from peanopt._evaluation.evaluator import Evaluator, Finished

_PERIOD = 0.02  # Seconds.


class Listening:
    """An evaluator during whose `collect`, and at no other time, a thread calls `listen`.

    So other ranks' results reach the journal, and their requests are answered, even if the trial
    here takes an hour.
    """

    def __init__(self, evaluator: Evaluator, listen: Callable[[], object]) -> None:
        self.serial = evaluator.serial
        self._evaluator, self._listen = evaluator, listen
        self._finished: list[Finished] = []
        self._error: Exception | None = None
        self._turn, self._closed = threading.Lock(), threading.Event()
        self._turn.acquire()
        self._thread = threading.Thread(None, self._watch, "peanopt-ranks", daemon=True)
        self._thread.start()

    @property
    def capacity(self) -> int:
        return self._evaluator.capacity

    def submit(self, rows: Ints, x: Floats) -> None:
        self._evaluator.submit(rows, x)

    def collect(self, deadline: float) -> Iterable[Finished]:
        self._turn.release()
        try:
            for finished in self._evaluator.collect(deadline):
                self._finished.append(finished)
        finally:
            self._turn.acquire()
        if self._error is not None:
            raise self._error
        collected, self._finished = self._finished, []
        return collected

    def close(self) -> Iterable[Finished]:
        self._closed.set()
        self._thread.join()
        return [*self._finished, *self._evaluator.close()]

    def _watch(self) -> None:
        while not self._closed.wait(_PERIOD) and self._error is None:
            if self._turn.acquire(blocking=False):
                try:
                    self._listen()
                except Exception as error:
                    self._error = error
                finally:
                    self._turn.release()

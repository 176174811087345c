"""What the run loop needs from whatever makes the trials, and the simplest such thing."""

from collections import deque
from collections.abc import Sequence
from typing import Protocol

from peanopt._base.arrays import Floats, Ints
from peanopt._base.table import Outcomes
from peanopt._evaluation.functions import Functions


class Evaluator(Protocol):
    def submit(self, rows: Ints, x: Floats) -> None:
        """Accept the trials at `x`, which have these rows in the table."""

    def collect(self, deadline: float) -> Sequence[tuple[Ints, Outcomes]]:
        """Some finished trials. Waits for one, but no later than `deadline` by `monotonic`."""


class Inline:
    """Makes each trial in the caller's thread, when its result is asked for."""

    def __init__(self, functions: Functions) -> None:
        self._functions = functions
        self._queue: deque[tuple[Ints, Floats]] = deque()

    def submit(self, rows: Ints, x: Floats) -> None:
        if self._functions.vectorized or len(rows) == 1:
            self._queue.append((rows, x))
        else:  # One by one, so that an interruption loses no finished trial.
            self._queue.extend((rows[i : i + 1], x[i : i + 1]) for i in range(len(rows)))

    def collect(self, deadline: float) -> Sequence[tuple[Ints, Outcomes]]:
        rows, x = self._queue.popleft()
        return ((rows, self._functions.evaluate(x)),)

"""Sequential algorithms behind ask and tell: generators, and solvers that call a function."""

import threading
from collections.abc import Callable, Generator
from queue import SimpleQueue
from typing import Any, TypeAlias, TypeVar

import numpy as np

from peanopt._core.arrays import Floats, Ints
from peanopt._core.cube import Cube
from peanopt._core.observations import Observations
from peanopt._searches.archive import Archive
from peanopt._searches.protocol import Ending, Search

T = TypeVar("T")

# Yields points that may be tried at once. Gets their numbers in the archive, when all have results.
Steps: TypeAlias = Generator[Floats, Ints, T]


class Routine:
    """Hands out a generator's points, and resumes it when their results are all in."""

    def __init__(self, steps: Steps[None], archive: Archive) -> None:
        self._steps, self._archive = steps, archive
        self._points = np.empty((0, 0))
        self._numbers: list[Ints] = []
        self._missing = 0
        self.finished = False

    @property
    def ready(self) -> bool:
        """Whether the next `take` resumes the generator."""
        return not (self._missing or self.finished)

    def take(self, n: int) -> Ints:
        """The numbers of at most `n` new points in the archive."""
        if self.ready:
            self._resume()
        points, self._points = self._points[:n], self._points[n:]
        if not len(points):
            return np.empty(0, np.int64)
        self._numbers.append(self._archive.enter(points))
        return self._numbers[-1]

    def answered(self, count: int) -> None:
        """Note that `count` of its points have their results in the archive."""
        self._missing -= count

    def close(self) -> None:
        self._steps.close()

    def _resume(self) -> None:
        parts, self._numbers = self._numbers, []
        try:
            # Users' values may be huge or missing. The algorithms check what comes of them.
            with np.errstate(all="ignore"):
                points = self._steps.send(np.concatenate(parts)) if parts else next(self._steps)
                while not len(points):
                    points = self._steps.send(np.empty(0, np.int64))
        except StopIteration:
            self.finished = True
        else:
            self._points, self._missing = points, len(points)


class LocalSearch(Search):
    """The search of a local method: one routine, from the best known trial or else the centre."""

    def __init__(self, cube: Cube, steps: Callable[[Archive, Cube, int], Steps[None]]) -> None:
        self._archive = archive = Archive(cube.dimension)
        self._routine = Routine(_from_start(archive, cube, steps), archive)

    @property
    def ending(self) -> Ending | None:
        return "converged" if self._routine.finished else None

    @property
    def uses_blas(self) -> bool:
        return self._routine.ready

    def ask(self, n: int) -> tuple[Ints, Floats]:
        numbers = self._routine.take(n)
        return numbers, self._archive.points[numbers]

    def tell(self, tickets: Ints, seen: Observations) -> None:
        self._archive.store(tickets, seen)
        self._routine.answered(len(tickets))

    def add(self, points: Floats, seen: Observations) -> None:
        self._archive.add(points, seen)

    def close(self) -> None:
        self._routine.close()


def _from_start(
    archive: Archive, cube: Cube, steps: Callable[[Archive, Cube, int], Steps[None]]
) -> Steps[None]:
    if not archive.results:
        yield cube.centred(np.full((1, cube.dimension), 0.5))
    # A failed trial points nowhere, so look ever further around it for one that works.
    origin, random = archive.points[archive.best].copy(), np.random.default_rng(0)
    for reach in np.linspace(0.05, 1, 20):
        if archive.level[archive.best]:
            break
        low, high = np.maximum(origin - reach, 0), np.minimum(origin + reach, 1)
        yield cube.centred(random.uniform(low, high, (2 * cube.dimension, cube.dimension)))
    if archive.level[archive.best]:
        yield from steps(archive, cube, archive.best)


class _Abandoned(BaseException):
    """Unwinds a solver whose generator was closed."""


def calls(solve: Callable[[Callable[[Any], Any]], object]) -> Generator[Any, Any, None]:
    """Run `solve(function)`. Yield each argument of `function`, which returns what is sent back.

    The solver runs in a thread, but only while the caller waits for it, so runs stay
    deterministic. Closing or dropping the generator ends the thread.
    """
    questions: SimpleQueue[tuple[bool, Any]] = SimpleQueue()
    answers: SimpleQueue[Any] = SimpleQueue()

    def function(argument: Any) -> Any:
        questions.put((True, argument))
        answer = answers.get()
        if answer is _Abandoned:
            raise _Abandoned
        return answer

    def work() -> None:
        error = None
        try:
            solve(function)
        except BaseException as caught:
            error = caught
        questions.put((False, error))

    thread = threading.Thread(target=work, name="peanopt-solver", daemon=True)
    thread.start()
    try:
        while True:
            running, message = questions.get()
            if not running:
                break
            answers.put((yield message))
    finally:
        answers.put(_Abandoned)
        if thread is not threading.current_thread():  # Any thread may collect garbage.
            thread.join(1.0)  # At exit, Python has frozen it already.
    if message is not None:
        raise message

"""A library's solver, which calls a function, turned into a generator, which yields instead."""

import threading
from collections.abc import Callable, Generator
from queue import SimpleQueue
from typing import Any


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

"""Ending a solver's run from inside its objective."""

from typing import Any, NoReturn, Self


class Over(Exception):
    """What the objective raises."""


class Ending:
    """A context that `now()` leaves, even if the solver turns `Over` into an error of its own."""

    raised: Over | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> bool:
        return self.raised is not None and isinstance(error, Exception)

    def now(self) -> NoReturn:
        self.raised = Over()
        raise self.raised

"""`Staged`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Staged:
    """An objective in two parts, for `Nested`.

    Attributes:
        prepare: The costly part, `prepare(outer)`. It gets the variables of all blocks but the
            last, and runs once for each such point.
        finish: The cheap part, `finish(prepared, x)`, with all variables in `x`. It returns what
            an objective does. A `Kernel` gets `prepared` as further parameters, after its `data`.
    """

    prepare: Callable[..., Any]
    finish: Callable[..., Any]

    def __post_init__(self) -> None:
        for name in "prepare", "finish":
            if not callable(getattr(self, name)):
                raise TypeError(f"{name} must be a function; got {getattr(self, name)!r}")

    def __call__(self, *args: Any) -> Any:
        raise TypeError(
            "a Staged is evaluated by minimize(..., method=Nested(blocks)), whose blocks say "
            "which variables are outer. For one value, call finish(prepare(outer), x)"
        )

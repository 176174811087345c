"""The arguments of a run with several objectives, or with residuals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from peanopt._core import checks
from peanopt._core.observations import Misfit


@dataclass(frozen=True)
class Several:
    """An objective that returns several values, as `pareto` hands it to `minimize`."""

    func: Callable[..., Any]

    def __call__(self, *args: Any) -> Any:
        return self.func(*args)


@dataclass(frozen=True)
class Fitted:
    """An objective that returns residuals, as `least_squares` hands it to `minimize`."""

    func: Callable[..., Any]
    misfit: Misfit | None  # `None` if a specification makes the residuals from named outputs.

    def __call__(self, *args: Any) -> Any:
        return self.func(*args)


def listed(given: object) -> bool:
    """Whether an argument has a value for each objective."""
    if isinstance(given, np.ndarray):
        return given.ndim > 0
    return isinstance(given, Sequence) and not isinstance(given, str)


def read_maximize(given: Any, several: bool) -> tuple[bool, ...]:
    """The argument `maximize`: a flag for each objective, or one for all."""
    if not listed(given):
        return (checks.flag("maximize", given),)
    if not several:
        raise TypeError(
            f"maximize must be True or False; got {given!r}. For several objectives, use pareto()"
        )
    if len(given) < 2:
        raise ValueError(
            f"maximize must be True, False, or a flag for each of two or more objectives; "
            f"got {given!r}"
        )
    return tuple(checks.flag(f"maximize[{i}]", flag) for i, flag in enumerate(given))


def read_objectives(count: object, maximize: Any, several: bool) -> tuple[bool, Any]:
    """Whether there are several, and `maximize`. `n_objectives` overrules the method's word."""
    if count is None:
        return several or listed(maximize), maximize
    if (count := checks.whole("n_objectives", count, 1)) == 1:
        return False, maximize
    flags = read_maximize(maximize, several=True)
    if len(flags) not in (1, count):
        raise ValueError(f"maximize has {len(flags)} flags, but n_objectives={count}")
    return True, flags * (count // len(flags))


def read_target(given: Any, several: bool) -> tuple[float, ...] | float:
    if not several:
        return checks.number("target", given)
    if not listed(given) or len(given) < 2:
        raise ValueError(f"target must have a number for each objective; got {given!r}")
    return tuple(checks.number(f"target[{i}]", value) for i, value in enumerate(given))

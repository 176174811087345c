"""Objectives that are more than a function, and what they ask of a run."""

from peanopt._base.space import Space
from peanopt._evaluation.functions import Functions
from peanopt._searches.protocol import Method

_VECTORIZED_BATCH = 32


def prepare(functions: Functions, space: Space, method: Method) -> tuple[Functions, int]:
    """The functions as the run should call them, and the default batch size for each worker."""
    if not callable(functions.objective):
        raise TypeError(f"func must be a function; got {functions.objective!r}")
    return functions, _VECTORIZED_BATCH if functions.vectorized else 1

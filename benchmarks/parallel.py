"""Independent runs on several cores."""

import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


def each(function: Callable[..., T], cases: Sequence[tuple[Any, ...]], jobs: int) -> list[T]:
    """`function(*case)` for each case."""
    if jobs == 1 or not cases:
        return [function(*case) for case in cases]
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(function, *zip(*cases, strict=True)))

"""Timing the kernels of the integrated problems."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from statistics import median
from time import perf_counter

import numpy as np

from benchmarks.report import table
from peanopt import Kernel

_LOOP = """
double objective(const double *x, __global const double *nodes, int count, double cell) {
    double sum = 0;
    for (int k = 0; k < count; k++) sum += term(k, x, nodes, count, cell);
    return finish(sum, x, count, cell);
}
"""


def one_thread(problem, **choice) -> Kernel:
    """The integrated Rastrigin function without `terms`, so that one thread computes a point."""
    return Kernel(problem.func.source + _LOOP, data=problem.func.data, **choice)


def seconds(call: Callable[[], object]) -> float:
    """The median of 3 to 51 calls, after two that build the kernel and size its launches."""
    times: list[float] = []
    while len(times) < 5 or (len(times) < 53 and sum(times) < 0.2):
        begun = perf_counter()
        call()
        times.append(perf_counter() - begun)
    return median(times[2:])


def batch_times(problem, devices: Mapping[str, Mapping], batches: Sequence[int]) -> str:
    """A table of whole calls, in milliseconds, with each kernel's largest error against NumPy."""
    x = np.random.default_rng(0).uniform(*problem.bounds[0], (max(batches), problem.dimension)).T
    exact, rows = problem.func(x[:, :256]), []
    for label, choice in devices.items():
        kernels = {"`terms`": problem.kernel(**choice), "one thread": one_thread(problem, **choice)}
        for form, kernel in kernels.items():
            times = [1e3 * seconds(partial(kernel, x[:, :batch])) for batch in batches]
            error = np.abs(kernel(x[:, :256]) / exact - 1).max()
            rows.append([label, form, *times, f"{error:.0e}"])
    return table(["Device", "A point by", *(f"{n:,}" for n in batches), "Relative error"], rows)

"""On a GPU.

The kernel is that of `integrated_rastrigin(4, 12)`, a sum of 20,736 terms. A batch's time is the
median of whole calls, with both transfers. A run has a million trials, and is timed after a shorter
one has loaded all code. Its device share is the sum of the trials' durations over the run's time.

The race is on rotated and shifted functions in [−5, 5]ᴺ, written in JAX with float64, in batches of
1,024. peanopt has its default method and `vectorized="padded"`. evosax's CMA-ES compiles a whole
generation as one function, starts with σ = 3, and restarts when it has converged. Compiling is
timed for neither. A time is the geometric mean over 5 instances, and a run that is given up at 10 s
counts as that.
"""

import math
from collections.abc import Generator, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from multiprocessing import get_context
from time import perf_counter

import numpy as np

import peanopt
from benchmarks.kernels import batch_times, one_thread, seconds
from benchmarks.report import Options, geometric_mean, table
from peanopt.problems import integrated_rastrigin

_NOT_RUN = "**Not run:** {} has no GPU here. With `--quick`, it takes any device."


def run(options: Options) -> Iterator[str]:
    batch, rate = yield from _kernels(options.quick)
    blocks, ratio = ["**Not run:** JAX is not installed. The extra `bench-gpu` has it."], math.nan
    if find_spec("jax"):
        # JAX keeps most of a card's memory, and its threads would hang a later suite's fork.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            blocks, ratio = pool.submit(in_jax, options.quick, not options.quick).result()
    yield from blocks
    rows = [
        ["Milliseconds for a batch of 1,024", "under 0.6", batch],
        ["Trials a second in a default run", "at least 440,000", rate],
        ["Time to 1e-6 over evosax's", "at most 0.5", ratio],
    ]
    yield table(["Figure", "Aim on an NVIDIA H200", "Measured"], rows)


def _kernels(quick: bool) -> Generator[str, None, tuple[float, float]]:
    """Returns the milliseconds for a batch of 1,024, and a default run's trials a second."""
    problem, choice = (
        integrated_rastrigin(4, 3 if quick else 12),
        {} if quick else {"device": "gpu"},
    )
    try:
        device = problem.kernel(**choice).device
    except (ImportError, RuntimeError, ValueError):
        yield _NOT_RUN.format("OpenCL")
        return math.nan, math.nan
    in_numpy = seconds(partial(problem.func, np.full((4, 16), 0.3))) / 16
    yield f"Milliseconds for a batch. On one core, NumPy takes {1e3 * in_numpy:.3g} for each point."
    batches = (1, 1024) if quick else (1, 1024, 16_384, 65_536, 262_144)
    yield batch_times(problem, {device: choice}, batches)
    kernels = {"`terms`": problem.kernel(**choice), "one thread": one_thread(problem, **choice)}
    runs = {
        "The default": {},
        "`asynchronous=False`": {"asynchronous": False},
        "`batch_size=16384`": {"batch_size": 16_384},
        '`method="index"`': {"method": "index"},
    }
    rows, trials = [], 2000 if quick else 1_000_000
    for form, kernel in kernels.items():
        for label, settings in runs.items():
            peanopt.minimize(kernel, problem.bounds, maxfev=trials // 10, **settings)
            begun = perf_counter()
            result = peanopt.minimize(kernel, problem.bounds, maxfev=trials, **settings)
            taken = perf_counter() - begun
            share = f"{result.trials.duration.sum() / taken:.0%}"
            rows.append([label, form, result.nfev / taken, result.nfev // result.nit, share])
    yield f"Runs on {device}:"
    yield table(["Run", "A point by", "Trials a second", "Trials a call", "Device share"], rows)
    x = np.random.default_rng(0).uniform(*problem.bounds[0], (4, 1024))
    return 1e3 * seconds(partial(kernels["`terms`"], x)), rows[0][2]


def in_jax(quick: bool, needs_gpu: bool) -> tuple[list[str], float]:
    """The blocks on objectives in JAX, and the mean ratio of our time to evosax's."""
    rotated = import_module("benchmarks.rotated")
    platform, device = rotated.device()
    if needs_gpu and platform != "gpu":
        return [_NOT_RUN.format("JAX")], math.nan
    batch, sizes, seeds, limit = (64, (4,), 1, 1.0) if quick else (1024, (10, 20, 40), 5, 10.0)
    plain, padded = (rotated.compilations(one, batch) for one in (True, "padded"))
    blocks = [
        f"JAX's device is {device}. Compilations of an objective behind a constraint, in 20 "
        f'batches: {plain} with `vectorized=True`, and {padded} with `"padded"`.'
    ]
    if not find_spec("evosax"):
        return [
            *blocks,
            "**Not run:** the race needs evosax, from the extra `bench-gpu`.",
        ], math.nan
    rows = []
    for name in rotated.FUNCTIONS:
        for n in sizes:
            both = np.array(rotated.race(name, n, seeds, batch, limit))
            ours, theirs = (geometric_mean(np.minimum(times, limit)) for times in both)
            solved = np.isfinite(both).sum(axis=1).tolist()
            rows.append([name, n, ours, solved[0], theirs, solved[1], ours / theirs])
    rows.append(["Geometric mean", *[""] * 5, geometric_mean(row[-1] for row in rows)])
    header = ["Function", "N", "peanopt, s", "Solved", "evosax, s", "Solved", "Ratio"]
    return [*blocks, "Seconds to a value of 1e-6:", table(header, rows)], rows[-1][-1]

"""Kernels on the devices at hand.

The integrated Rastrigin function of 4 variables, with as many nodes as make a point cost about
1 ms in vectorized NumPy. Every run has the same budget, in batches of 256. NumPy has one core, and
a CPU device has them all. A kernel's time includes building it, from the driver's cache if it keeps
one. The search's share is all the time outside the objective, as a share of the run without the
build. The kernel is a sum of `terms`, and the second table sets it beside the same sum as a loop in
one thread.
"""

from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from statistics import mean
from time import perf_counter

import numpy as np

import peanopt
from benchmarks.arrival import iterations_to_arrive
from benchmarks.kernels import batch_times
from benchmarks.parallel import each
from benchmarks.report import Options, table
from peanopt.problems import integrated_gkls, integrated_rastrigin

_BATCHES = 1, 2, 4, 8, 256, 512, 1024
_FAMILIES = [(family, n) for family in ("Rastrigin", "GKLS") for n in (4, 5)]
_NODES = {4: 9, 5: 6}
_GKLS_NUMBERS, _MOST_TRIALS = range(1, 11), 500_000


def run(options: Options) -> Iterator[str]:
    devices = _devices()
    if not devices:
        yield "There is no OpenCL or SYCL device here."
        return
    yield from _against_numpy(devices, options.quick)
    nodes = 3 if options.quick else 12
    yield f"Milliseconds for a batch, with {nodes}⁴ nodes:"
    yield batch_times(integrated_rastrigin(4, nodes), devices, (1, 16, 1024))
    yield (
        "Speed-up to the solution over p = 1 on the same device, as in Tables 2 and 3 of Barkalov, "
        'Lebedev and Silenko, "On implementation of the parallel global optimization algorithm '
        'with the Intel oneAPI toolkit". Theirs are times on other hardware, so ours stand alone. '
        "**Our time is a product**, not one run's clock: the measured seconds of an iteration, at "
        f"{_NODES[4]}⁴ or {_NODES[5]}⁵ nodes, times the iterations that their method needs on a "
        "form with few nodes to come within 1% of the box's side. For GKLS those are a mean over "
        f"{len(_GKLS_NUMBERS)} functions. A run is given up at {_MOST_TRIALS:,} trials, and "
        "then counts as that many."
    )
    rows = []
    for family, n in _FAMILIES[: 1 if options.quick else None]:
        method = peanopt.Index(r=3 if family == "Rastrigin" else 4, local_every=0)
        counts = [_iterations(family, n, method, p, options.jobs) for p in _BATCHES]
        problem = _problem(family, n, 1, 2 if options.quick else _NODES[n])
        for label, choice in devices.items():
            kernel = problem.kernel(**choice)
            times = [
                count * _seconds_an_iteration(kernel, problem, method, p, options.quick)
                for p, count in zip(_BATCHES, counts, strict=True)
            ]
            rows.append([f"{family}, N = {n}", label, *(times[0] / time for time in times[1:])])
    yield table(["Problem", "Device", *(f"p = {p}" for p in _BATCHES[1:])], rows)


def _devices() -> dict[str, dict[str, object]]:
    """The arguments for one working device of each model and driver."""
    found: dict[str, dict[str, object]] = {}
    for backend in "opencl", "sycl":
        with suppress(ImportError):
            listed = import_module(f"peanopt._evaluation.kernel.{backend}").devices()
            for number, device in enumerate(listed):
                choice = {"backend": backend, "device": number}
                with suppress(RuntimeError):
                    integrated_rastrigin(1).kernel(**choice)([0.0])
                    if backend == "opencl" or not device.portable:
                        found.setdefault(str(device), choice)
    return found


def _against_numpy(devices: dict[str, dict[str, object]], quick: bool) -> Iterator[str]:
    trials, nodes = (512, 3) if quick else (8192, _nodes_for_a_millisecond())
    problem, rows = integrated_rastrigin(4, nodes), []
    settings = {"bounds": problem.bounds, "vectorized": True, "batch_size": 256}
    for method in "index", "auto":  # Loads their compiled code.
        peanopt.minimize(integrated_rastrigin(4, 1).func, method=method, maxfev=1024, **settings)
    in_numpy: dict[str, float] = {}
    for label, choice in {"NumPy": None, **devices}.items():
        begun = perf_counter()
        func = problem.func if choice is None else problem.kernel(**choice)
        func(np.zeros((4, 1 if choice is None else 256)))
        build = 0.0 if choice is None else perf_counter() - begun
        for method in "index", "auto":
            begun = perf_counter()
            result = peanopt.minimize(func, method=method, maxfev=trials, **settings)
            seconds, inside = perf_counter() - begun, float(result.trials.duration.sum())
            faster = in_numpy.setdefault(method, seconds) / (seconds + build)
            share = f"{1 - inside / seconds:.1%}"
            rows.append(
                [label, f"`{method}`", 1e3 * inside / trials, seconds + build, faster, share]
            )
    yield f"{trials:,} trials, with {nodes}⁴ nodes:"
    yield table(["Objective", "Method", "ms a point", "Run, s", "Times faster", "Search"], rows)
    if not any("Intel" in label for label in devices):
        yield "Intel's CPU runtime is not installed here: docs/devices.md says how to add it."


def _nodes_for_a_millisecond() -> int:
    func, x, times = integrated_rastrigin(4, 10).func, np.full((4, 64), 0.3), []
    for _ in range(3):
        begun = perf_counter()
        func(x)
        times.append((perf_counter() - begun) / 64)
    return round(10 * (1e-3 / min(times)) ** 0.25)


def _problem(family: str, n: int, number: int, nodes: int):
    if family == "Rastrigin":
        return integrated_rastrigin(n, nodes)
    return integrated_gkls(n, number, nodes=nodes)


def _iterations(family: str, n: int, method: peanopt.Index, p: int, jobs: int) -> float:
    if family == "Rastrigin":  # The integral only scales and shifts this function.
        return _arrival(peanopt.problems.rastrigin(n).func, _problem(family, n, 1, 1), method, p)
    return mean(each(_gkls_arrival, [(n, number, method, p) for number in _GKLS_NUMBERS], jobs))


def _gkls_arrival(n: int, number: int, method: peanopt.Index, p: int) -> float:
    problem = _problem("GKLS", n, number, 2)
    return _arrival(problem.func, problem, method, p)


def _arrival(func, problem, method: peanopt.Index, p: int) -> float:
    reach = 0.01 * np.ptp(problem.bounds[0])
    settings = {"method": method, "batch_size": p, "maxfev": _MOST_TRIALS}
    (count,) = iterations_to_arrive(func, problem.bounds, problem.x, [reach], **settings)
    return count or _MOST_TRIALS / p


def _seconds_an_iteration(kernel, problem, method: peanopt.Index, p: int, quick: bool) -> float:
    kernel(np.zeros((problem.dimension, min(p, 256))))  # Some drivers compile at the first launch.
    begun = perf_counter()
    result = peanopt.minimize(
        kernel, problem.bounds, method=method, batch_size=p, maxtime=0.02 if quick else 0.1
    )
    return (perf_counter() - begun) / result.nit

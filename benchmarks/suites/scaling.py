"""From 1 to 1,024 workers, on a simulated clock.

An `Optimizer` gives each free worker a point at once. Trials take a log-normal time with a mean of
1, nine in ten of them between 0.2 and 2.7, and the search takes no simulated time. A run ends when
a trial finishes in the box of Sergeyev and Kvasov around the minimizer of a GKLS 4-D simple
function. n(p) is the mean number of trials that p workers have started by then. As Barkalov,
Lebedev and Karchkov define them, the speed-up is s(p) = p·n(1)/n(p), and the redundancy is
λ(p) = (n(p) − n(1))/n(p). One search serves all the workers, so it is the bottleneck when a trial
is shorter than p times the processor time of one `ask` and `tell`, which is measured.
"""

import heapq
import time
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

import peanopt
from benchmarks.characteristics import characteristics
from benchmarks.gkls_rule import solves
from benchmarks.report import Options, table
from peanopt.problems import gkls

_METHODS = {"The default": peanopt.Auto(), "`Index(r=4.7)`": peanopt.Index(r=4.7)}
_CAP = 100_000
_SIGMA = 0.8  # Of the logarithm of a trial's length.


def _simulate(method: Any, number: int, workers: int, cap: int) -> tuple[bool, float, int, float]:
    """Whether it was solved, the simulated time, the trials started, and the search's seconds."""
    problem, random = gkls(4, number), np.random.default_rng((number, workers))
    running: list[tuple[float, int, Any]] = []
    now, seconds, order = 0.0, 0.0, count()
    with peanopt.Optimizer(problem.bounds, method=method, maxfev=cap) as optimizer:
        while True:
            begun = time.thread_time()
            trials = optimizer.ask(workers - len(running))
            seconds += time.thread_time() - begun
            for trial in trials:
                length = random.lognormal(-(_SIGMA**2) / 2, _SIGMA)
                heapq.heappush(running, (now + length, next(order), trial))
            if not running:
                return False, now, next(order), seconds
            now, _, trial = heapq.heappop(running)
            if solves(problem, trial.x):
                return True, now, next(order), seconds
            value, begun = problem.func(trial.x), time.thread_time()
            optimizer.tell(trial, value)
            seconds += time.thread_time() - begun


def run(options: Options) -> Iterator[str]:
    numbers = range(1, 2 if options.quick else 21)
    sizes = (1, 1024) if options.quick else (1, 4, 16, 64, 256, 1024)
    panels: dict[str, dict[str, list[float]]] = {}
    for name, method in _METHODS.items():
        _simulate(method, 1, 2, 300)  # Compiles.
        rows, serial, curves = [], None, panels.setdefault(name.strip("`"), {})
        for p in sizes:
            runs = [_simulate(method, number, p, _CAP) for number in numbers]
            curves[f"p = {p:,}"] = [run[1] if run[0] else np.inf for run in runs]
            solved, clock, trials, seconds = map(float, np.mean(runs, axis=0))
            first_clock, first_trials = serial = serial or (clock, trials)
            shares = f"{round(solved * len(runs))} of {len(runs)}"
            times = [clock, first_clock / clock]
            counts = [trials, p * first_trials / trials, 1 - first_trials / trials]
            rows.append([p, shares, *times, *counts, 1e3 * p * seconds / trials])
        yield f"{name}:"
        header = ["Workers", "Solved", "Time", "Times sooner", "n(p)", "s(p)", "λ(p)"]
        yield table([*header, "Search is the bottleneck below, ms"], rows)
    figure = characteristics(panels, "Simulated time, in mean trials")
    yield options.figure(figure, "scaling", "Operating characteristics, by the number of workers")

"""The cost of the search itself.

Microseconds per trial on the 5-D Rastrigin function in [−2.2, 1.8]⁵, with the time inside the
objective subtracted. The machine is noisy, so the solvers take turns and each keeps its best of
three runs. AGS has its defaults; iOpt has r = 4, and stops only at its budget. Memory is
the growth of a fresh process's peak resident size, divided by the trials.
"""

import math
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from time import perf_counter

import numpy as np

import peanopt
from benchmarks.report import Options, table
from benchmarks.solvers import iopt
from peanopt._searches.default import AutoWithout

_BOUNDS = [(-2.2, 1.8)] * 5
_BATCHED = {"vectorized": True, "batch_size": 256}
_PLAIN = AutoWithout(parts=("stencils",))
_AGS = "NLopt `GN_AGS`"

_WARM_START = "import peanopt; peanopt.minimize(lambda x: x @ x, [(-1, 2)] * 2, maxfev=20)"
# Linux's getrusage would report the peak of the parent process, if that is higher.
_MEMORY = """
import re, numpy as np, peanopt
def peak():
    with open("/proc/self/status") as status:
        return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read())[1])
def run(trials):
    func = lambda x: np.sum(x * x - 10 * np.cos(2 * np.pi * x), axis=0)
    return peanopt.minimize(func, {bounds}, method="index", maxfev=trials, **{options}).nfev
run(300)
before = peak()
trials = run({trials})
print((peak() - before) / trials)
"""


class _Rastrigin:
    """The objective, which counts its points and its own time."""

    def __init__(self) -> None:
        self.points, self.seconds = 0, 0.0

    def __call__(self, x, gradient=None):
        begun = perf_counter()
        value = 50 + np.sum(x * x - 10 * np.cos(2 * np.pi * x), axis=0)
        value = float(value) if x.ndim == 1 else value
        self.points += x.size // len(x)
        self.seconds += perf_counter() - begun
        return value


def run(options: Options) -> Iterator[str]:
    repeats = 1 if options.quick else 3
    few, some, many, most = (150, 300, 1000, 3000) if options.quick else (150, 10**4, 10**5, 10**6)
    solvers = {
        "`Index`": (partial(_ours, method="index"), [many, most]),
        "`Index`, vectorized by 256": (partial(_ours, method="index", **_BATCHED), [many, most]),
        '`"auto"`': (partial(_ours, method="auto"), [few, some, many]),
        '`"auto"`, vectorized by 256': (
            partial(_ours, method="auto", **_BATCHED),
            [some, many, most],
        ),
        "The same without stencils": (partial(_ours, method=_PLAIN, **_BATCHED), [some]),
        '`"auto"`, 40 variables': (_ours_with_many, [few * 4, few * 20]),
        _AGS: (_ags, [many, most]),
        "iOpt": (lambda func, budget: iopt(func, _BOUNDS, budget), [some]),
    }
    for name, module in (_AGS, "nlopt"), ("iOpt", "iOpt"):
        if find_spec(module) is None:
            del solvers[name]
            yield f'{name} is left out: run `pip install ".[bench]"` in the checkout.'
        else:
            yield f"{name} is at version {version(module)}."
    for solve, _ in solvers.values():
        _cost(solve, few)  # Compile and import.
    cases = [(name, budget) for name, (_, budgets) in solvers.items() for budget in budgets]
    turns = [{case: _cost(solvers[case[0]][0], case[1]) for case in cases} for _ in range(repeats)]
    best = {case: min(turn[case] for turn in turns) for case in cases}
    rows = [
        [name, trials, cost, cost / best.get((_AGS, budget), [math.nan])[0]]
        for (name, budget), (cost, trials) in best.items()
    ]
    yield table(["Solver", "Trials", "µs per trial", "Relative to AGS"], rows)

    rows = [["Start of Python to a first result, seconds", min(map(_warm_start, range(repeats)))]]
    if sys.platform == "linux":
        for trials in [20_000] if options.quick else [many, most]:
            for name, settings in ("singly", {}), ("vectorized", _BATCHED):
                script = _MEMORY.format(bounds=_BOUNDS, options=settings, trials=trials)
                size = float(subprocess.check_output([sys.executable, "-c", script]))
                rows.append([f"Bytes per trial of `Index`, {trials:,} trials, {name}", size])
    yield table(["Measure", "Value"], rows)


def _cost(solve: Callable[[_Rastrigin, int], None], budget: int) -> tuple[float, int]:
    """Microseconds per trial, and the trials really made."""
    func, begun = _Rastrigin(), perf_counter()
    solve(func, budget)
    return 1e6 * (perf_counter() - begun - func.seconds) / func.points, func.points


def _warm_start(_: int) -> float:
    begun = perf_counter()
    subprocess.check_call([sys.executable, "-c", _WARM_START])
    return perf_counter() - begun


def _ours(func: _Rastrigin, budget: int, **settings) -> None:
    peanopt.minimize(func, _BOUNDS, maxfev=budget, **settings)


def _ours_with_many(func: _Rastrigin, budget: int) -> None:
    """The function is turned, or the cheap searches along the axes would make most trials."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 40)))[0]
    peanopt.minimize(lambda x: func(turn @ x), _BOUNDS[:1] * 40, maxfev=budget)


def _ags(func: _Rastrigin, budget: int) -> None:
    import nlopt

    solver = nlopt.opt(nlopt.GN_AGS, len(_BOUNDS))
    low, high = np.transpose(_BOUNDS).copy()
    solver.set_lower_bounds(low)
    solver.set_upper_bounds(high)
    solver.set_min_objective(func)
    solver.set_maxeval(budget)
    solver.optimize((low + high) / 2)

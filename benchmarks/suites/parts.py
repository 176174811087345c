"""What each part of the default adds.

The default method with one part turned off, on the problems that the part is meant for. A dash was
not run. The first columns are shares of targets, as in [Benchmarks](benchmarks.md), so higher is
better: on the short runs' functions in 30 boxes each, singly and in batches of 8, and on BBOB's
instance 4. In the others lower is better:

- GKLS: the mean trials on the first 30 functions of the 3-D hard class, given up at 20,000.
- Batches of 256: the mean iterations on the first 30 of the 4-D simple class.
- Their cost: the processor's µs for each of 50,000 trials, on the 5-D Rastrigin function.
- Peak stress: the mean trials to 0.5% on the ten-bar truss, for 3 seeds, given up at 1,000.
- Pieces: the mean trials to 0.1% on Strongin's example with five constraints, for 40 seeds, given
  up at 3,000.

These samples are small, so a difference of 0.01, or of a fifth in trials, may be luck.
"""

import math
import time
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

import peanopt
from benchmarks import classics, constrained
from benchmarks.bbob import FUNCTIONS, reached
from benchmarks.gkls_rule import iterations_to_solve, trials_to_solve
from benchmarks.parallel import each
from benchmarks.report import Options, table
from benchmarks.solvers import ALL_SOLVERS
from peanopt._searches.default import PARTS, AutoWithout
from peanopt.problems import gkls, rastrigin, strongin

ORDER = 22

_Off = tuple[str, ...]  # The part that is turned off, if any.
_INSTANCE, _QUICK_TRIALS = 4, 60


class _Column(NamedTuple):
    title: str
    measure: Callable[..., float]  # Of what is turned off, the most trials, and one case.
    trials: int
    cases: list[tuple[int, ...]]
    parts: list[str]


def _solver(off: _Off) -> str:
    return " without ".join(["peanopt", *off])


def _short(off: _Off, trials: int, number: int, shift: int, batch_size: int) -> float:
    return classics.reached(_solver(off), number, shift, batch_size=batch_size)[-1]


def _bbob(off: _Off, trials: int, n: int, function: int) -> float:
    return reached(_solver(off), n, function, _INSTANCE, trials // n)[-1]


def _gkls(off: _Off, trials: int, number: int) -> int:
    return trials_to_solve(ALL_SOLVERS[_solver(off)], gkls(3, number, hard=True), trials) or trials


def _batches(off: _Off, trials: int, number: int) -> int:
    return iterations_to_solve(ALL_SOLVERS[_solver(off)], gkls(4, number), trials)


def _cost(off: _Off, trials: int) -> float:
    func, bounds, solve = rastrigin(5).func.many, [(-2.2, 1.8)] * 5, ALL_SOLVERS[_solver(off)]
    for _ in range(2):  # The first run loads the compiled code.
        begun = time.process_time()
        solve(func, bounds, trials, batch_size=256, vectorized=True)
    return 1e6 * (time.process_time() - begun) / trials


def _peak(off: _Off, trials: int, seed: int) -> int:
    problem, goal = constrained.truss(sag=False, peak=True), 0.005
    errors = constrained.errors(problem, "peanopt", seed, trials, goal, without=off)
    return min(int((errors > goal).sum()) + 1, trials)


def _pieces(off: _Off, trials: int, seed: int) -> int:
    problem = strongin(5)
    return peanopt.minimize(
        problem.func,
        problem.bounds,
        constraints=problem.constraints,
        method=AutoWithout(seed=seed, parts=off),
        maxfev=trials,
        target=problem.fun + 1e-3 * abs(problem.fun),
        progress=False,
    ).nfev


def _of_short(title: str, batch_size: int, *parts: str) -> _Column:
    cases = list(product(range(len(classics.CLASSICS)), range(30), [batch_size]))
    return _Column(title, _short, 0, cases, list(parts))


def _of_bbob(n: int, budget: int, *parts: str) -> _Column:
    cases = list(product([n], FUNCTIONS))
    return _Column(f"BBOB {n}-D, {budget}·N", _bbob, n * budget, cases, list(parts))


_SAMPLE = list(product(range(1, 31)))
_COLUMNS = [
    _of_short("Short, 30·N", 1, "multistart", "gaussian process"),
    _of_short("The same by 8", 8, "gaussian process"),
    _of_bbob(5, 400, "quasi-Newton", "axis search", "CMA-ES", "multistart"),
    _of_bbob(20, 60, "quasi-Newton", "axis search"),
    _Column("GKLS", _gkls, 20_000, _SAMPLE, ["multistart", "gaussian process"]),
    _Column("Batches of 256", _batches, 100_000, _SAMPLE, ["stencils"]),
    _Column("Their cost", _cost, 50_000, [()], ["stencils"]),
    _Column("Peak stress", _peak, 1000, list(product(range(3))), ["cutting planes"]),
    _Column("Pieces", _pieces, 3000, list(product(range(40))), ["basin hopping"]),
]


def run(options: Options) -> Iterator[str]:
    columns = [_measured(column, options) for column in _COLUMNS]
    rows = [
        [off[0] if off else "Nothing", *(column.get(off, math.nan) for column in columns)]
        for off in [(), *product(PARTS)]
    ]
    yield table(["Turned off", *(column.title for column in _COLUMNS)], rows)


def _measured(column: _Column, options: Options) -> dict[_Off, float]:
    trials = _QUICK_TRIALS if options.quick else column.trials
    cases = column.cases[-1:] if options.quick else column.cases
    offs = [(), *product(column.parts)]
    runs = [(off, trials, *case) for off in offs for case in cases]
    found = np.reshape(each(column.measure, runs, options.jobs), (len(offs), -1))
    return dict(zip(offs, found.mean(axis=1).tolist(), strict=True))

"""GKLS: a narrow global minimum among nine others.

Mean trials until one lands in the box that Sergeyev and Kvasov set around the global minimizer.
Lower is better. peanopt runs on all 100 functions of each class, with one set of defaults. The
published figures are the lowest that we found for any method, with its settings tuned to the
class. Batches are run on the first 40 functions.
"""

import math
from collections.abc import Iterator
from functools import partial
from statistics import mean

import numpy as np

from benchmarks.characteristics import characteristics
from benchmarks.gkls_rule import iterations_to_solve, trials_to_solve
from benchmarks.parallel import each
from benchmarks.report import Options, geometric_mean, table
from benchmarks.solvers import CHEAP, SOLVERS, ours, scipy_direct
from peanopt.problems import gkls

_PUBLISHED = {
    (2, False): 176.3,
    (2, True): 488.0,
    (3, False): 735.8,
    (3, True): 1952.1,
    (4, False): 4919.1,
    (4, True): 12860.1,
    (5, False): 5129.9,
    (5, True): 17008.6,
}
_SOLVERS = SOLVERS | {
    "SciPy direct": partial(scipy_direct, locally_biased=False),  # SciPy's advice for many minima.
    "batches": partial(ours, batch_size=8),
}
_PATIENCE, _PEERS_PATIENCE = 50, 2  # A run ends at so many times the published mean.
_SAMPLE, _BATCHED = 5, 40  # Functions of each class: for the peers, and for batches.


def run(options: Options) -> Iterator[str]:
    classes = list(_PUBLISHED)[:: 4 if options.quick else 1]
    compared = classes[:1] if options.quick else classes
    count, sample, batched = (1, 1, 1) if options.quick else (100, _SAMPLE, _BATCHED)
    names = {kind: f"{kind[0]}-D {'hard' if kind[1] else 'simple'}" for kind in classes}

    def measure(solver: str, kinds: list, count: int, patience: int) -> dict:
        """For each class, each function's trials; infinite if it was not solved."""
        cases = [(solver, kind, i + 1, patience) for kind in kinds for i in range(count)]
        trials = iter(each(_trials, cases, options.jobs))
        return {kind: np.array([next(trials) or math.inf for _ in range(count)]) for kind in kinds}

    def capped_mean(trials: np.ndarray, kind: tuple[int, bool]) -> float:
        return float(np.minimum(trials, _PATIENCE * _PUBLISHED[kind]).mean())

    own = measure("peanopt", classes, count, _PATIENCE)
    rows = []
    for kind, trials in own.items():
        average, solved = capped_mean(trials, kind), f"{np.isfinite(trials).sum()} of {count}"
        rows.append([names[kind], solved, average, _PUBLISHED[kind], average / _PUBLISHED[kind]])
    yield table(["Class", "Solved", "Mean trials", "Lowest published", "Ratio"], rows)
    yield f"The geometric mean of the ratios is {geometric_mean(row[-1] for row in rows):.2f}."

    four = [kind for kind in classes if kind[0] == 4]
    for kind, trials in measure("batches", four, batched, _PATIENCE).items():
        iterations = mean(np.ceil(np.minimum(trials, _PATIENCE * _PUBLISHED[kind]) / 8).tolist())
        yield (
            f"With `batch_size=8`, the {names[kind]} class takes {iterations:.0f} iterations: "
            f"{capped_mean(own[kind][:batched], kind) / iterations:.1f} times fewer."
        )

    cases = [(kind, i + 1) for kind in four for i in range(batched)]
    rounds = np.reshape(each(_wide_iterations, cases, options.jobs), (len(four), -1)).mean(axis=1)
    yield (
        "With `batch_size=256`: "
        + "; ".join(
            f"{names[kind]}, {found:.1f} iterations"
            for kind, found in zip(four, rounds, strict=True)
        )
        + "."
    )

    yield (
        f"Beside the peers, on the first {sample} functions of each class: how many are solved "
        f"within {_PEERS_PATIENCE} times the published mean."
    )
    curves, rows = {}, []
    for solver in CHEAP:
        found = own if solver == "peanopt" else measure(solver, compared, sample, _PEERS_PATIENCE)
        relative = np.array([found[kind][:sample] / _PUBLISHED[kind] for kind in compared])
        rows.append([solver, *(relative <= _PEERS_PATIENCE).sum(axis=1).tolist()])
        curves[solver] = np.where(relative <= _PEERS_PATIENCE, relative, math.inf)
    figure = characteristics({"": curves}, "Trials, over the lowest published mean")
    yield table(["Solver", *(names[kind] for kind in compared)], rows)
    yield options.figure(figure, "gkls", "Operating characteristics on GKLS")


def _wide_iterations(kind: tuple[int, bool], number: int) -> int:
    problem = gkls(kind[0], number, hard=kind[1])
    return iterations_to_solve(ours, problem, int(_PATIENCE * _PUBLISHED[kind]))


def _trials(solver: str, kind: tuple[int, bool], number: int, patience: int) -> int | None:
    def solve(func, bounds, cap):
        func.seed = number
        _SOLVERS[solver](func, bounds, cap)

    problem = gkls(kind[0], number, hard=kind[1])
    return trials_to_solve(solve, problem, int(patience * _PUBLISHED[kind]))

"""BBOB: 24 functions of every kind.

The share of the 51 targets from 1e2 down to 1e-8 above the minimum that are reached after 20·N,
100·N and 500·N trials, on instances 1–3 from the `ioh` package. Higher is better. peanopt's
defaults were chosen on other instances. Calls are counted outside each solver.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.characteristics import style
from benchmarks.history import best_so_far
from benchmarks.parallel import each
from benchmarks.report import Options, geometric_mean, table
from benchmarks.solvers import CHEAP

ORDER = 10

_TARGETS = np.logspace(2, -8, 51)
_BUDGETS = (20, 100, 500)


def run(options: Options) -> Iterator[str]:
    from matplotlib.figure import Figure

    dimensions = (2,) if options.quick else (2, 5, 10)
    problems = (
        [(1, 1), (21, 1)] if options.quick else [(f, i) for f in range(1, 25) for i in (1, 2, 3)]
    )
    cases = [(solver, n, *one) for solver in CHEAP for n in dimensions for one in problems]
    curves = iter(each(_reached, cases, options.jobs))
    figure = Figure(figsize=(11, 3.4))
    panels = figure.subplots(1, len(dimensions), sharey=True, squeeze=False)[0]
    shares: dict[str, list[float]] = {solver: [] for solver in CHEAP}
    for solver in CHEAP:
        for n, panel in zip(dimensions, panels, strict=True):
            curve = np.mean([next(curves) for _ in problems], axis=0)
            shares[solver] += [float(curve[budget * n - 1]) for budget in _BUDGETS]
            panel.semilogx(np.arange(1, len(curve) + 1) / n, curve, **style(solver))
            panel.set(title=f"{n} variables", xlabel="Trials per variable", xlim=(1, 500))
    panels[0].set_ylabel("Share of targets reached")
    panels[-1].legend(fontsize=7)
    ratios = (shares["peanopt"] / np.max([shares[peer] for peer in CHEAP[1:]], axis=0)).tolist()
    rows = [[solver, *(f"{share:.2f}" for share in row)] for solver, row in shares.items()]
    header = ["Solver", *(f"{n}-D, {budget}·N" for n in dimensions for budget in _BUDGETS)]
    yield table(header, [*rows, ["peanopt over the best peer", *ratios]])
    yield f"The geometric mean of the last row is {geometric_mean(ratios):.2f}."
    yield options.figure(figure, "bbob", "Share of BBOB targets reached, by trials")


def _reached(solver: str, n: int, function: int, instance: int) -> Any:
    import ioh

    problem = ioh.get_problem(function, instance, n)
    least = problem.optimum.y
    best = best_so_far(
        solver, problem, [(-5.0, 5.0)] * n, _BUDGETS[-1] * n, least + 1e-8, 10 * function + instance
    )
    return (best[:, None] - least <= _TARGETS).mean(axis=1)

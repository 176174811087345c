"""BBOB: 24 functions of every kind.

The share of the 51 targets from 1e2 down to 1e-8 above the minimum that are reached after 20·N,
100·N and 500·N trials. Higher is better. The instances are 1–3 from the `ioh` package, and 1–2 with
20 and 40 variables. peanopt's defaults were chosen on other instances of the same functions. Calls
are counted outside each solver. lq-CMA-ES is stopped after 500 trials, for its own cost. With 20
and 40 variables, the peers that trail most with 10 are left out. COCO's record is no solver: for
each target it takes whichever of those published from 2009 to 2016 expects the fewest trials.
"""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks.bbob import FUNCTIONS, reached, record
from benchmarks.characteristics import style
from benchmarks.parallel import each
from benchmarks.report import Options, geometric_mean, table
from benchmarks.solvers import CHEAP

_BUDGETS = {2: (20, 100, 500), 5: (20, 100, 500), 10: (20, 100, 500), 20: (20, 100), 40: (20, 100)}
_MANY = 20  # Variables.
_FOR_FEW = "SciPy direct", "SciPy differential_evolution", "NLopt DIRECT", "NLopt AGS"
_COSTLY, _COSTLY_TRIALS = "lq-CMA-ES", 500
_RECORD = "COCO's record"


def run(options: Options) -> Iterator[str]:
    dimensions = [2] if options.quick else list(_BUDGETS)
    functions = [1, 21] if options.quick else list(FUNCTIONS)
    solvers = [*CHEAP, _COSTLY]
    cases = [
        (solver, n, function, instance, budget)
        for n in dimensions[::-1]
        for solver in solvers
        if (budget := _budget(solver, n))
        for function in functions
        for instance in ((1,) if options.quick else (1, 2, 3) if n < _MANY else (1, 2))
    ]
    runs: dict[tuple[str, int], list] = {}
    for case, curve in zip(cases, each(reached, cases, options.jobs), strict=True):
        runs.setdefault(case[:2], []).append(curve)
    curves = {key: np.mean(some, axis=0) for key, some in runs.items()}
    curves |= {(_RECORD, n): record(n, functions, _BUDGETS[n][-1]) for n in dimensions}
    for group in [n for n in dimensions if n < _MANY], [n for n in dimensions if n >= _MANY]:
        if group:
            yield from _compare(curves, solvers, group)
    figure = _figure(curves, [*solvers, _RECORD], dimensions)
    yield options.figure(figure, "bbob", "Share of BBOB targets reached, by trials")


def _budget(solver: str, n: int) -> int:
    """In trials for each variable; 0 if the solver is left out."""
    if solver == _COSTLY:
        return max((one for one in _BUDGETS[n] if one * n <= _COSTLY_TRIALS), default=0)
    return 0 if n >= _MANY and solver in _FOR_FEW else _BUDGETS[n][-1]


def _compare(curves: dict, solvers: list[str], dimensions: list[int]) -> Iterator[str]:
    cells = [(n, budget) for n in dimensions for budget in _BUDGETS[n]]

    def shares(solver: str) -> list[float]:
        found = [curves.get((solver, n), [])[budget * n - 1 :] for n, budget in cells]
        return [float(rest[0]) if len(rest) else math.nan for rest in found]

    def row(solver: str) -> list[str]:
        return [solver, *("–" if math.isnan(one) else f"{one:.2f}" for one in shares(solver))]

    present = [solver for solver in solvers if (solver, dimensions[0]) in curves]
    best = np.nanmax([shares(peer) for peer in present[1:]], axis=0)
    ratios = (shares("peanopt") / best).tolist()
    rows = [*map(row, present), ["peanopt over the best peer", *ratios], row(_RECORD)]
    yield table(["Solver", *(f"{n}-D, {budget}·N" for n, budget in cells)], rows)
    yield f"The geometric mean of the ratios to the best peer is {geometric_mean(ratios):.2f}."


def _figure(curves: dict, solvers: list[str], dimensions: list[int]) -> object:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 6.4), layout="constrained")
    *panels, legend = figure.subplots(2, 3, sharey=True).flat
    for n, panel in zip(dimensions, panels, strict=False):
        for place, solver in enumerate(solvers):
            if (curve := curves.get((solver, n))) is not None:
                look = {"color": "grey", "linestyle": ":"} if solver == _RECORD else {}
                look = {"color": f"C{place - 1}" if place else "black"} | look | style(solver)
                panel.semilogx(np.arange(1, len(curve) + 1) / n, curve, **look)
        panel.set(title=f"{n} variables", xlabel="Trials per variable", xlim=(1, _BUDGETS[n][-1]))
    for panel in panels[::3]:
        panel.set_ylabel("Share of targets reached")
    legend.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    legend.axis("off")
    return figure

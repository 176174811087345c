"""Constraints from one simulation.

Every solver gets all values at each trial, on a box scaled to the unit cube. A trial counts if it
meets every inequality, and every equality within 1e-4. Its error is relative to the best known
value. "Targets" is the share of the errors 1e-1, 1e-2, …, 1e-6 that were reached. CEC 2006 is
pymoo's G1–G24 without G20 and G22. The curved problems have 10 variables whose scales differ 30
times, and 40 convex constraints whose units span nine decades. The ten-bar truss has a constraint
for each stress and displacement, or one for the peak of each kind.

The peers start again until the budget is spent. Seed 0 starts them from the centre, as peanopt
does, and the others from random points. NOMAD has its progressive barrier, and each equality as
|h| ≤ 1e-4. Cells are means of 3 seeds, or medians for the truss. COBYQA and NOMAD have one seed.
NOMAD runs only on the problems of up to 5 variables: at 10 it takes 40 ms to choose a trial.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import constrained
from benchmarks.parallel import each
from benchmarks.report import Options, table

_TARGETS = 10.0 ** -np.arange(1, 7)
_CEC = [f"G{number}" for number in range(1, 25) if number not in (20, 22)]
_SMALL = [f"G{number}" for number in (4, 5, 6, 8, 11, 12, 13, 15, 16, 24)]
_CURVED = [f"curved {seed}" for seed in range(4)]
_TRUSSES = {
    "All stresses and displacements": (True, False),
    "Peak stress and peak displacement": (True, True),
    "All stresses": (False, False),
    "Peak stress": (False, True),
}
_PROBLEMS = {
    **{name: partial(constrained.cec, int(name[1:])) for name in _CEC},
    **{name: partial(constrained.curved, seed) for seed, name in enumerate(_CURVED)},
    **{name: partial(constrained.truss, *kind) for name, kind in _TRUSSES.items()},
}
_SEEDS = {"peanopt": 3, "SLSQP with restarts": 3, "COBYQA": 1, "NOMAD": 1}
_NEAR_TRUSS = 0.005


def run(options: Options) -> Iterator[str]:
    length, small = (20, ["G6", "G15"]) if options.quick else (100, _SMALL)
    known: dict[tuple[str, str], np.ndarray] = {}

    def measure(names, solver, goal=_TARGETS[-1]):
        """For each problem, each seed's errors."""
        seeds = range(1 if options.quick else _SEEDS[solver])
        new = [name for name in names if (name, solver) not in known]
        cases = [(name, solver, seed, length, goal) for name in new for seed in seeds]
        found = iter(each(_errors, cases, options.jobs))
        known.update({(name, solver): np.array([next(found) for _ in seeds]) for name in new})
        return [known[name, solver] for name in names]

    def summary(title, names, solvers):
        rows = []
        for solver in solvers:
            found = measure(names, solver)
            early = np.array([runs[:, runs.shape[1] * 20 // length - 1] for runs in found])
            last = np.array([runs[:, -1] for runs in found])
            counts = [(last < bound).sum(axis=0).mean() for bound in (np.inf, 1e-3)]
            shares = [(errors[..., None] <= _TARGETS).mean() for errors in (early, last)]
            rows.append([solver, *(f"{n:.3g}" for n in counts), *(f"{s:.2f}" for s in shares)])
        header = ["Feasible", "Within 0.1%", "Targets at 20·N", f"Targets at {length}·N"]
        return table([f"{title}: {len(names)} problems, {length}·N trials", *header], rows)

    fast = [solver for solver in _SEEDS if solver != "NOMAD"]
    if not options.quick:
        yield summary("CEC 2006", _CEC, fast)
        misses = {name: (known[name, "peanopt"][:, -1] >= 1e-3).sum() for name in _CEC}
        missed = ", ".join(f"{name} ({count})" for name, count in misses.items() if count)
        yield f"Not within 0.1% for peanopt, with the number of seeds: {missed or 'none'}."
    yield summary("CEC 2006 up to 5 variables", small, _SEEDS)
    if not options.quick:
        yield summary("Curved", _CURVED, fast)
        found = [map(_arrival, measure(_TRUSSES, solver, _NEAR_TRUSS)) for solver in fast]
        rows = zip(_TRUSSES, *found, strict=True)
        yield table(["Truss: trials to 0.5%, or the error after 1,000", *fast], rows)


def _arrival(runs: np.ndarray) -> str:
    errors = np.median(runs, axis=0)
    if errors[-1] <= _NEAR_TRUSS:
        return f"{(errors <= _NEAR_TRUSS).argmax() + 1:,}"
    return f"{errors[-1]:.1%}" if errors[-1] < np.inf else "none feasible"


def _errors(name: str, solver: str, seed: int, length: int, goal: float) -> np.ndarray:
    problem = _PROBLEMS[name]()
    return constrained.errors(problem, solver, seed, length * len(problem.low), goal)

"""Noise: BBOB functions that scatter.

Each of the 24 functions runs once, on instance 1, with 3 or 6 variables and 60·N trials. Its normal
noise is 0.3% or 5% of its standard deviation over the box, and no solver is told which. The gap is
that of the true value at the recommended point, in standard deviations of the noise, as a geometric
mean. Lower is better. A run is covered if that true value lies within two of the solver's standard
errors of its estimate. The peers run in their modes for noise. peanopt's defaults were chosen on
another instance.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import noisy
from benchmarks.parallel import each
from benchmarks.report import Options, geometric_mean, table

_KINDS = [(3, 0.003), (3, 0.05), (6, 0.003), (6, 0.05)]
_SOLVERS = {
    "peanopt, `noise=True`": noisy.ours,
    "peanopt without it": partial(noisy.ours, noise=False),
    "PyBADS": noisy.pybads,
    "Py-BOBYQA": noisy.py_bobyqa,
}
_LEAST_GAP = 1e-4  # A linear function's is 0.


def run(options: Options) -> Iterator[str]:
    functions = [1] if options.quick else range(1, 25)
    problems = [(f, *_KINDS[(f - 1 + (f - 1) // 4) % 4]) for f in functions]
    trials = 15 if options.quick else noisy.TRIALS
    cases = [(solver, *problem, trials) for solver in _SOLVERS for problem in problems]
    found = np.reshape(each(_solve, cases, options.jobs), (len(_SOLVERS), -1, 2))
    kinds = [kind for kind in _KINDS if any(problem[1:] == kind for problem in problems)]
    peer = geometric_mean(found[list(_SOLVERS).index("PyBADS"), :, 0])
    rows = []
    for solver, (gaps, misses) in zip(_SOLVERS, found.swapaxes(1, 2), strict=True):
        means = [geometric_mean(gaps[[one[1:] == kind for one in problems]]) for kind in kinds]
        covered = "–" if np.isnan(misses).all() else f"{np.sum(misses <= 2)} of {len(misses)}"
        rows.append([solver, *means, geometric_mean(gaps), geometric_mean(gaps) / peer, covered])
    header = [f"{n}-D, {100 * level:g}%" for n, level in kinds]
    yield table(["Solver", *header, "All", "Over PyBADS", "Covered"], rows)


def _solve(solver: str, function: int, n: int, level: float, trials: int) -> tuple[float, float]:
    """The gap, and the estimate's error in its standard errors."""
    func = noisy.Noisy(function, n, level, instance=1)
    x, estimate, error = _SOLVERS[solver](func, trials * n)
    truth = func.exact(x)
    miss = abs(estimate - truth) / error if error > 0 else math.nan
    return max((truth - func.least) / func.sigma, _LEAST_GAP), miss

"""What each part of the default adds.

The default method with one part turned off. The BBOB columns are shares of targets, as above, on
instances 4–7 with 2 variables and on instance 4 otherwise; higher is better. The GKLS column is the
mean trials on the first 30 functions of the 3-D hard class, given up at 20,000; lower is better.
These samples are small, so a difference of 0.01, or of a tenth on GKLS, may be luck. The stencils
of wide batches are measured [with the search's cost](#the-cost-of-the-search-itself).
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.bbob import FUNCTIONS, reached
from benchmarks.gkls_rule import trials_to_solve
from benchmarks.parallel import each
from benchmarks.report import Options, table
from benchmarks.solvers import ALL_SOLVERS
from peanopt.problems import gkls

_PARTS = "quasi-Newton", "axis search", "CMA-ES", "multistart", "gaussian process"
_CELLS = (2, 50, (4, 5, 6, 7)), (5, 400, (4,)), (20, 100, (4,))  # Variables, budget, instances.
_GKLS_SAMPLE, _GKLS_CAP = 30, 20_000


def run(options: Options) -> Iterator[str]:
    solvers = ["peanopt", *(f"peanopt without {part}" for part in _PARTS)]
    functions = [3] if options.quick else FUNCTIONS
    cells = _CELLS[:1] if options.quick else _CELLS
    columns = []
    for n, budget, instances in cells:
        cases = [(one, n, f, i, budget) for one in solvers for f in functions for i in instances]
        shares = [curve[-1] for curve in each(reached, cases, options.jobs)]
        columns.append(np.reshape(shares, (len(solvers), -1)).mean(axis=1).tolist())
    numbers = range(1, 2 if options.quick else _GKLS_SAMPLE + 1)
    trials = each(_trials, [(one, number) for one in solvers for number in numbers], options.jobs)
    columns.append(np.reshape(trials, (len(solvers), -1)).mean(axis=1).tolist())
    header = ["Turned off", *(f"BBOB {n}-D, {budget}·N" for n, budget, _ in cells), "GKLS"]
    yield table(header, zip(["Nothing", *_PARTS], *columns, strict=True))


def _trials(solver: str, number: int) -> int:
    return trials_to_solve(ALL_SOLVERS[solver], gkls(3, number, hard=True), _GKLS_CAP) or _GKLS_CAP

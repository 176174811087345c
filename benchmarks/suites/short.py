"""Short runs: 30 trials a variable.

Ten classic functions with several minima, of 2 to 6 variables, each in 3 boxes shifted at random.
A run's error is its gap to the minimum, as a share of the median value's gap. The table gives the
share of six targets, errors from 0.3 down to 0.001, that are reached. Higher is better.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.classics import BUDGETS, CLASSICS, reached
from benchmarks.parallel import each
from benchmarks.report import Options, table
from benchmarks.solvers import SOLVERS


def run(options: Options) -> Iterator[str]:
    problems = (
        [(0, 0)] if options.quick else [(i, k) for i in range(len(CLASSICS)) for k in range(3)]
    )
    cases = [(solver, *one) for solver in SOLVERS for one in problems]
    shares = each(reached, cases, options.jobs)
    means = np.reshape(shares, (len(SOLVERS), len(problems), -1)).mean(axis=1)
    rows = [
        [name, *(f"{one:.2f}" for one in row)] for name, row in zip(SOLVERS, means, strict=True)
    ]
    yield table(["Solver", *(f"{budget}·N trials" for budget in BUDGETS)], rows)

"""The nested scheme on simulated nodes.

Five variables in blocks of 2 and 3, as in Barkalov and Gergel, "High performance computing for
global optimization problems", §6. Each node solves one outer point at a time on its device:
`Nested([2, 3], methods=[Index(r=4), Index(r=3)], parallel=(nodes, 128), inner_maxfev=1024)`.
**The clock is simulated**: one tick is a batch of 128 trials on every node, and the search and
messages take no time. A problem is solved by a feasible trial within 1% of the box's diagonal of
its minimizer. A run is given up after 10,000 ticks or 2 million trials, and counts with the ticks
that it took. The papers report seconds on GPUs against one node's CPUs, on problems that they do
not define in full, so only our figures stand here.
"""

from collections.abc import Iterator
from statistics import mean

import numpy as np

import peanopt
from benchmarks.ending import Over
from benchmarks.parallel import each
from benchmarks.report import Options, table
from peanopt import problems

_NODES, _BATCH, _INNER = (1, 8, 16, 32), 128, 1024
_MOST_TICKS, _MOST_TRIALS = 10_000, 2_000_000
_CLASSES = {
    "GKLS simple": lambda number: problems.gkls(5, number),
    "GKLS hard": lambda number: problems.gkls(5, number, hard=True),
    "`constrained`, GKLS simple": lambda number: problems.constrained(
        number, family="gkls", dimension=5
    ),
    "`composite` simple": lambda number: problems.composite(5, number),
    "`composite` hard": lambda number: problems.composite(5, number, hard=True),
}


def run(options: Options) -> Iterator[str]:
    names = list(_CLASSES)[:1] if options.quick else _CLASSES
    numbers = [3] if options.quick else range(1, 11)
    cases = [(name, number, nodes) for name in names for nodes in _NODES for number in numbers]
    runs, rows = iter(each(_ticks, cases, options.jobs)), []
    for name in names:
        alone = 0.0
        for nodes in _NODES:
            solved, ticks = zip(*(next(runs) for _ in numbers), strict=True)
            time = float(mean(ticks))
            alone = alone or time
            rows.append([name, nodes, f"{sum(solved)} of {len(solved)}", time, alone / time])
    yield table(["Class", "Nodes", "Solved", "Mean ticks", "Speed-up"], rows)
    yield (
        f"The means are over only {len(numbers)} of each class's problems. The time to a first hit "
        "is much a matter of luck, so a speed-up may exceed the number of nodes."
    )


def _ticks(name: str, number: int, nodes: int) -> tuple[bool, int]:
    problem = _CLASSES[name](number)
    reach = 0.01 * np.linalg.norm(np.ptp(problem.bounds, axis=1))

    def func(x):
        if np.linalg.norm(x - problem.x[:, None], axis=0).min() <= reach:
            raise Over
        return problem.func(x)

    method = peanopt.Nested(
        [2, 3],
        methods=[peanopt.Index(r=4), peanopt.Index(r=3)],
        parallel=(nodes, _BATCH),
        inner_maxfev=_INNER,
    )
    try:
        result = peanopt.minimize(
            func,
            problem.bounds,
            constraints=problem.constraints,
            method=method,
            vectorized=True,
            maxfev=min(_MOST_TICKS * _BATCH * nodes, _MOST_TRIALS),
        )
    except Over as solved:
        return True, solved.peanopt_result.nit + 1
    return False, result.nit

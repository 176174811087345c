"""The index method against its published results.

Mean trials until one lands in the box that Sergeyev and Kvasov set around the global minimizer, on
the 100 GKLS functions of each class. `Index` has the r that the method's authors published for the
class, and its other fields at their defaults. A run is given up at 50 times the published mean,
and then counts as that many trials.
"""

import math
from collections.abc import Iterator
from statistics import mean

import peanopt
from benchmarks.gkls_rule import trials_to_solve
from benchmarks.parallel import each
from benchmarks.report import Options, table
from peanopt.problems import gkls

ORDER = 80

# (dimension, hard): the published r and mean.
_PUBLISHED = {
    (2, False): (4.6, 254.9),
    (2, True): (6.5, 728.7),
    (3, False): (3.7, 1372.1),
    (3, True): (4.4, 3636.1),
    (4, False): (4.7, 5729.8),
    (4, True): (4.9, 13113.4),
    (5, False): (4.0, 5821.5),
    (5, True): (4.0, 17008.6),
}


def run(options: Options) -> Iterator[str]:
    numbers = range(1, 3 if options.quick else 101)
    jobs = 1 if options.quick else options.jobs

    def measure(dimension: int, hard: bool, curves: int, batch: int) -> tuple[str, list[int]]:
        cap = int(50 * _PUBLISHED[dimension, hard][1])
        cases = [(dimension, hard, number, curves, batch, cap) for number in numbers]
        counts = each(_trials, cases, jobs)
        return f"{sum(map(bool, counts))} of {len(counts)}", [count or cap for count in counts]

    rows, serial = [], {}
    for (dimension, hard), (r, published) in _PUBLISHED.items():
        solved, counts = serial[dimension, hard] = measure(dimension, hard, 1, 1)
        name, ours = f"{dimension}-D {'hard' if hard else 'simple'}", float(mean(counts))
        rows.append([name, f"{r:g}", solved, ours, published, ours / published])
    yield table(["Class", "r", "Solved", "Mean trials", "Published", "Ratio"], rows)

    yield "Several points an iteration, on the 4-D simple class:"
    rows = []
    for curves, batch in (1, 1), (1, 8), (8, 8):
        solved, counts = serial[4, False] if batch == 1 else measure(4, False, curves, batch)
        iterations = float(mean(math.ceil(count / batch) for count in counts))
        gain = mean(serial[4, False][1]) / iterations
        rows.append([f"`curves={curves}`, `batch_size={batch}`", solved, iterations, gain])
    yield table(["Settings", "Solved", "Mean iterations", "Times fewer"], rows)


def _trials(
    dimension: int, hard: bool, number: int, curves: int, batch: int, cap: int
) -> int | None:
    method = peanopt.Index(r=_PUBLISHED[dimension, hard][0], curves=curves)

    def solve(func, bounds, cap):
        peanopt.minimize(func, bounds, method=method, batch_size=batch, maxfev=cap)

    return trials_to_solve(solve, gkls(dimension, number, hard=hard), cap)

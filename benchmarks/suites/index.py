"""The index method against its published results.

Mean trials until one lands in the box that Sergeyev and Kvasov set around the global minimizer, on
the 100 GKLS functions of each class. `Index` has the r that the method's authors published for the
class, and its other fields at their defaults. A run is given up at 50 times the published mean,
and then counts as that many trials.
"""

import math
from collections.abc import Iterator
from functools import cache
from statistics import mean

import peanopt
from benchmarks.characteristics import characteristics
from benchmarks.gkls_rule import trials_to_solve
from benchmarks.parallel import each
from benchmarks.report import Options, table
from peanopt.problems import gkls

_Kind = tuple[int, bool]  # The dimension, and whether the class is hard.
# The published r and mean.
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

    @cache
    def measure(kind: _Kind, batch: int = 1, **fields: int) -> list[float]:
        """Each function's trials; infinite if it was not solved."""
        method = peanopt.Index(r=_PUBLISHED[kind][0], **fields)
        return each(_trials, [(kind, number, method, batch) for number in numbers], options.jobs)

    def summary(kind: _Kind, batch: int = 1, **fields: int) -> tuple[str, float]:
        """How many are solved, and the mean iterations."""
        counts = measure(kind, batch, **fields)
        iterations = mean(math.ceil(min(count, _cap(kind)) / batch) for count in counts)
        return f"{sum(map(math.isfinite, counts))} of {len(counts)}", float(iterations)

    names = {kind: f"{kind[0]}-D {'hard' if kind[1] else 'simple'}" for kind in _PUBLISHED}
    rows = []
    for kind, (r, published) in _PUBLISHED.items():
        solved, ours = summary(kind)
        rows.append([names[kind], f"{r:g}", solved, ours, published, ours / published])
    yield table(["Class", "r", "Solved", "Mean trials", "Published", "Ratio"], rows)

    yield "Several points an iteration, on the 4-D simple class:"
    rows, four = [], (4, False)
    for batch, fields in (1, {}), (8, {}), (8, {"curves": 8}):
        solved, iterations = summary(four, batch, **fields)
        settings = f"`curves={fields.get('curves', 1)}`, `batch_size={batch}`"
        rows.append([settings, solved, iterations, summary(four)[1] / iterations])
    yield table(["Settings", "Solved", "Mean iterations", "Times fewer"], rows)

    yield (
        "Operating characteristics of the 5-D classes, which the slides of Barkalov, Lebedev and "
        "Karchkov draw too, with the rule that refines the best intervals and without it:"
    )
    panels = {
        names[kind]: {"Index": measure(kind, 1), "local_every=0": measure(kind, 1, local_every=0)}
        for kind in [(5, False), (5, True)]
    }
    figure = characteristics(panels, "Trials")
    yield options.figure(figure, "index", "Operating characteristics of the index method")


def _cap(kind: _Kind) -> int:
    return int(50 * _PUBLISHED[kind][1])


def _trials(kind: _Kind, number: int, method: peanopt.Index, batch: int) -> float:
    def solve(func, bounds, cap):
        peanopt.minimize(func, bounds, method=method, batch_size=batch, maxfev=cap)

    return trials_to_solve(solve, gkls(kind[0], number, hard=kind[1]), _cap(kind)) or math.inf

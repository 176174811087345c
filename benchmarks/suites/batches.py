"""Iterations with up to 1,024 trials in each.

Table 1 of Barkalov, Lebedev and Silenko, "On implementation of the parallel global optimization
algorithm with the Intel oneAPI toolkit": iterations of p trials until one comes within ε = 0.01 of
the minimizer of the integrated Rastrigin function. The method is theirs, `Index(r=3,
local_every=0)`. The integral only scales and shifts Rastrigin's function, which changes no trial
but by rounding, so the plain function stands in for it. Each figure is one run, as in the paper.
"""

import math
from collections.abc import Iterator

import numpy as np

import peanopt
from benchmarks.arrival import iterations_to_arrive
from benchmarks.parallel import each
from benchmarks.report import Options, table
from peanopt.problems import rastrigin

_BATCHES = 1, 2, 4, 8, 256, 512, 1024
_PUBLISHED = {
    4: (61231, 26592, 21007, 6728, 340, 301, 92),
    5: (703548, 328141, 258351, 99524, 4642, 2194, 995),
}
_REACHES = 0.04, 0.01  # ε as a share of the box's side, and in the variables' own units.
_MIRRORS, _MOST_TRIALS = 5, 5_000_000


def run(options: Options) -> Iterator[str]:
    cells = [(4, 1024)] if options.quick else [(n, p) for n in _PUBLISHED for p in _BATCHES]
    cases = [(n, p, mirror, 0) for n, p in cells for mirror in range(_MIRRORS + 1)]
    plain = np.reshape(each(_iterations, cases, options.jobs), (len(cells), -1, len(_REACHES)))
    local = each(_iterations, [(n, p, 0, 10) for n, p in cells], options.jobs)
    rows, far, outside = [], 0, []
    for (n, p), counts, (_, refined) in zip(cells, plain, local, strict=True):
        published, ours = _PUBLISHED[n][_BATCHES.index(p)], float(counts[0, 1])
        wide, narrow = (f"{column.min():,.0f}–{column.max():,.0f}" for column in counts.T)
        case = f"N = {n}, p = {p}"
        rows.append([case, published, f"{ours:,.0f}", ours / published, narrow, wide, refined])
        if not 0.75 <= ours / published <= 1.25:
            far += 1
            outside += [case] * (not counts.min() <= published <= counts.max())
    ranges = ["Range, ε = 0.01", "Range, ε = 0.04"]
    yield table(["Case", "Published", "Ours", "Ratio", *ranges, "With the local rule"], rows)
    yield (
        f"Ours differs from the published figure by over 25% in {far} of {len(rows)} cases. Two "
        "things that the paper leaves open move the count by more than that. One is how the curve "
        f"lies in the box: each range is over the problem and {_MIRRORS} copies of it with some "
        "variables negated. The other is the neighbourhood, for which the paper gives no norm or "
        'scale: "Ours" needs every variable within 0.01, and 0.04 is 0.01 of the box\'s side. In '
        f"{far - len(outside)} of those {far} cases the published figure lies within the span of "
        f"these readings{', but not for ' * bool(outside)}{'; '.join(outside)}. Nor does the paper "
        'give the curve\'s density; ours is 20. "With the local rule" is `Index(r=3)`, as it '
        'comes, under the rule of "Ours".'
    )


def _iterations(n: int, p: int, mirror: int, local_every: int) -> list[float]:
    """The bits of `mirror` say which variables are negated. An unsolved run counts as infinite."""
    found = iterations_to_arrive(
        rastrigin(n).func.many,
        [(-1.8, 2.2) if mirror >> j & 1 else (-2.2, 1.8) for j in range(n)],
        [0.0] * n,
        _REACHES,
        method=peanopt.Index(r=3, local_every=local_every),
        batch_size=p,
        maxfev=_MOST_TRIALS,
    )
    return [count or math.inf for count in found]

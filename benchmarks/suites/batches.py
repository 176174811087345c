"""Iterations with up to 1,024 trials in each.

Table 1 of Barkalov, Lebedev and Silenko, "On implementation of the parallel global optimization
algorithm with the Intel oneAPI toolkit": iterations of p trials until one comes within ε = 0.01 of
the minimizer of the integrated Rastrigin function. The method is theirs, `Index(r=3,
local_every=0)`. The integral only scales and shifts Rastrigin's function, which changes no trial
but by rounding, so the plain function stands in for it. Each figure is one run, as in the paper.
"""

import math
from collections.abc import Iterator

import peanopt
from benchmarks.arrival import iterations_to_arrive
from benchmarks.parallel import each
from benchmarks.report import Options, table
from peanopt.problems import rastrigin

ORDER = 85

_BATCHES = 1, 2, 4, 8, 256, 512, 1024
_PUBLISHED = {
    4: (61231, 26592, 21007, 6728, 340, 301, 92),
    5: (703548, 328141, 258351, 99524, 4642, 2194, 995),
}
_REACHES = 0.04, 0.01  # ε as a share of the box's side, and in the variables' own units.
_MIRRORS, _MOST_TRIALS = 5, 5_000_000


def run(options: Options) -> Iterator[str]:
    jobs = 1 if options.quick else options.jobs
    cells = [(4, 1024)] if options.quick else [(n, p) for n in _PUBLISHED for p in _BATCHES]
    plain = each(_iterations, [(n, p, 0, 0) for n, p in cells], jobs)
    local = each(_iterations, [(n, p, 0, 10) for n, p in cells], jobs)
    rows, far, covered = [], 0, 0
    for (n, p), (wide, ours), (_, refined) in zip(cells, plain, local, strict=True):
        published, counts, mirrored = _PUBLISHED[n][_BATCHES.index(p)], [ours, wide], "–"
        if n == 4:
            cases = [(n, p, mirror, 0) for mirror in range(1, _MIRRORS + 1)]
            others = [last for _, last in each(_iterations, cases, jobs)]
            mirrored = f"{min(others):,}–{max(others):,}"
            counts += others
        rows.append(
            [f"N = {n}, p = {p}", published, ours, ours / published, mirrored, wide, refined]
        )
        if not 0.75 <= ours / published <= 1.25:
            far += 1
            covered += min(counts) <= published <= max(counts)
    header = [
        "Published",
        "Ours",
        "Ratio",
        "Mirrored boxes",
        "ε of the side",
        "With the local rule",
    ]
    yield table(["Case", *header], rows)
    yield (
        f"Ours differs from the published figure by over 25% in {far} of {len(rows)} cases. Two "
        "things that the paper leaves open move the count by more than that. One is how the curve "
        f'lies in the box: "Mirrored boxes" is the range over {_MIRRORS} copies of the same '
        "problem with some variables negated. The other is the neighbourhood, for which the paper "
        'gives no norm or scale: "Ours" needs every variable within 0.01, and "ε of the side" '
        f"within 0.01 of the box's side. In {covered} of those {far} cases the published figure "
        "lies within the span of these readings. Nor does the paper give the curve's density; ours "
        'is 20. "With the local rule" is `Index(r=3)`, as it comes, under the rule of "Ours".'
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

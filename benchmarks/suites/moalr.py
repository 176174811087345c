"""MOALR against its published results.

Iterations until `Moalr(r=4.5, eps=0.01, alpha=15, q=4)` stops by its own rule, with p points an
iteration, beside Table 1 of Sovrasov, "Parallel multi-objective optimization on CPU using
information framework for constructing global optimization algorithms". Each cell is ours, then the
published figure, with the sizes of the fronts in brackets.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations, product
from statistics import median

import numpy as np

import peanopt
from benchmarks.parallel import each
from benchmarks.report import Options, geometric_mean, table
from peanopt import problems

_BATCHES = 1, 2, 4, 8, 16
_PROBLEMS = {
    "Markin–Strongin": problems.markin_strongin(),
    "Fonseca–Fleming 2-D": problems.fonseca_fleming(2),
    "Fonseca–Fleming 3-D": problems.fonseca_fleming(3),
    "Viennet": problems.viennet(),
    "Poloni": problems.poloni(),
}
_AS_PROGRAMMED = "Markin–Strongin, as in the author's program"
_TABLE_1 = {  # Iterations, and points on the front.
    "Markin–Strongin": [(1041, 198), (516, 198), (256, 185), (131, 197), (68, 191)],
    "Fonseca–Fleming 2-D": [(1181, 93), (636, 99), (386, 111), (176, 95), (106, 97)],
    "Fonseca–Fleming 3-D": [(5346, 160), (3551, 183), (1186, 143), (606, 153), (351, 142)],
    "Viennet": [(4896, 276), (2156, 273), (1226, 270), (631, 287), (286, 274)],
    "Poloni": [(3351, 102), (1706, 90), (856, 88), (426, 96), (201, 99)],
}
_TABLE_2 = {
    "Markin–Strongin": [2.02, 4.07, 7.95, 15.31],
    "Fonseca–Fleming 2-D": [1.86, 3.06, 6.71, 11.14],
    "Fonseca–Fleming 3-D": [1.51, 4.51, 8.82, 15.23],
    "Viennet": [2.27, 3.99, 7.76, 17.12],
    "Poloni": [1.96, 3.91, 7.87, 16.67],
}
_REFINEMENT = {4: (1176, 90), 0: (1484, 93)}
_TURNS = 8  # Orientations of the curve to try, which in the plane is all.
_APART = 1.25


def run(options: Options) -> Iterator[str]:
    names = list(_PROBLEMS)[: 1 if options.quick else None]
    jobs, turns = options.jobs, 2 if options.quick else _TURNS
    cases = list(product(names, _BATCHES))
    ours = dict(zip(cases, each(_solve, cases, jobs), strict=True))
    published = {(name, p): _TABLE_1[name][_BATCHES.index(p)] for name, p in cases}
    rows = [[name, *(_both(ours[name, p], published[name, p]) for p in _BATCHES)] for name in names]
    yield table(["Problem", *(f"p = {p}" for p in _BATCHES)], rows)
    ratios = {case: ours[case][0] / published[case][0] for case in cases}
    yield (
        f"The geometric mean of the {len(ratios)} ratios of iterations, ours to published, is "
        f"{geometric_mean(ratios.values()):.3f}."
    )

    yield "The speed-up in iterations, ours and then that of Table 2:"
    gains = {(name, p): ours[name, 1][0] / ours[name, p][0] for name, p in cases if p > 1}
    theirs = {(name, p): _TABLE_2[name][_BATCHES.index(p) - 1] for name, p in gains}
    rows = [
        [name, *(f"{gains[name, p]:.2f} / {theirs[name, p]:.2f}" for p in _BATCHES[1:])]
        for name in names
    ]
    yield table(["Problem", *(f"p = {p}" for p in _BATCHES[1:])], rows)

    yield (
        "The Markin–Strongin row is for eq. 14 as printed. The author's program "
        "(sovrasov/multicriterial-go) adds 0.5 to the first branch of f₁, which gives the front a "
        "second piece to cover. With that change:"
    )
    row = [_both(_solve(_AS_PROGRAMMED, p), published[names[0], p]) for p in _BATCHES]
    yield table(["Problem", *(f"p = {p}" for p in _BATCHES)], [[_AS_PROGRAMMED, *row]])

    far = [case for case in cases if _differs(ratios[case]) and case[0] != names[0]]
    far_gains = [case for case in gains if _differs(gains[case] / theirs[case])]
    if far or far_gains:
        yield (
            "Others too differ by over 25%. A run ends at the first short interval that it "
            "happens to choose, so single runs scatter. On Fonseca–Fleming 3-D, the paper's run "
            "with p = 2 makes 7,102 trials, and its other four make 4,744 to 5,616. "
            f"Here is our range over {turns} orientations of the curve:"
        )
        needed = sorted({*far, *far_gains, *((name, 1) for name, _ in far_gains)})
        runs = {
            case: np.array(each(_solve, [(*case, turn) for turn in range(turns)], jobs))[:, 0]
            for case in needed
        }
        rows = [
            [
                f"Iterations, {name}, p = {p}",
                ours[name, p][0],
                published[name, p][0],
                f"{runs[name, p].min():,} to {runs[name, p].max():,}",
            ]
            for name, p in far
        ]
        for name, p in far_gains:
            spread = runs[name, 1] / runs[name, p]
            rows.append(
                [
                    f"Speed-up, {name}, p = {p}",
                    gains[name, p],
                    theirs[name, p],
                    f"{spread.min():.2f} to {spread.max():.2f}",
                ]
            )
        yield table(["Figure", "Ours", "Published", "Our range"], rows)

    yield "Local refinement, on Fonseca–Fleming 2-D with r = 4 and p = 1:"
    rows = []
    for q, figure in _REFINEMENT.items():
        found = [_solve("Fonseca–Fleming 2-D", 1, turn, 4.0, q) for turn in range(turns)]
        rows.append([f"q = {q}", _both(found[0], figure), round(median(one[0] for one in found))])
    yield table(["Setting", "Iterations", f"Our median over {turns} orientations"], rows)


def _differs(ratio: float) -> bool:
    return not 1 / _APART <= ratio <= _APART


def _both(ours: tuple[int, int], published: tuple[int, int]) -> str:
    return "{:,} ({}) / {:,} ({})".format(*ours, *published)


def _as_programmed(y: np.ndarray) -> np.ndarray:
    first = np.minimum(np.hypot(*y) + 0.5, np.hypot(y[0] - 1.5, y[1] + 1.5))
    return np.array([first, np.hypot(y[0] + 0.5, y[1] - 0.5)])


def _solve(name: str, batch: int, turn: int = 0, r: float = 4.5, q: int = 4) -> tuple[int, int]:
    """Iterations and the front's size. Turning the problem in its box is turning the curve."""
    if name == _AS_PROGRAMMED:
        problem = replace(problems.markin_strongin(), func=_as_programmed)
    else:
        problem = _PROBLEMS[name]
    n = problem.dimension
    symmetries = list(product(permutations(range(n)), product((1, -1), repeat=n)))
    axes, signs = symmetries[turn * (1 if n == 2 else 7) % len(symmetries)]
    low, high = np.transpose(problem.bounds)[..., None]

    def turned(u):
        return problem.func((low + high + (high - low) * u[list(axes)] * np.c_[list(signs)]) / 2)

    method = peanopt.Moalr(r=r, eps=0.01, alpha=15, q=q)
    result = peanopt.pareto(
        turned,
        [(-1, 1)] * n,
        method=method,
        batch_size=batch,
        vectorized=True,
        maxfev=10**6,
        progress=False,
    )
    return result.nit, len(result.fun)

"""Classic functions of few variables and several minima, as in Dixon and Szegő, "The global
optimization problem: an introduction", and Jamil and Yang, "A literature survey of benchmark
functions for global optimization problems"."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.history import best_so_far

BUDGETS = (10, 20, 30)  # Of short runs, in trials for each variable.
_TARGETS = np.logspace(-0.5, -3, 6)


class Classic(NamedTuple):
    name: str
    func: Callable[[Any], float]
    bounds: list[tuple[float, float]]
    x: list[float]  # A global minimizer, to a few digits.


def branin(x: Any) -> float:
    valley = x[1] - 5.1 * (x[0] / (2 * np.pi)) ** 2 + 5 * x[0] / np.pi - 6
    return float(valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10)


def camel(x: Any) -> float:
    a, b = x
    return float((4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2)


def goldstein_price(x: Any) -> float:
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return float(np.log(first * (30 + (2 * a - 3 * b) ** 2 * second)))


_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
_WIDTHS = {
    3: np.array([[3, 10, 30], [0.1, 10, 35]] * 2),
    6: np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    ),
}
_CENTRES = {
    3: np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]),
    6: np.array(
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ]
    ),
}


def hartmann(x: Any) -> float:
    squares = _WIDTHS[len(x)] * (x - _CENTRES[len(x)] / 1e4) ** 2
    return float(-_DEPTHS @ np.exp(-squares.sum(axis=1)))


_WELLS = np.array([[4] * 4, [1] * 4, [8] * 4, [6] * 4, [3, 7, 3, 7]])
_BLUNTNESS = np.array([0.1, 0.2, 0.2, 0.4, 0.4])


def shekel(x: Any) -> float:
    return float(-np.sum(1 / (((x - _WELLS) ** 2).sum(axis=1) + _BLUNTNESS)))


def ackley(x: Any) -> float:
    funnel = 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2)))
    return float(20 + np.e - funnel - np.exp(np.mean(np.cos(2 * np.pi * x))))


def levy(x: Any) -> float:
    w = (x - 1) / 4
    middle = np.sum(w[:-1] ** 2 * (1 + 10 * np.sin(np.pi * (w[:-1] + 1) + 1) ** 2))
    last = w[-1] ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return float(np.sin(np.pi * w[0]) ** 2 + middle + last)


def michalewicz(x: Any) -> float:
    return float(-np.sum(np.sin(x) * np.sin(np.arange(1, len(x) + 1) * x**2 / np.pi) ** 20))


def styblinski_tang(x: Any) -> float:
    return float(np.sum(x**4 - 16 * x**2 + 5 * x) / 2)


CLASSICS = [
    Classic("Branin", branin, [(-5, 10), (0, 15)], [np.pi, 2.275]),
    Classic("six-hump camel", camel, [(-3, 3), (-2, 2)], [0.089842, -0.712656]),
    Classic("log Goldstein–Price", goldstein_price, [(-2, 2)] * 2, [0, -1]),
    Classic("Michalewicz", michalewicz, [(0, np.pi)] * 2, [2.202906, 1.570796]),
    Classic("Hartmann", hartmann, [(0, 1)] * 3, [0.114589, 0.555649, 0.852547]),
    Classic("Shekel", shekel, [(0, 10)] * 4, [4.00004, 4.00013, 4.00004, 4.00013]),
    Classic("Styblinski–Tang", styblinski_tang, [(-5, 5)] * 4, [-2.903534] * 4),
    Classic("Ackley", ackley, [(-32, 32)] * 4, [0] * 4),
    Classic("Levy", levy, [(-10, 10)] * 5, [1] * 5),
    Classic(
        "Hartmann",
        hartmann,
        [(0, 1)] * 6,
        [0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573],
    ),
]


def moved(problem: Classic, seed: int) -> tuple[Any, float, float]:
    """A box shifted by up to a quarter of each side, the minimum in it, and the median value."""
    random = np.random.default_rng(seed)
    box, x = np.array(problem.bounds, float), np.array(problem.x, float)
    side = box[:, 1] - box[:, 0]
    shift = random.uniform(-0.25, 0.25, len(x)) * side
    box += np.clip(shift, x - box[:, 1] + side / 50, x - box[:, 0] - side / 50)[:, None]
    values = [problem.func(point) for point in random.uniform(*box.T, (200, len(x)))]
    return box, problem.func(x), float(np.median(values))


def reached(solver: str, number: int, shift: int, **settings: Any) -> Any:
    """The share of the targets that are reached after each of the `BUDGETS`, in a shifted box."""
    seed = 10 * number + shift + 1
    box, least, median = moved(CLASSICS[number], seed)
    n, goal = len(box), least + _TARGETS[-1] * (median - least)
    func, budget = CLASSICS[number].func, BUDGETS[-1] * n
    best = best_so_far(solver, func, box.tolist(), budget, goal, seed, **settings)
    errors = (best[np.array(BUDGETS) * n - 1] - least) / (median - least)
    return (errors[:, None] <= _TARGETS).mean(axis=1)

"""The search that finds the minimum of a generated problem: a dense sample, then polishing."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from peanopt._core.arrays import Floats
from peanopt.problems._problem import ProblemFunction

_CANDIDATES = 1500  # How many of the sample's most promising points may become a start.
_MARGIN = 1e-11  # Polishing aims this far inside the constraints, to end on their feasible side.


def even_sample(dimension: int, size: int) -> Floats:
    """`size` evenly spread points of the unit cube, as columns (a Kronecker sequence)."""
    root = 2.0
    for _ in range(64):
        root = (1 + root) ** (1 / (dimension + 1))
    steps = root ** -np.arange(1.0, dimension + 1)
    return np.asarray((0.5 + np.outer(steps, np.arange(size))) % 1)


def locate(
    func: ProblemFunction,
    constraints: Sequence[ProblemFunction],
    box: tuple[float, float],
    sample: Floats,
    spacing: float,
    starts: int,
) -> Floats:
    """The lowest feasible point found by polishing up to `starts` points of `sample`.

    `box` is the range of every variable, and at least one column of `sample` must be feasible.
    A start is a point that is the most promising within `spacing` of itself.
    """
    values = func.many(sample)
    violations = np.full(len(values), -np.inf)
    for g in constraints:
        violations = np.maximum(violations, g.many(sample))
    best = sample[:, np.where(violations <= 0, values, np.inf).argmin()]
    # Only a better feasible point has a negative score. A thin feasible region between the
    # sample's points still shows, as a dip in the scores of its infeasible neighbours.
    scores = np.maximum(values - func.one(best), violations)
    order = np.argsort(scores, kind="stable")[:_CANDIDATES]
    for start in [best, *_local_bests(sample[:, order].T, spacing, starts)]:
        x = _polish(func, constraints, box, start, 2 * spacing)
        if func.one(x) < func.one(best) and all(g.one(x) <= 0 for g in constraints):
            best = x
    return best


def _local_bests(points: Floats, spacing: float, count: int) -> list[Floats]:
    """The first `count` rows of `points` that have no earlier row within `spacing`."""
    from scipy.spatial import KDTree

    worse = KDTree(points).query_pairs(spacing, output_type="ndarray")[:, 1]
    return list(np.delete(points, worse, axis=0)[:count])


def _polish(
    func: ProblemFunction,
    constraints: Sequence[ProblemFunction],
    box: tuple[float, float],
    x: Floats,
    step: float,
) -> Floats:
    """Descend from `x` in moves of at most `step`, so as to stay in its basin."""
    from scipy.optimize import minimize

    def gradient(y: Floats) -> Floats:
        return _gradient(func, y)

    def slack(y: Floats) -> Floats:
        return np.array([-_MARGIN - g.one(y) for g in constraints])

    def slack_gradients(y: Floats) -> Floats:
        return np.array([-_gradient(g, y) for g in constraints])

    limits: Any = [{"type": "ineq", "fun": slack, "jac": slack_gradients}] if constraints else []
    for _ in range(30):
        start = x
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
            result = minimize(
                func.one,
                start,
                jac=gradient,
                method="SLSQP",
                bounds=np.clip(start[:, None] + [-step, step], *box).tolist(),
                constraints=limits,
                options={"ftol": 1e-13, "maxiter": 60},
            )
        x = np.clip(result.x, *box)
        if np.abs(x - start).max() < 0.999 * step:
            break
    return _restored(constraints, box, x)


def _restored(
    constraints: Sequence[ProblemFunction], box: tuple[float, float], x: Floats
) -> Floats:
    """`x` after Newton steps that remove the small violations which SLSQP may stop at."""
    for _ in range(3):
        values = np.array([g.one(x) for g in constraints])
        if not 0 < values.max(initial=0) < 1e-3:
            break
        near = np.flatnonzero(values > -1e-7)
        inside = (x > box[0] + 1e-9) & (x < box[1] - 1e-9)
        gradients = np.array([_gradient(constraints[i], x) * inside for i in near.tolist()])
        x = np.clip(x - np.linalg.lstsq(gradients, values[near] + _MARGIN)[0], *box)
    return x


def _gradient(func: ProblemFunction, x: Floats) -> Floats:
    """Central differences. The generated functions are defined beyond their box."""
    h = 1e-6
    shifts = h * np.eye(len(x))
    return (func.many(x[:, None] + shifts) - func.many(x[:, None] - shifts)) / (2 * h)

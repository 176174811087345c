"""The one ranking of trials.

A trial's rank is a `level`, of which a higher one is better, and within it a `score`, of which a
lower one is. A failed trial has level 0. A feasible one has the length of its row, and its cost as
its score. Between them lie the infeasible ones, ranked in one of two ways:

- Ordered: the level is the first violated constraint, counted from 1, and the score its value.
- By total violation: the level is the number of constraints that are known, and the score the sum
  of their violations.

Rows must be clean (see `clean`). With noise, a row holds the estimated mean as its cost.
"""

import math

import numpy as np

from peanopt._core.arrays import Bools, Floats, Ints
from peanopt._core.jit import lean

MARGIN = 1.5  # A noisy constraint counts as met if its estimate is, by so many standard errors.
FAILED_LEVEL = 0


@lean
def ordered_rank(row: Floats) -> tuple[int, float]:
    """Level and score by the first violated constraint."""
    for column in range(1, len(row)):
        if row[column] > 0:
            return column, row[column]
    return (FAILED_LEVEL, 0.0) if math.isnan(row[0]) else (len(row), row[0])


@lean
def rank(row: Floats, total: bool) -> tuple[int, float]:
    """Level and score: by total violation if `total`, and else ordered."""
    level, score = ordered_rank(row)
    if total and FAILED_LEVEL < level < len(row):
        level, score = 0, 0.0
        for column in range(1, len(row)):
            if not math.isnan(row[column]):
                level, score = level + 1, score + max(row[column], 0.0)
    return level, score


@lean
def beats(level: int, score: float, other_level: int, other_score: float) -> bool:
    """Whether a rank is strictly better than the other."""
    return level > other_level or (level == other_level and score < other_score)


def ranks(values: Floats, total: bool = False, means: Floats | None = None) -> tuple[Ints, Floats]:
    """The level and score of each row. Feasible ones score by `means`, where that is not NaN."""
    levels, scores = np.empty(len(values), np.int64), np.empty(len(values))
    _ranks(np.ascontiguousarray(values), total, levels, scores)
    if means is not None:
        scores = np.where((levels == values.shape[1]) & ~np.isnan(means), means, scores)
    return levels, scores


def precedes(levels: Ints, scores: Floats, others: Ints, theirs: Floats, on_tie: Bools) -> Bools:
    """`beats` for arrays of ranks, with `on_tie` as the answer where two are equal."""
    lower = np.where(scores == theirs, on_tie, scores < theirs)
    return np.where(levels == others, lower, levels > others)


def order(levels: Ints, scores: Floats) -> Ints:
    """The places from best to worst, the earlier first among equals."""
    return np.lexsort((scores, -levels))


@lean
def _ranks(values: Floats, total: bool, levels: Ints, scores: Floats) -> None:
    for i in range(len(values)):
        levels[i], scores[i] = rank(values[i], total)


@lean
def clean(row: Floats) -> None:
    """Make NaN of what is not finite, and of all that follows a constraint that failed."""
    violated = failed = False
    for index in range(1, len(row)):
        if failed or not math.isfinite(row[index]):
            failed = not violated
            row[index] = math.nan
        violated = violated or row[index] > 0
    if failed or not math.isfinite(row[0]):
        row[0] = math.nan


def largest_violation(constraints: Floats, equalities: Ints) -> float:
    """SciPy's `maxcv`, over the known values in these rows. `equalities` are as in `Columns`.

    An equality is missed by |h|, and so its tolerance is not taken off.
    """
    misses = np.abs(constraints[:, equalities + 1] / 2 - constraints[:, equalities] / 2)
    return float(np.fmax.reduce(np.append(constraints, misses), initial=0.0)) + 0.0

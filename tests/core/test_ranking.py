"""The one ranking of trials."""

import math

import numpy as np

from peanopt._core.ranking import order, ranks

NAN = math.nan
ROWS = np.array(
    [[NAN, NAN, NAN], [0, 1, 1], [0, -1, 5], [7, 0, -1], [3, -1, -1], [NAN, 0.5, NAN], [0, 2, -1.0]]
)


def test_ordered_trials_rank_by_their_first_violated_constraint():
    assert order(*ranks(ROWS)).tolist() == [4, 3, 2, 5, 1, 6, 0]


def test_joint_trials_rank_by_total_violation():
    assert order(*ranks(ROWS, total=True)).tolist() == [4, 3, 1, 6, 2, 5, 0]


def test_estimated_means_rank_only_the_feasible():
    means = np.array([-9, -9, -9, 2, NAN, -9, -9])
    assert order(*ranks(ROWS, means=means)).tolist() == [3, 4, 2, 5, 1, 6, 0]

"""The default search for a front comes near it in few trials, whatever stands in the way."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from peanopt import Choice, Integer, pareto, problems

BOX = [(0, 1)] * 4


def bowls(x):
    """The front's hypervolume up to (1, 1) is 5/6, and its points have all variables equal."""
    return np.sum((x - 0.2) ** 2, axis=0), np.sum((x - 0.7) ** 2, axis=0)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"batch_size": 8},
        {"vectorized": True},
        {"constraints": LinearConstraint([[1, -1, 0, 0]], 0, 0)},
        {"constraints": lambda x: np.ptp(x) - 0.05},
    ],
    ids=["plain", "batches", "vectorized", "equality", "thin"],
)
def test_it_covers_a_smooth_front(options):
    assert pareto(bowls, BOX, maxfev=250, **options).hypervolume([1, 1]) > 0.79


@pytest.mark.parametrize("bad", [math.nan, (1e30, 1e30), (1.7e308, -math.inf)])
def test_it_works_beside_failures_and_penalties(bad):
    result = pareto(lambda x: bad if x[0] > 0.6 else bowls(x), BOX, maxfev=250)
    assert result.hypervolume([1, 1]) > 0.79


def test_it_finds_the_best_choice_and_integer():
    def func(x):
        extra = 0.2 * (x["alloy"] != "u") + 0.1 * abs(x["layers"] - 7)
        return np.add(bowls(np.array([x[name] for name in "abcd"])), extra)

    space = dict.fromkeys("abcd", (0, 1)) | {
        "alloy": Choice(list("pqrstu")),
        "layers": Integer(1, 20),
    }
    assert pareto(func, space, maxfev=300).hypervolume([1, 1]) > 0.79


def test_it_goes_through_a_small_space_and_stops():
    result = pareto(lambda x: (x[0] + x[1], -x[0]), [(0, 4)] * 2, integrality=[1, 1])
    assert result.reason == "exhausted" and result.x.tolist() == [[i, 0] for i in range(5)]


def test_it_is_strong_in_30_variables():
    p = problems.zdt(1, shifted=True)
    assert pareto(p.func, p.bounds, maxfev=400).hypervolume([1, 1]) > 0.55  # Of 2/3.


@pytest.mark.parametrize("unit", [1000, 1e-7, 3e200])
@pytest.mark.parametrize(
    "problem", [problems.poloni(), problems.osyczka_kundu()], ids=lambda p: p.name
)
def test_units_change_no_trial(problem, unit):
    first, second = (
        pareto(
            lambda x, by=by: problem.func(x) * [by, 1],
            problem.bounds,
            constraints=problem.constraints,
            maxfev=120,
        )
        for by in (1, unit)
    )
    assert np.array_equal(first.trials.x, second.trials.x)


def test_a_long_run_keeps_gaining():
    result = pareto(bowls, BOX, maxfev=2600, vectorized=True, batch_size=256)
    assert result.hypervolume([1, 1]) > 0.83

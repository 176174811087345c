"""The compiled index search makes the same trials as the plain version of its rules."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from index_reference import Reference

import peanopt
from peanopt import Index
from peanopt._core.cube import Cube
from peanopt._core.observations import Observations, Shape


def waves(y):
    return sum((v - 0.37) ** 2 - 0.1 * math.cos(17 * v + i) for i, v in enumerate(y))


def in_order(*constraints):
    def row(y):
        values = [math.nan] * (1 + len(constraints))
        for i, constraint in enumerate(constraints, 1):
            values[i] = constraint(y)
            if not values[i] <= 0:
                return values
        return [waves(y), *values[1:]]

    return row


PROBLEMS = {
    "free": in_order(),
    "constrained": in_order(lambda y: 0.3 - y[0], lambda y: math.sin(9 * sum(y)) + 0.4),
    "yes or no": in_order(lambda y: float(y[-1] > 0.3), lambda y: 0.2 - y[0]),
    "infeasible": in_order(lambda y: y[0] - 0.8, lambda y: waves(y) + 20),
    "failing": lambda y: [math.nan if 0.4 < y[0] < 0.7 else waves(y)],
    "failing constraint": in_order(lambda y: math.nan if y[0] > 0.6 else 0.3 - y[-1]),
    "all failing": lambda y: [math.nan],
    "cliff": lambda y: [1e20 if y[-1] > 0.6 else waves(y)],
    "steep": lambda y: [math.exp(60 * y[0]) + waves(y)],
    "terraces": lambda y: [float(round(5 * waves(y)))],
    "constant": lambda y: [7.0],
}


def compare(method, dimension, problem, trials, batch=1, seed=None, adding=False):
    """Run both. With a seed, results come late and in any order. Returns the compiled search."""
    row, chance = PROBLEMS[problem], random.Random(seed)
    fast, plain = method._start(Shape(Cube.continuous(dimension))), Reference(method, dimension)
    pending, seen = [], []
    while len(seen) < trials:
        tickets, points = fast.ask(batch)
        twins, expected = plain.ask(batch)
        assert points.tolist() == expected, f"after {len(seen)} trials"
        assert (fast.ending == "converged") == plain.converged
        pending += zip(tickets, twins, expected, strict=True)
        seen += expected
        if not pending:
            break
        count = len(pending)
        if seed is not None:
            chance.shuffle(pending)
            count = chance.randint(1, count)
        tickets, twins, points = zip(*pending[:count], strict=True)
        del pending[:count]
        rows = [row(y) for y in points]
        fast.tell(np.array(tickets), Observations(np.array(rows)))
        plain.tell(twins, rows)
        if adding and chance.random() < 0.3:
            # A new point, and a second opinion on an old one.
            points = [[chance.random() for _ in range(dimension)], chance.choice(seen)]
            rows = [row(points[0]), row(chance.choice(seen))]
            fast.add(np.array(points), Observations(np.array(rows)))
            plain.add(points, rows)
    return fast


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("batch", [1, 7])
def test_basic_method(problem, batch):
    compare(Index(r=3, local_every=0, reserve=0), 2, problem, 150, batch)


@pytest.mark.parametrize("problem", ["free", "constrained", "cliff"])
def test_defaults_until_the_arrays_have_grown(problem):
    compare(Index(), 3, problem, 400)


@pytest.mark.parametrize("problem", ["free", "constrained", "failing", "all failing"])
@pytest.mark.parametrize("local_every", [0, 1, 4])
def test_stopping_by_eps(problem, local_every):
    search = compare(Index(r=2, eps=0.1, local_every=local_every), 2, problem, 400, 3)
    assert search.ending == "converged"


@pytest.mark.parametrize("local_every", [0, 1, 10])
def test_a_coarse_curve_is_used_up(local_every):
    search = compare(Index(density=3, local_every=local_every), 2, "constrained", 100, 5, seed=0)
    assert search.ending == "exhausted"


@settings(max_examples=120)
@given(
    method=st.builds(
        Index,
        r=st.sampled_from([1.1, 2.5, 6.0]),
        eps=st.sampled_from([None, None, 0.02]),
        density=st.sampled_from([None, 2, 5, 16, 32, 52]),
        reserve=st.sampled_from([0.0, 0.001, 0.1]),
        local_every=st.sampled_from([0, 1, 2, 10]),
        local_tuning=st.booleans(),
    ),
    dimension=st.sampled_from([1, 2, 3, 6, 25]),
    problem=st.sampled_from(list(PROBLEMS)),
    batch=st.sampled_from([1, 2, 9]),
    seed=st.integers(0, 99),
    adding=st.booleans(),
)
def test_any_settings_with_late_results(method, dimension, problem, batch, seed, adding):
    compare(method, dimension, problem, 80, batch, seed, adding)


def test_minimize_makes_the_reference_trials():
    constraints = [lambda y: 0.3 - y[0], lambda y: math.sin(9 * sum(y)) + 0.4]
    result = peanopt.minimize(
        waves, [(0, 1)] * 2, constraints=constraints, method="index", maxfev=120, batch_size=4
    )
    plain = Reference(Index(), 2)
    for batch in result.trials.x.reshape(30, 4, 2).tolist():
        twins, expected = plain.ask(4)
        assert batch == expected
        plain.tell(twins, [PROBLEMS["constrained"](y) for y in batch])

"""The default method where one simulation gives every constraint."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from peanopt import Auto, Choice, Outcome, Real, minimize, pareto

LOADS = np.array([1.0, 2, 3, 5, 8, 13])


def on_two_surfaces(x):
    """Hock and Schittkowski's problem 63. Its minimum is 961.7152."""
    value = 1000 - x[0] ** 2 - 2 * x[1] ** 2 - x[2] ** 2 - x[0] * x[1] - x[0] * x[2]
    return value, np.array([x @ x - 25, x @ [8, 14, 7] - 56])


@pytest.mark.parametrize("form", ["typed", "pairs", "apart"])
def test_equalities(form):
    def simulate(x):
        value, h = on_two_surfaces(x)
        if form == "typed":
            return value, [], h
        sides = np.array([h, -h]) - 1e-6
        return value, (sides.T if form == "pairs" else sides).ravel()

    counts = {"n_equalities": 2} if form == "typed" else {"n_constraints": 4}
    result = minimize(simulate, [(0, 10)] * 3, maxfev=150, target=961.7153, **counts)
    assert result.reason == "target"
    assert np.abs(on_two_surfaces(result.x)[1]).max() <= 1e-6


@pytest.mark.parametrize("units", [1.0, np.logspace(-8, 8, 6), 1e250], ids=["1", "unlike", "huge"])
@pytest.mark.parametrize("batch_size", [1, 4])
def test_the_units_of_constraints_do_not_matter(units, batch_size):
    result = minimize(
        lambda x: (x.sum(), units * (LOADS / x - 1)),
        [(0.5, 20)] * 6,
        n_constraints=6,
        maxfev=150 * batch_size,
        batch_size=batch_size,
        target=LOADS.sum() * (1 + 1e-5),
    )
    assert result.reason == "target"


@pytest.mark.parametrize("ordered", [False, True])
def test_a_constraint_that_is_the_maximum_of_many(ordered):
    def peak(x):
        return (LOADS / x).max() - 1

    settings = {"constraints": peak} if ordered else {"n_constraints": 1}
    result = minimize(
        np.sum if ordered else lambda x: (x.sum(), [peak(x)]),
        [(0.5, 20)] * 6,
        maxfev=800,
        target=LOADS.sum() * 1.002,
        **settings,
    )
    assert result.reason == "target"


def test_sizes_from_a_catalogue():
    sizes = np.round(np.geomspace(0.5, 20, 40), 2).tolist()

    def simulate(v):
        areas = np.array(list(v.values()))
        return areas.sum(), LOADS / areas - 1

    least = sum(min(size for size in sizes if size >= load) for load in LOADS)
    bounds = {f"a{i}": Choice(sizes) for i in range(6)}
    result = minimize(simulate, bounds, n_constraints=6, maxfev=150, target=least + 1e-9)
    assert result.reason == "target"


def test_real_variables_make_up_for_a_stock_size():
    bounds = {"a": Choice([1, 1.5, 2.2, 3.3, 4.7, 6.8]), "b": Real(0, 10), "c": Real(0, 10)}
    result = minimize(
        lambda v: (v["a"] + v["b"] + v["c"], [30 - v["a"] * v["b"] * v["c"]]),
        bounds,
        n_constraints=1,
        maxfev=200,
        target=3.3 + 2 * math.sqrt(30 / 3.3) + 1e-5,
    )
    assert result.reason == "target"


def test_more_variables_than_quadratic_models_can_afford():
    weights = np.linspace(1, 3, 70)
    least = -math.sqrt(4 * (1 / weights).sum())
    result = minimize(
        lambda x: (x.sum(), [weights @ x**2 - 4]),
        [(-1, 2)] * 70,
        n_constraints=1,
        maxfev=1800,
        target=0.999 * least,
    )
    assert result.reason == "target"


@pytest.mark.parametrize("invalid", [math.nan, 1e20])
def test_a_simulation_that_has_no_answer_in_places(invalid):
    def simulate(x):
        return (invalid, [invalid]) if x[0] + x[1] < -1.5 else (x.sum(), [x @ x - 1])

    result = minimize(simulate, [(-2, 3)] * 3, n_constraints=1, maxfev=200, target=-1.732)
    assert result.reason == "target"


def test_nothing_is_called_behind_a_violated_constraint():
    def second(x):
        assert x @ x <= 1
        return x[0] - x[1]

    def simulate(x):
        assert second(x) <= 0
        return -x[0], [x[0] - x[2]]

    constraints = [lambda x: x @ x - 1, second]
    settings = {"n_constraints": 1, "maxfev": 200, "target": 1e-5 - math.sqrt(1 / 3)}
    assert minimize(simulate, [(-2, 3)] * 3, constraints=constraints, **settings).reason == "target"


def test_seeds_share_few_trials():
    runs = [
        minimize(
            lambda x: (x.sum(), LOADS / x - 1),
            [(0.5, 20)] * 6,
            n_constraints=6,
            maxfev=20,
            method=Auto(seed=seed),
        ).trials.x
        for seed in (0, 1)
    ]
    assert (runs[0] == runs[1]).all(axis=1).sum() == 1


def test_a_front_on_a_sphere():
    result = pareto(
        lambda x: Outcome(x[:2], equalities=[x @ x - 1]),
        [(-1.5, 2)] * 3,
        n_equalities=1,
        maxfev=80,
    )
    assert len(result.x) >= 15
    assert_allclose(np.median(np.hypot(*result.fun.T)), 1, atol=0.01)

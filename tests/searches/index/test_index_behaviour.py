"""What users can count on from `Index`."""

import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from peanopt import Index, minimize, problems
from peanopt._models.cliffs import ceiling

SQUARE = [(0, 1)] * 2


def ripples(x, centre):
    """Many local minima. The lowest is 0, at `centre`, and the next are near 0.06."""
    offset = np.asarray(x) - centre
    return float(np.sum(offset**2 + 0.1 * (1 - np.cos(25 * offset))))


# Each covers 30% of the square. Then a minimizer far from its edge, and one 0.01 from it.
REGIONS = {
    "side": (lambda x: x[0] > 0.7, (0.23, 0.61), (0.69, 0.37)),
    "band": (lambda x: 0.35 < x[1] < 0.65, (0.81, 0.13), (0.42, 0.66)),
    "disc": (lambda x: math.dist(x, (0.5, 0.5)) < 0.309, (0.11, 0.87), (0.819, 0.5)),
    "corner": (lambda x: x[0] + x[1] < 0.775, (0.72, 0.83), (0.3, 0.489)),
    "frame": (lambda x: max(abs(x - 0.5)) > 0.418, (0.43, 0.58), (0.092, 0.31)),
    "stripes": (lambda x: 3 * x[0] % 1 > 0.7, (0.45, 0.27), (0.343, 0.71)),
}


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize("near_edge", [False, True])
@pytest.mark.parametrize("invalid", [math.nan, 1e6, 1e20, 1e300])
def test_an_invalid_region_costs_few_trials_and_hides_nothing(region, near_edge, invalid):
    inside, centre = REGIONS[region][0], REGIONS[region][1 + near_edge]
    result = minimize(
        lambda x: invalid if inside(x) else ripples(x, centre), SQUARE, method="index", maxfev=1000
    )
    assert sum(map(inside, result.trials.x)) <= 150
    assert result.fun < 0.005


@pytest.mark.parametrize(
    "penalty", [lambda x: 1e6 * (1 + x[0]), lambda x: 10 ** (6 + 100 * (x[0] - 0.7))]
)
def test_a_cliff_need_not_be_level(penalty):
    def func(x):
        return penalty(x) if x[0] > 0.7 else ripples(x, (0.23, 0.61))

    assert minimize(func, SQUARE, method="index", maxfev=1000).fun < 0.005


def test_a_cliff_in_a_constraint():
    def near(x):
        return 1e20 if x[0] > 0.7 else math.dist(x, (0.23, 0.61)) - 0.005

    assert minimize(sum, SQUARE, constraints=near, method="index", maxfev=500).success


def test_an_island_among_failures_is_found():
    def func(x):
        if math.dist(x, (0.8, 0.3)) < 0.08:
            return -1.0
        return math.nan if x[0] > 0.5 else ripples(x, (0.2, 0.6))

    assert minimize(func, SQUARE, method="index", maxfev=2000).fun == -1


def goldstein_price(x):
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a * a - 14 * b + 6 * a * b + 3 * b * b)
    second = 18 - 32 * a + 12 * a * a + 48 * b - 36 * a * b + 27 * b * b
    return first * (30 + (2 * a - 3 * b) ** 2 * second) - 3


def beale(x):
    return sum((c - x[0] + x[0] * x[1] ** k) ** 2 for k, c in enumerate([1.5, 2.25, 2.625], 1))


@pytest.mark.parametrize(
    ("func", "bounds"),
    [
        (goldstein_price, [(-2, 2.1)] * 2),
        (beale, [(-4.5, 4.5)] * 2),
        (problems.rosenbrock(2).func, [(-5, 10)] * 2),
        (lambda x: 1 - math.exp(-200 * math.dist(x, (0.23, 0.61)) ** 2), SQUARE),
    ],
)
def test_a_wide_range_of_real_values_is_not_harmed(func, bounds, monkeypatch):
    found = minimize(func, bounds, method="index", maxfev=2000).fun
    monkeypatch.setattr("peanopt._searches.index.search.ceiling", lambda values: math.inf)
    assert found <= max(2 * minimize(func, bounds, method="index", maxfev=2000).fun, 0.01)


@pytest.mark.parametrize("steepness", [10, 40, 250])
def test_exponential_growth_is_not_harmed(steepness, monkeypatch):
    """The error of one run is much a matter of luck, so this takes a geometric mean."""

    def func(x, centre):
        return math.expm1(steepness * ripples(x, centre))

    def error():
        centres = np.random.default_rng(0).random((20, 2))
        runs = [minimize(func, SQUARE, (c,), method="index", maxfev=500) for c in centres]
        return np.exp(np.mean([math.log(math.log1p(run.fun)) for run in runs]))

    found = error()
    monkeypatch.setattr("peanopt._searches.index.search.ceiling", lambda values: math.inf)
    assert found <= 2 * error()


def test_ceiling_lies_in_the_gap():
    ordinary = np.linspace(-3, 5, 50)
    assert 5 <= ceiling(np.append(ordinary, [1e6, 1e20, 1e300])) < 1e6
    assert ceiling(np.geomspace(1, 1e30, 100)) >= 1e30
    assert ceiling(np.array([1.0, 1.0, 1e20])) == ceiling(np.empty(0)) == math.inf
    assert ceiling(np.array([-1.7e308, 0, 1, 1.7e308])) == math.inf


@pytest.mark.parametrize("power", [-900, -30, 1, 200, 1000])
@pytest.mark.parametrize("method", [Index(), Index(local_tuning=True), Index(curves=3)])
def test_scaling_by_a_power_of_two_changes_no_trial(power, method):
    p = problems.strongin(3)

    def trials(factor):
        constraints = [lambda x, g=g: factor * g(x) for g in p.constraints]
        func = lambda x: factor * p.func(x)  # noqa: E731
        return minimize(func, p.bounds, constraints=constraints, method=method, maxfev=400).trials

    assert_array_equal(trials(2.0**power).x, trials(1.0).x)


def test_huge_values_that_were_taken_for_a_cliff_do_not_overflow():
    def trials(factor):
        def func(x):
            return factor * math.exp(300 * (x[0] - 1)) * (2 + math.sin(40 * x[1]))

        return minimize(func, SQUARE, method=Index(r=8), maxfev=1500).trials.x

    assert_array_equal(trials(2.0**1022), trials(1.0))


@pytest.mark.parametrize("dimension", [20, 50, 100])
def test_many_variables(dimension):
    result = minimize(
        lambda x: np.sum((x - 0.3) ** 2, axis=0),
        [(0, 1)] * dimension,
        method="index",
        maxfev=3000,
        vectorized=True,
    )
    x = result.trials.x
    assert len(np.unique(x, axis=0)) == result.nfev == 3000
    assert result.nit == math.ceil(3000 / 32)
    assert (np.ptp(x, axis=0) > 0.5).all()
    assert result.fun < result.trials.fun[:100].min()


@pytest.mark.parametrize("number", [2, 3])
@pytest.mark.parametrize("method", [Index(), Index(local_tuning=True), Index(curves=4)])
def test_strongins_examples(number, method):
    p = problems.strongin(number)
    result = minimize(p.func, p.bounds, constraints=p.constraints, method=method, maxfev=3000)
    assert result.fun == pytest.approx(p.fun, abs=0.01)


@pytest.mark.parametrize("r", [3, 3.5, 4.5, 5, 6])
@pytest.mark.parametrize("local_tuning", [False, True])
def test_a_thin_feasible_ring_is_searched_all_round(r, local_tuning):
    p, method = problems.strongin(2), Index(r=r, local_tuning=local_tuning)
    result = minimize(
        p.func, p.bounds, constraints=p.constraints, method=method, maxfev=6000, vectorized=True
    )
    assert result.fun == pytest.approx(p.fun, abs=0.01)


def test_a_reserve_spends_fewer_trials_outside():
    p = problems.strongin(3)

    def outside(reserve):
        method = Index(reserve=reserve)
        result = minimize(p.func, p.bounds, constraints=p.constraints, method=method, maxfev=1000)
        return np.sum(result.trials.status == "infeasible")

    assert outside(0.05) < outside(0)


@pytest.mark.parametrize("curves", [1, 3])
def test_eps_stops_near_the_minimum(curves):
    result = minimize(ripples, SQUARE, ((0.23, 0.61),), method=Index(eps=0.002, curves=curves))
    assert result.reason == "converged"
    assert math.dist(result.x, (0.23, 0.61)) < 0.01


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("r", 1),
        ("r", math.nan),
        ("r", "4"),
        ("eps", 0),
        ("density", 0),
        ("density", 53),
        ("reserve", -1),
        ("local_every", 2.5),
        ("local_tuning", "yes"),
        ("curves", 0),
    ],
)
def test_a_bad_field_is_named(field, value):
    with pytest.raises((ValueError, TypeError), match=f"^{field} must be"):
        Index(**{field: value})

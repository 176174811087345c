"""The default method, on the kinds of function that users bring."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

from peanopt import Auto, Choice, Integer, Interrupted, Optimizer, Real, minimize, problems
from peanopt._core.cube import Cube
from peanopt._core.observations import Observations, Shape
from peanopt._searches.archive import Archive
from peanopt._searches.auto import starts
from peanopt._searches.auto.search import AutoSearch

CENTRE = np.array([0.7, -1.2, 0.4, 1.9, -0.3])


def bowl(x):
    return float(np.sum((x - CENTRE[: len(x)]) ** 2))


def wavy(x):
    return bowl(x) + float(np.sum(1 - np.cos(5 * (x - CENTRE[: len(x)]))))


@pytest.mark.parametrize(
    "problem",
    [problems.welded_beam(), problems.tension_spring(), *map(problems.strongin, (2, 3))],
    ids=lambda problem: problem.name,
)
def test_it_solves_constrained_designs(problem):
    target = problem.fun + 1e-3 * abs(problem.fun)
    result = minimize(
        problem.func, problem.bounds, constraints=problem.constraints, maxfev=3000, target=target
    )
    assert result.reason == "target"
    assert all(constraint(result.x) <= 0 for constraint in problem.constraints)


def test_most_seeds_find_the_best_of_many_feasible_pieces():
    # A run takes seconds, so after the fourth seed more are run only while the rate falls short.
    problem, solved = problems.strongin(5), []
    settings = {"constraints": problem.constraints, "maxfev": 3000, "target": 0.999 * problem.fun}
    while len(solved) < 4 or (np.mean(solved) < 0.8 and solved.count(False) <= 3):
        result = minimize(problem.func, problem.bounds, method=Auto(seed=len(solved)), **settings)
        solved.append(result.reason == "target")
    assert np.mean(solved) >= 0.8


@pytest.mark.parametrize(
    "well", [lambda squares: -np.exp(-squares / 0.05), np.positive], ids=["bell", "separable"]
)
def test_a_short_run_leaves_the_first_of_two_wells(well):
    def enters_both(random):
        first = random.uniform(0.15, 0.35, 3)
        centres = np.abs(random.integers(2, size=3) - [first, first + 0.5])

        def squares(x):
            return np.square(x[..., None, :] - centres).sum(axis=-1)

        floors = np.array([0, 0.005])
        result = minimize(lambda x: min(well(squares(x)) + floors), [(0, 1)] * 3, maxfev=90)
        return (squares(result.trials.x) < 0.05).any(axis=0).all()

    assert np.mean([enters_both(np.random.default_rng(seed)) for seed in range(30)]) >= 0.9


def test_it_follows_a_curved_valley_to_many_digits():
    problem = problems.rosenbrock(10)
    assert minimize(problem.func, problem.bounds, maxfev=5000, target=1e-8).reason == "target"


@pytest.mark.parametrize("batch_size", [1, 8])
@pytest.mark.parametrize("number", [1, 2, 3])
def test_it_finds_a_narrow_global_minimum(number, batch_size):
    problem = problems.gkls(2, number, hard=True)
    result = minimize(
        problem.func, problem.bounds, maxfev=5000, target=-0.999, batch_size=batch_size
    )
    assert_allclose(result.x, problem.x, atol=0.01)


def test_a_needle_on_a_high_plain_is_found_in_the_end():
    def needle(x):
        return bowl(x) - 40 * max(1 - np.hypot(*(x - [-2.4, 2.2])) / 0.15, 0)

    assert minimize(needle, [(-3, 3)] * 2, maxfev=20_000, target=-15).reason == "target"


@pytest.mark.parametrize(
    ("func", "constraints", "least"),
    [
        (np.sum, NonlinearConstraint(lambda x: x @ x, 1, 1), -2.0),
        (lambda x: x @ x, LinearConstraint([[1, 1, 1, 1], [1, -1, 0, 0]], 1, 1), 0.75),
        (
            np.sum,
            [{"type": "eq", "fun": lambda x: x @ x - 1}, {"type": "eq", "fun": lambda x: x[0]}],
            -math.sqrt(3),
        ),
    ],
    ids=["sphere", "two planes", "two in order"],
)
def test_it_meets_equalities(func, constraints, least):
    result = minimize(func, [(-2, 3)] * 4, constraints=constraints, maxfev=600, target=least + 1e-4)
    assert result.success
    assert result.fun == pytest.approx(least, abs=1e-4)


def test_more_equalities_than_free_variables():
    sums = [0.75, 0.1, 0.95]
    balances = LinearConstraint([[1, 1, 1], [1, -1, 0], [1, 2, 1]], sums, sums)
    result = minimize(bowl, [(-1, 1), (-1, 1), (0.25, 0.25)], constraints=balances, maxfev=60)
    assert result.success
    assert_allclose(result.x, [0.3, 0.2, 0.25], atol=1e-5)


def test_a_screen_with_the_minimum_on_its_edge():
    result = minimize(bowl, [(-3, 3)] * 3, screen=lambda x: 1.7 - x[0], maxfev=150)
    assert result.fun == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("invalid", [math.nan, 1e6, 1e20, 1e300])
def test_an_invalid_region_does_not_blind_it(invalid):
    result = minimize(lambda x: invalid if x[0] < -1.2 else wavy(x), [(-3, 3)] * 3, maxfev=1000)
    assert result.fun < 1e-8
    assert np.mean(result.trials.x[:, 0] < -1.2) <= 0.15


def test_it_starts_where_the_centre_fails():
    result = minimize(lambda x: math.nan if x @ x < 1 else bowl(x), [(-3, 3)] * 2, maxfev=150)
    assert result.fun < 1e-8


def test_noise_is_not_chased_with_tiny_steps():
    random = np.random.default_rng(0)
    result = minimize(lambda x: bowl(x) + 0.05 * random.normal(), [(-3, 3)] * 4, maxfev=1000)
    assert bowl(result.x) < 0.1
    x = result.trials.x
    gaps = [np.abs(x[:i] - x[i]).max(axis=1).min() for i in range(1, len(x))]
    assert np.mean(np.array(gaps) < 1e-4) < 0.05


@pytest.mark.parametrize("scale", [2.0**-40, 2.0**40, 2.0**990])
def test_the_objective_has_no_units(scale):
    plain = minimize(wavy, [(-3, 3)] * 2, maxfev=250)
    scaled = minimize(lambda x: scale * wavy(x), [(-3, 3)] * 2, maxfev=250)
    assert_array_equal(scaled.trials.x, plain.trials.x)


def test_a_minimum_on_faces_of_the_box_is_exact():
    result = minimize(bowl, [(1, 3), (-3, -2), (-3, 3)], maxfev=90)
    assert_allclose(result.x, [1, -2, 0.4], atol=1e-7)


def test_x0_is_where_it_starts_to_descend():
    def well(x):
        return -math.exp(-200 * bowl(x))

    assert minimize(well, [(-3, 3)] * 4, x0=CENTRE[:4] + 0.02, maxfev=250).fun < -0.999999


def test_many_variables():
    shift = np.linspace(-0.8, 0.7, 50)
    result = minimize(lambda x: np.sum((x - shift) ** 2), [(-1, 2)] * 50, maxfev=200)
    assert result.fun < 1e-3


def test_choosing_starts_among_many_trials_has_a_bounded_cost(monkeypatch):
    def counted(finder, to, k):
        pairs.append(len(to) * len(finder._points))
        return nearest(finder, to, k)

    nearest, pairs = starts._NearestNeighbours.nearest, []
    monkeypatch.setattr(starts._NearestNeighbours, "nearest", counted)
    monkeypatch.setattr(starts, "_PAIRS", 100)
    archive, points = Archive(20), np.random.default_rng(0).random((3000, 20))
    chooser = starts.Starts(archive)
    chooser.offer(archive.add(points, Observations(points.sum(axis=1, keepdims=True))))
    assert chooser.take().number == archive.best
    assert max(pairs) <= 100 * len(points)


@pytest.mark.parametrize("method", ["auto", "index"])
@pytest.mark.parametrize("batch_size", [1, 7])
def test_a_run_cut_inside_batches_goes_on_with_the_same_trials(method, batch_size, tmp_path):
    def run(cuts, **more):
        def first(x):
            if cuts and cuts.pop():
                raise KeyboardInterrupt
            return 0.5 - x[0]

        constraints = first, lambda x: [x[1] + 0.3, x[0] - 2.5]
        more |= {"method": method, "batch_size": batch_size, "constraints": constraints}
        return minimize(wavy, [(-3, 3)] * 2, maxfev=100, **more)

    cuts, journal = [call in (2, 12, 60) for call in range(61)][::-1], tmp_path / "study.db"
    for _ in range(3):
        with pytest.raises(Interrupted):
            run(cuts, journal=journal)
    assert_array_equal(run(cuts, journal=journal).trials.x, run([]).trials.x)


def test_seeds_differ_and_repeat():
    runs = [minimize(wavy, [(-3, 3)] * 2, method=Auto(seed=seed), maxfev=150) for seed in (1, 1, 2)]
    assert_array_equal(runs[0].trials.x, runs[1].trials.x)
    assert not np.array_equal(runs[0].trials.x, runs[2].trials.x)
    with pytest.raises(ValueError, match="seed"):
        Auto(seed=-1)


def test_it_fills_any_number_of_workers():
    optimizer = Optimizer([(-3, 3)] * 3)
    for count in 1, 500, 7, 300, 64:
        trials = optimizer.ask(count)
        assert len(trials) == count
        for trial in trials[::2]:
            optimizer.tell(trial, wavy(trial.x))


def test_wide_integer_ranges_are_searched_like_real_ones():
    goal = np.array([123_456, -777_001, 42])
    result = minimize(
        lambda x: np.sum((x - goal) ** 2), [(-(10**6), 10**6)] * 3, integrality=True, maxfev=100
    )
    assert result.fun == 0


def test_mixed_variables_that_depend_on_each_other():
    costs = {"oak": (0.3, 0.2), "steel": (0.0, 0.8), "glass": (0.1, 0.5), "clay": (0.6, 0.1)}

    def cost(v):
        base, best = costs[v["kind"]]
        return (
            base + (v["x"] - best) ** 2 + (v["n"] - 3) ** 2 / 9 + math.log10(v["rate"] / 1e-3) ** 2
        )

    bounds = {
        "kind": Choice(list(costs)),
        "x": (0, 1),
        "n": Integer(1, 8),
        "rate": Real(1e-7, 1, log=True),
    }
    result = minimize(cost, bounds, maxfev=400)
    assert (result.x["kind"], result.x["n"]) == ("steel", 3)
    assert result.fun < 1e-8


def test_ranks_share_trials_and_repeat_none():
    cube = Cube.continuous(2)
    searches, seen = [AutoSearch(Shape(cube), 0, rank) for rank in range(3)], []
    for _ in range(60):
        for search in searches:
            tickets, points = search.ask(1)
            values = np.array([[wavy(6 * points[0] - 3)]])
            seen.append((*points[0], values[0, 0]))
            for other in searches:
                other.tell(
                    tickets if other is search else other.expect(points), Observations(values)
                )
    assert len(set(seen)) > 0.95 * len(seen)
    assert min(value for *_, value in seen) < 1e-8

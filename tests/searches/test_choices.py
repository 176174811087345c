"""The default search among unordered choices, and other methods on unequal cells."""

import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_array_equal

import peanopt
from peanopt import Choice, Grid, HookeJeeves, Integer, Nested, Optimizer, Real, minimize
from peanopt._core.cube import Cube
from peanopt._core.observations import Observations, Shape
from peanopt._core.threads import one_thread
from peanopt._searches.bayesian.noisy import NoisySearch

SIZES = [1.62, 1.8, 2.62, 2.63, 3.87, 3.88, 3.9, 7.22, 11.5, 13.5, 22.9, 33.5]
SOLVENTS = {"water": (3, -0.5), "ethanol": (1, 0.6), "toluene": (0, -0.1), "acetone": (2, 0.2)}


def reaction(x):
    cost, best = SOLVENTS[x["solvent"]]
    return cost + 5 * (x["heat"] - best) ** 2 + (x["time"] - 0.3) ** 2


def bounds(solvents=SOLVENTS):
    return {"solvent": Choice(list(solvents)), "heat": (-1, 1), "time": (-1, 1)}


def test_a_separable_function_of_eight_choices():
    costs = np.random.default_rng(0).random((8, 6))
    space = {str(i): Choice(range(6), ordered=False) for i in range(8)}
    least = sum(costs.min(axis=1))
    result = minimize(
        lambda x: sum(costs[range(8), list(x.values())]), space, maxfev=80, target=least
    )
    assert result.reason == "target"


def test_options_move_the_minimum_and_their_order_changes_nothing():
    result, backwards = (
        minimize(reaction, bounds(names), maxfev=50) for names in (SOLVENTS, reversed(SOLVENTS))
    )
    assert result.fun < 1e-6
    assert_array_equal(result.trials.fun, backwards.trials.fun)


@pytest.mark.parametrize("noise", [False, True])
def test_the_first_batch_has_every_option_whatever_is_known(noise):
    optimizer = Optimizer(bounds(), noise=noise)
    for heat in np.linspace(-1, 1, 15):
        point = {"solvent": "water", "heat": heat, "time": heat**2}
        optimizer.add(point, reaction(point))
    batch = [trial.x for trial in optimizer.ask(6)]
    assert {x["solvent"] for x in batch} >= SOLVENTS.keys() - {"water"}
    assert len({tuple(x.values()) for x in batch}) == 6


def test_the_objective_keeps_its_threads():
    def threads():
        return [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]

    seen = []
    minimize(reaction, bounds(), maxfev=8)  # It loads all libraries.
    with threadpoolctl.threadpool_limits(2):
        minimize(lambda x: seen.append(threads()) or reaction(x), bounds(), maxfev=10)
        assert seen == [threads()] * 10
        with one_thread(), one_thread():
            assert 1 in threads()


def test_runs_outside_the_box_guide_a_noisy_search():
    search = NoisySearch(Shape(Cube.continuous(1), noise=0.01), 0, 0)
    for points, tell in ([-0.6, -0.3, -0.1, 1.1, 1.4], search.hint), ([0.0, 1.0] * 2, search.add):
        tell(np.c_[points], Observations((np.c_[points] - 0.7) ** 2))
    points = search.ask(6)[1]
    assert points[0] == pytest.approx(0.7, abs=0.03)
    assert 0 <= points.min() <= points.max() <= 1


def test_choices_under_a_constraint():
    result = minimize(
        lambda x: (reaction(x), [0.5 - x["heat"]]), bounds(), n_constraints=1, maxfev=60
    )
    assert (result.x["solvent"], result.fun) == ("ethanol", pytest.approx(1, abs=1e-3))


@pytest.mark.parametrize("method", ["auto", "index", Grid(), Nested()])
def test_every_size_can_be_reached(method):
    space = {"a": Choice(SIZES), "n": Integer(1, 3, log=True)}
    result = minimize(lambda x: x["a"] / x["n"], space, method=method, maxfev=100)
    assert len(np.unique(result.trials.x, axis=0)) == result.nfev == 36


def test_local_steps_and_grids_follow_the_scale():
    found = minimize(lambda x: abs(x["a"] - 3.88), {"a": Choice(SIZES)}, method=HookeJeeves())
    assert found.fun == 0
    nodes = minimize(sum, [Integer(1, 10_000, log=True)], method=Grid(5)).trials.x
    assert sorted(nodes.ravel()) == [1, 10, 100, 1000, 10_000]


def test_a_front_over_every_kind_of_variable():
    space = {
        "size": Choice(SIZES),
        "layers": Integer(1, 1000, log=True),
        "cooling": Choice(["passive", "fan"]),
        "speed": Real(1, 2, when={"cooling": "fan"}),
    }

    def objectives(x):
        speed = x["speed"] * (x["cooling"] == "fan")
        return x["size"] + speed + np.log(x["layers"] / 30) ** 2, 1 / x["size"] + 1 / (1 + speed)

    result = peanopt.pareto(objectives, space, maxfev=200)
    x = result.trials.x
    assert len(np.unique(x, axis=0)) == 200
    assert (x[x[:, 2] == 0, 3] == 1).all()
    assert result.fun.min(axis=0) == pytest.approx([1.62, 1 / 33.5 + 1 / 3], rel=0.1)

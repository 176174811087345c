"""`Nested` and `Grid` through `minimize`, and as searches."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from peanopt import Choice, Grid, Index, Integer, Nested, Optimizer, Real, Refine, minimize
from peanopt._core.cube import Cube
from peanopt._core.observations import Observations, Shape
from peanopt._searches.protocol import Method

CENTRE = np.array([0.3, -0.2, 0.6, -0.5])


def bowl(x):
    return np.sum((np.transpose(x) - CENTRE[: len(x)]) ** 2, axis=-1)


def box(n):
    return [(-1, 1)] * n


def per_point(result, outer):
    """How many trials each outer point has, in the order of their first trials."""
    return list(Counter(map(tuple, result.trials.x[:, :outer])).values())


class Recorder(Method):
    """A grid that keeps what it is told."""

    def _start(self, shape):
        search, self.__dict__["heard"] = Grid(3)._start(shape), []
        search.tell = lambda tickets, seen: self.heard.extend(seen.values.tolist())
        search.add = lambda x, seen: self.heard.extend(np.hstack([x, seen.values]).tolist())
        return search

    def _for_rank(self, rank, size):
        return self


def test_a_grid_tries_each_node_once_and_ends():
    result = minimize(bowl, [(-1, 1), (0, 3)], method=Grid([3, 4]))
    assert_allclose(sorted(result.trials.x.tolist()), [*itertools.product([-1, 0, 1], range(4))])
    assert result.reason == "exhausted"


def test_a_grid_follows_each_kind_of_variable():
    bounds = {
        "fixed": (2, 2),
        "rate": Real(1e-3, 1e-1, log=True),
        "few": Integer(1, 2),
        "many": Integer(0, 100),
        "alloy": Choice(list("abcd")),
    }
    seen = []
    minimize(lambda x: seen.append(x) or 0.0, bounds, method=Grid([9, 3, 3, 3, 1]))
    taken = {name: sorted({x[name] for x in seen}) for name in bounds}
    assert taken.pop("rate") == pytest.approx([1e-3, 1e-2, 1e-1])
    assert taken == {"fixed": [2], "few": [1, 2], "many": [0, 50, 100], "alloy": list("abcd")}
    assert len(seen) == 3 * 2 * 3 * 4


def test_every_variable_of_a_vast_grid_moves_from_the_start():
    x = minimize(np.sum, box(24), method=Grid(10), maxfev=200).trials.x
    assert min(len(set(column)) for column in x.T) > 2


def test_a_huge_grid_cut_short_is_spread_over_the_box():
    x = minimize(lambda x: 0.0, box(30), method="grid", maxfev=200).trials.x
    assert len(np.unique(x, axis=0)) == 200
    assert (np.ptp(x[:, -5:], axis=0) == 2).all() and (np.ptp(x, axis=0) > 0).all()


@pytest.mark.parametrize(
    "method",
    [
        "nested",
        Nested([1, 3]),
        Nested([2, 2], methods=["hookejeeves", "lbfgsb"]),
        Nested([1, 1, 2], methods=Index(r=2), inner_maxfev=[10, 30]),
        Refine(Nested([2, 2], methods=["index", Grid(5)])),
    ],
    ids=str,
)
def test_it_finds_a_minimum(method):
    assert minimize(bowl, box(4), method=method, maxfev=3000, target=2e-3).reason == "target"


def test_grids_nest_to_any_depth():
    result = minimize(bowl, box(4), method=Nested([1] * 4, methods=Grid(3)))
    assert sorted(map(tuple, result.trials.x)) == [*itertools.product([-1, 0, 1], repeat=4)]
    assert result.reason == "exhausted"


def test_one_block_is_its_method_alone():
    alone, nested = (
        minimize(bowl, box(2), method=method, maxfev=50).trials.x
        for method in (Index(), Nested([2], methods=Index()))
    )
    assert_array_equal(nested, alone)


def test_inner_maxfev_limits_each_inner_search():
    method = Nested([1, 1, 2], methods="index", inner_maxfev=[3, 20])
    result = minimize(bowl, box(4), method=method, maxfev=300)
    assert max(per_point(result, 2)) == 20
    assert max(per_point(result, 1)) == 60


def test_an_inner_search_with_eps_runs_until_it_converges():
    method = Nested([1, 1], methods=Index(r=2, eps=0.01))
    result = minimize(bowl, box(2), method=method)
    assert result.reason == "converged" and result.fun < 1e-3


@pytest.mark.parametrize("parallel", [(2, 3, 4), (1, 1, 5), (3, 1, 1)])
def test_parallel_is_the_points_under_way_at_each_level(parallel):
    optimizer = Optimizer(box(3), method=Nested([1, 1, 1], methods="index", parallel=parallel))
    for _ in range(40):
        trials = optimizer.ask(1000)
        x = np.array([trial.x for trial in trials])
        under_way = [len(np.unique(x[:, :depth], axis=0)) for depth in (1, 2, 3)]
        assert (under_way <= np.cumprod(parallel)).all()
        assert _ or under_way == np.cumprod(parallel).tolist()
        for trial in trials:
            optimizer.tell(trial, bowl(trial.x))


def test_parallel_sets_the_batch_size():
    method = Nested([1, 1], methods=[Grid(4), Grid(6)], parallel=(2, 3))
    assert minimize(bowl, box(2), method=method).nit == 4


def test_workers_get_outer_points_until_there_are_no_more():
    def outer_points(outer):
        optimizer = Optimizer(box(2), method=Nested([1, 1], methods=[outer, Grid(9)]))
        return sorted(Counter(trial.x[0] for trial in optimizer.ask(6)).values())

    assert outer_points(Index()) == [1] * 6
    assert sum(outer_points(Grid(2))) == 6


def test_the_outer_search_hears_the_best_trial_by_index_then_value():
    def first(x):
        return 2 + x[1] if x[0] < 0 else -1.0

    def second(x):
        return math.nan if x[1] < 0 else 1 + x[1] if x[0] == 0 else -1.0

    method = Nested([1, 1], methods=[outer := Recorder(), Grid(3)])
    minimize(lambda x: 5 - x[1], box(2), constraints=[first, second], method=method)
    heard = sorted(str([*row, math.nan][:3]) for row in outer.heard)
    assert heard == ["[4.0, -1.0, -1.0]", "[nan, -1.0, 1.0]", "[nan, 1.0, nan]"]


def test_it_solves_a_problem_with_constraints_in_both_blocks():
    constraints = [lambda x: 0.5 - x[0], lambda x: x[1] + x[2]]
    result = minimize(bowl, box(3), constraints=constraints, method=Nested([1, 2]), maxfev=1500)
    assert result.success and result.fun == pytest.approx(0.2**2 + 0.4**2 / 2, abs=2e-3)


@pytest.mark.parametrize("trouble", ["constraint", "failure"])
def test_a_hopeless_outer_point_gets_few_trials(trouble):
    method = Nested([1, 1], methods=[Grid(5), "index"], inner_maxfev=100)
    if trouble == "constraint":
        result = minimize(bowl, box(2), constraints=lambda x: 0.7 - x[0], method=method)
    else:
        result = minimize(lambda x: bowl(x) if x[0] > 0.7 else math.nan, box(2), method=method)
    *hopeless, good = sorted(per_point(result, 1))
    assert len(hopeless) == 4 and max(hopeless) <= 16 and good >= 99


def test_a_constraint_that_says_only_yes_or_no_is_searched_through():
    method = Nested([1, 1], methods="index", inner_maxfev=60)
    narrow = [lambda x: -1.0 if abs(x[1] - 0.81) < 0.03 else 1.0]
    assert minimize(bowl, box(2), constraints=narrow, method=method, maxfev=200).success


@pytest.mark.parametrize("fixed", [[0], [1], [3], [0, 1], [2, 3], [0, 1, 2, 3]])
def test_blocks_count_fixed_variables(fixed):
    bounds = [(0.5, 0.5) if i in fixed else (-1, 1) for i in range(4)]
    points = [2, 3, 4, 5]
    result = minimize(bowl, bounds, method=Nested([2, 2], methods=[Grid([2, 3]), Grid([4, 5])]))
    taken = [len(set(column)) for column in result.trials.x.T]
    assert taken == [1 if i in fixed else count for i, count in enumerate(points)]
    assert result.nfev == math.prod(taken)


@pytest.mark.parametrize("outer", ["auto", "index"])
@pytest.mark.parametrize("batch", [1, 8])
def test_each_discrete_outer_point_is_solved_once(outer, batch):
    bounds = {"alloy": Choice(["oak", "steel", "tin"]), "layers": Integer(1, 4), "width": (-1, 1)}

    def cost(x):
        return (x["alloy"] != "tin") + abs(x["layers"] - 3) + (x["width"] - 0.3) ** 2

    method = Nested([2, 1], methods=[outer, Grid(21)])
    result = minimize(cost, bounds, method=method, batch_size=batch)
    assert result.x == {"alloy": "tin", "layers": 3, "width": pytest.approx(0.3)}
    assert (result.nfev, result.reason) == (12 * 21, "exhausted")


def test_local_methods_start_from_x0():
    x0 = [0.9, 0.9]
    result = minimize(bowl, box(2), x0=x0, method=Nested(methods="hookejeeves"), maxfev=3)
    assert_allclose(result.trials.x, [x0] * 3, atol=0.11)


def test_a_journal_resumes_the_same_run(tmp_path):
    settings = {"method": Nested([1, 2], methods="index", inner_maxfev=20, parallel=(2, 2))}
    whole = minimize(bowl, box(3), maxfev=200, **settings)
    minimize(bowl, box(3), maxfev=100, journal=tmp_path / "run.db", **settings)
    resumed = minimize(bowl, box(3), maxfev=200, journal=tmp_path / "run.db", **settings)
    assert_array_equal(resumed.trials.x, whole.trials.x)


def test_prior_trials_do_not_stand_for_a_wider_inner_block():
    method = Nested([1, 1], methods=Grid(3))
    narrow = minimize(bowl, box(2), method=method)
    wide = minimize(bowl, [(-1, 1), (-3, 3)], method=method, prior=narrow)
    assert wide.nfev == 6 and set(wide.trials.x[9:, 1]) == {-3, 3}


def test_ranks_share_out_a_grid():
    method = Nested([1, 1], methods=[Grid(7), Grid(2)])
    shares = [method._for_rank(r, 3)._start(Shape(Cube.continuous(2))).ask(99)[1] for r in range(3)]
    assert_array_equal(np.sort(np.vstack(shares)[:, 0]), np.repeat(np.arange(7) / 6, 2))


def test_another_ranks_inner_search_arrives_as_one_value():
    method = Nested([1, 1], methods=[outer := Recorder(), Grid(3)])
    search = method._for_rank(1, 2)._start(Shape(Cube.continuous(2)))
    tickets, _ = search.ask(3)
    search.add(np.array([[0.25, 0.0], [0.75, 0.0]]), Observations(np.array([[5.0], [7.0]])))
    assert outer.heard == []
    search.add(np.array([[0.25, 0.5], [0.25, 1.0]]), Observations(np.array([[2.0], [3.0]])))
    assert outer.heard == [[0.25, 2.0]]
    # The rank that had 0.75 has died: its value is passed on after one whole inner search.
    search.tell(tickets, Observations(np.ones((3, 1))))
    search.tell(search.ask(3)[0], Observations(np.ones((3, 1))))
    assert outer.heard == [[0.25, 2.0], [1.0], [1.0], [0.75, 7.0]]


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: Nested([2, 2]), ValueError, "add up to 4, but there are 3"),
        (lambda: Nested([3, 0]), ValueError, "at least 1"),
        (lambda: Nested([]), ValueError, "at least one"),
        (lambda: Nested(3), TypeError, "number of variables in each block"),
        (lambda: Nested([[0], [1, 2]]), TypeError, "number of variables in each block"),
        (lambda: Nested([1, 2], parallel=[2]), ValueError, "blocks is for 2, parallel is for 1"),
        (lambda: Nested([1, 2], methods=["index"] * 3), ValueError, "methods is for 3"),
        (lambda: Nested(methods=["index"] * 4), ValueError, "only 3 variables"),
        (lambda: Nested([1, 2], methods="simplex"), ValueError, "no method"),
        (lambda: Nested([1, 2], inner_maxfev=0), ValueError, "inner_maxfev"),
        (lambda: Nested([1, 2], methods=Grid([2])), ValueError, "searches 2 variables"),
        (lambda: Grid(0), ValueError, "points"),
        (lambda: Grid("many"), TypeError, "points"),
    ],
)
def test_bad_settings_are_refused_before_any_trial(make, error, words):
    with pytest.raises(error, match=words):
        minimize(pytest.fail, box(3), method=make())

"""HookeJeeves and LBFGSB, alone and in Refine."""

import gc
import math
import subprocess
import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from peanopt import (
    LBFGSB,
    Auto,
    Choice,
    HookeJeeves,
    Index,
    Integer,
    Nested,
    Optimizer,
    Refine,
    minimize,
)
from peanopt.problems import gkls, rosenbrock

both = pytest.mark.parametrize("method", [HookeJeeves(), LBFGSB()], ids=["hooke", "lbfgsb"])
BOX = [(-3, 3)] * 3


def bowl(x):
    return float(np.sum([1, 4, 9] * (x - [0.7, -1.2, 0.4]) ** 2))


def solver_threads():
    return [thread for thread in threading.enumerate() if thread.name == "peanopt-solver"]


@both
def test_it_converges_in_a_curved_valley(method):
    problem = rosenbrock(2)
    result = minimize(problem.func, problem.bounds, method=method, x0=[-1.2, 1], maxfev=5000)
    assert result.reason == "converged"
    assert result.fun < 1e-6


@both
@pytest.mark.parametrize("batch_size", [1, 4])
def test_it_stays_in_the_basin_of_x0(method, batch_size):
    def wells(x):
        return min((x[0] - 2) ** 2, (x[0] + 0.1) ** 2 - 1)

    result = minimize(wells, [(-3, 3)], method=method, x0=[2.4], batch_size=batch_size)
    assert result.x == pytest.approx([2], abs=1e-5)


@both
def test_batches_make_the_same_trials_in_fewer_iterations(method):
    serial, batched = (minimize(bowl, BOX, method=method, batch_size=p) for p in (1, 8))
    assert_array_equal(batched.trials.x, serial.trials.x)
    assert batched.nit < serial.nit / 2.5


@both
def test_it_keeps_to_the_box_and_the_budget(method):
    result = minimize(bowl, [(1, 3), (-3, -2), (-3, 3)], method=method)
    assert_allclose(result.x, [1, -2, 0.4], atol=1e-5)
    assert minimize(bowl, BOX, method=method, maxfev=9, batch_size=4).nfev == 9


@both
def test_it_reaches_the_feasible_set_and_stays_there(method):
    def guarded(x):
        assert x[0] >= 1
        return bowl(x)

    result = minimize(guarded, BOX, constraints=lambda x: 1 - x[0], method=method, x0=[-2, -1, 0.5])
    assert result.fun < 0.09 + 0.01


@both
def test_it_goes_on_from_a_failed_start_and_around_failures(method):
    result = minimize(lambda x: math.nan if x[0] < 0.5 else bowl(x), BOX, method=method)
    assert result.fun < 1e-8


@both
@pytest.mark.parametrize("scale", [2.0**-60, 2.0**990])
def test_the_objective_has_no_units(method, scale):
    assert bowl(minimize(lambda x: scale * bowl(x), BOX, method=method).x) < 1e-8


def test_hooke_jeeves_moves_integers_and_choices():
    def cost(v):
        return (v["x"] - 0.3) ** 2 + abs(v["n"] - 7) + (v["c"] != "a")

    bounds = {"x": (0, 1), "n": Integer(0, 9), "c": Choice(["a", "b", "c", "d"])}
    assert minimize(cost, bounds, method="Hooke-Jeeves").fun < 1e-10


@pytest.mark.parametrize("method", [HookeJeeves(), Refine("hookejeeves")], ids=["alone", "refine"])
def test_among_integers_it_stops_when_no_neighbour_is_lower(method):
    def cost(x):
        return np.abs(x - 15).sum()

    result = minimize(
        cost, [(0, 20)] * 6, integrality=True, x0=[15] * 6, method=method, batch_size=4
    )
    assert sorted(result.trials.fun) == [0] + [1] * 12


@both
@pytest.mark.parametrize("batch_size", [1, 6])
def test_refinement_adds_digits_before_the_budget_ends(method, batch_size):
    problem = gkls(2, 4)
    plain, refined = (
        minimize(problem.func, problem.bounds, method=chosen, maxfev=1500, batch_size=batch_size)
        for chosen in (Index(r=5, local_every=0), Refine(Index(r=5, local_every=0), method))
    )
    assert refined.fun + 1 < 1e-9 < plain.fun + 1


def test_refinement_follows_a_search_that_ends():
    result = minimize(bowl, BOX, method=Refine(Index(r=3, eps=0.3), "lbfgsb"))
    assert result.reason == "converged"
    assert result.fun < 1e-10


@pytest.mark.parametrize(
    ("method", "bounds"),
    [
        (LBFGSB(), [Integer(0, 9), Integer(0, 9)]),
        (LBFGSB(), {"kind": Choice([1, 2]), "fixed": (0.5, 0.5)}),
        (Refine(local=LBFGSB()), [Integer(0, 99), Integer(0, 99)]),
        (Nested(methods=LBFGSB()), [Integer(0, 9), (0, 1)]),
        (Nested(methods=LBFGSB()), [(0, 1), Integer(0, 999)]),
        (Nested(methods=Refine(local=LBFGSB())), [(0, 1), Integer(0, 999)]),
    ],
)
def test_lbfgsb_refuses_to_search_without_a_continuous_variable(method, bounds):
    with pytest.raises(ValueError, match=r"only continuous variables.*HookeJeeves"):
        minimize(lambda x: pytest.fail("a trial was made"), bounds, method=method)


def test_lbfgsb_takes_a_box_that_is_one_point():
    assert minimize(bowl, [(1, 1)] * 3, method=LBFGSB()).nfev == 1


def test_a_small_inner_block_of_integers_is_listed_in_place_of_lbfgsb():
    result = minimize(bowl, [*BOX[:2], Integer(-3, 3)], method=Nested([2, 1], methods=LBFGSB()))
    assert_allclose(result.x, [0.7, -1.2, 0], atol=1e-5)


def test_refine_refuses_an_unfit_local_method_before_any_trial():
    with pytest.raises(ValueError, match="several objectives"):
        minimize(lambda x: pytest.fail("a trial was made"), BOX, method=Refine(local="moalr"))


def test_a_local_method_that_never_ends_leaves_the_search_its_share():
    assert minimize(bowl, BOX, method=Refine(local=Auto()), maxfev=300).fun < 1e-10


@pytest.mark.parametrize("method", [LBFGSB(), Refine(local=LBFGSB())], ids=["alone", "refine"])
def test_no_thread_is_left(method):
    calls, seen = 0, 0

    def breaks(x):
        nonlocal calls, seen
        calls, seen = calls + 1, seen + len(solver_threads())
        if seen > 2:
            raise ZeroDivisionError
        return bowl(x)

    with pytest.raises(ZeroDivisionError):
        minimize(breaks, BOX, method=method)
    assert not solver_threads()
    minimize(bowl, BOX, method=method, maxfev=calls)
    assert not solver_threads()


def test_a_dropped_optimizer_ends_its_thread():
    optimizer = Optimizer(BOX, method=LBFGSB())
    for _ in range(8):
        (trial,) = optimizer.ask()
        optimizer.tell(trial, bowl(trial.x))
    assert solver_threads()
    del optimizer
    gc.collect()
    assert not solver_threads()


def test_an_open_optimizer_does_not_hold_up_exit():
    script = (
        "import peanopt\n"
        "optimizer = peanopt.Optimizer([(0, 3)] * 2, method='lbfgsb')\n"
        "for _ in range(6):\n"
        "    trial, = optimizer.ask()\n"
        "    optimizer.tell(trial, trial.x @ trial.x)\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: HookeJeeves(step=0), "step"),
        (lambda: HookeJeeves(eps=-1), "eps"),
        (lambda: HookeJeeves(eps=0.1), "step=0.05 is below eps=0.1"),
        (lambda: LBFGSB(difference=2), "difference"),
        (lambda: Refine(local="newton"), "newton"),
    ],
)
def test_bad_settings_are_named(make, named):
    with pytest.raises(ValueError, match=named):
        make()

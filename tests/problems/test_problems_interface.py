"""What every problem promises, and how wrong arguments are refused."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

from peanopt import problems

CALLS = [
    "gkls(2, 1)",
    "gkls(5, 100, hard=True)",
    "grishagin(100)",
    "rastrigin(1)",
    "rastrigin(12)",
    "rosenbrock(3)",
    "strongin(2)",
    "strongin(3)",
    "strongin(5)",
    "constrained(1, constraints=2, share=0.3)",
    "constrained(2, family='gkls', dimension=3, hard=True, constraints=3, share=0.5)",
    "composite(4, 1, constraints=2, share=0.3)",
    "composite(7, 3, hard=True, constraints=1, share=0.5)",
    "pressure_vessel()",
    "speed_reducer()",
    "tension_spring()",
    "three_bar_truss()",
    "welded_beam()",
]


def build(call):
    return eval(call, dict(vars(problems)))


def points(p):
    low, high = np.transpose(p.bounds)
    return np.random.default_rng(0).uniform(low, high, (40, p.dimension)).T


def test_every_public_function_is_covered():
    single = {
        name
        for name in problems.__all__
        if name.islower() and getattr(problems, name).__annotations__["return"] is problems.Problem
    }
    assert {call.partition("(")[0] for call in CALLS} == single


@pytest.mark.parametrize("call", CALLS)
class TestEveryProblem:
    def test_name_is_the_call(self, call):
        assert build(call).name == call

    def test_minimizer_is_feasible_and_has_the_stated_value(self, call):
        p = build(call)
        low, high = np.transpose(p.bounds)
        assert np.all((low <= p.x) & (p.x <= high))
        assert all(g(p.x) <= 0 for g in p.constraints)
        assert p.func(p.x) == p.fun

    def test_columns_give_what_single_points_give(self, call):
        p = build(call)
        x = points(p)
        for f in p.func, *p.constraints:
            singles = [f(point.tolist()) for point in x.T]
            assert {type(value) for value in singles} == {float}
            assert f(x).tolist() == singles
            assert f(x[:, :1]).shape == (1,)
            assert f(x[:, :0]).shape == (0,)

    def test_pickled_copy_is_the_same_problem(self, call):
        p = build(call)
        copy = pickle.loads(pickle.dumps(p))
        x = points(p)
        assert (copy.name, copy.bounds, copy.fun) == (p.name, p.bounds, p.fun)
        for f, g in zip((p.func, *p.constraints), (copy.func, *copy.constraints), strict=True):
            assert np.array_equal(f(x), g(x))
        assert np.array_equal(copy.x, p.x)
        assert not p.x.flags.writeable
        assert not copy.x.flags.writeable

    def test_points_as_rows_are_refused(self, call):
        p = build(call)
        n = p.dimension
        for f in p.func, *p.constraints:
            with pytest.raises(ValueError, match=rf"\({n},\) or \({n}, S\), not \(40, {n}\)"):
                f(points(p).T)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        ("gkls(6, 1)", ValueError, "dimension .* from 2 to 5; got 6"),
        ("gkls(2, 0)", ValueError, "number .* from 1 to 100; got 0"),
        ("gkls(2, 1, 'hard')", TypeError, "hard must be True or False; got 'hard'"),
        ("grishagin(101)", ValueError, "from 1 to 100; got 101"),
        ("grishagin(1.5)", ValueError, "from 1 to 100; got 1.5"),
        ("rastrigin(True)", TypeError, "at least 1; got True"),
        ("rosenbrock(1)", ValueError, "at least 2; got 1"),
        ("strongin(4)", ValueError, "2, 3 or 5; got 4"),
        ("strongin('2')", ValueError, "2, 3 or 5; got '2'"),
        ("zdt(5)", ValueError, "1, 2, 3, 4 or 6"),
        ("dtlz(2, 2)", ValueError, "dimension .* at least 3; got 2"),
        ("constrained(1, family='GKLS')", ValueError, "'grishagin' or 'gkls'; got 'GKLS'"),
        ("constrained(1, dimension=3)", ValueError, "dimension=3 needs family='gkls'"),
        ("constrained(1, hard=True)", ValueError, "hard=True needs family='gkls'"),
        ("constrained(1, constraints=0)", ValueError, "from 1 to 10; got 0"),
        ("constrained(1, share=30)", ValueError, "from 0.01 to 0.9; got 30"),
        ("constrained(1, share=float('nan'))", ValueError, "share .* got nan"),
        ("constrained(1, share='half')", TypeError, "share .* got 'half'"),
        (
            "constrained(55, family='gkls', constraints=10, share=0.9)",
            ValueError,
            r"share=0.9 is too large .* gkls\(2, 55\); choose a smaller share",
        ),
        ("composite(3, 1)", ValueError, "from 4 to 7; got 3"),
    ],
)
def test_wrong_argument_is_named_with_what_is_allowed(call, error, message):
    with pytest.raises(error, match=message):
        build(call)


def test_numpy_scalars_are_arguments_too():
    assert problems.gkls(np.int64(2), np.int32(7), np.True_).name == "gkls(2, 7, hard=True)"


@pytest.mark.parametrize(
    "call",
    [
        "strongin(2.0)",
        "composite(4.0, 1.0, constraints=2.0, share=0.3)",
        "integrated_rastrigin(2.0, nodes=3.0)",
    ],
)
def test_whole_floats_are_arguments_as_they_are_for_minimize(call):
    assert build(call).name == call.replace(".0", "")


def test_import_leaves_the_slow_parts_of_scipy_unloaded():
    # Numba itself imports the bare `scipy` package, to check its version.
    code = "import sys, peanopt.problems; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    modules = set(run.stdout.split())
    assert "peanopt.problems" in modules
    assert not modules & {"scipy.optimize", "scipy.spatial"}

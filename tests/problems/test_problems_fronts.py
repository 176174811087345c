"""The test problems with several objectives."""

import pickle

import moocore
import numpy as np
import pytest

from peanopt import problems

SMALL = ["markin_strongin()", "fonseca_fleming(2)", "viennet()", "poloni()", "tanaka()"]
FAMILIES = [f"zdt({i}, 5" for i in (1, 2, 3, 4, 6)] + [f"dtlz({i}, 6" for i in (1, 2, 3, 4)]


def build(call):
    problem = eval(call, dict(vars(problems)))
    assert problem.name == call
    return pickle.loads(pickle.dumps(problem))


def assert_extent(problem, x, tolerance):
    for constraint in problem.constraints:
        x = x[:, (constraint(x) <= 0).all(axis=0)]
    scaled = (problem.func(x).T - problem.ideal) / np.subtract(problem.nadir, problem.ideal)
    assert np.abs(scaled.min(axis=0)).max() < tolerance
    # Each objective's end of the front, with a slight regard for the others.
    front = moocore.filter_dominated(scaled + 0.01 * scaled.sum(axis=1, keepdims=True))
    assert front.max(axis=0).min() > 0.7 and front.max() < 1.05


@pytest.mark.parametrize("call", SMALL)
def test_a_grid_agrees_with_the_stated_extent(call):
    problem = build(call)
    axes = [np.linspace(low, high, 601) for low, high in problem.bounds]
    assert_extent(problem, np.reshape(np.meshgrid(*axes), (2, -1)), 0.02)


def test_the_ends_of_osyczka_kundu():
    problem, ends = build("osyczka_kundu()"), np.array([[5, 1, 5, 0, 5, 0], [1, 1, 1, 0, 1, 0]]).T
    assert problem.func(ends).tolist() == [[-274, -42], [76, 4]]
    assert (problem.constraints[0](ends) <= 0).all()


@pytest.mark.parametrize("start", FAMILIES)
def test_a_shift_moves_the_optimum_and_keeps_the_front(start):
    from peanopt.problems._fronts import _optima

    plain, shifted = build(f"{start})"), build(f"{start}, shifted=True)")
    free = len(plain.ideal) - 1
    places = np.reshape(np.meshgrid(*[np.linspace(0, 1, 301)] * free), (free, -1))
    low, high = np.transpose(plain.bounds[free:])[..., None]
    usual = np.full((4, 1), 0.5 if free == 2 else 0.0)
    old, new = (
        np.vstack([places, np.repeat(rest, places.shape[1], axis=1)])
        for rest in (usual, low + (high - low) * _optima(4))
    )
    assert np.allclose(shifted.func(new), plain.func(old))
    assert (shifted.func(old).sum(axis=0) > plain.func(old).sum(axis=0)).all()
    assert_extent(shifted, new, 0.02)


@pytest.mark.parametrize("start", FAMILIES)
def test_the_families_agree_with_pymoo(start):
    theirs = pytest.importorskip("pymoo.problems")
    problem = build(f"{start})")
    x = np.random.default_rng(0).uniform(*np.transpose(problem.bounds), (20, problem.dimension))
    name = start.replace("(", "").partition(",")[0]
    expected = theirs.get_problem(name, n_var=problem.dimension).evaluate(x)
    assert np.allclose(problem.func(x.T).T, expected)
    assert np.allclose(problem.func(x[0]), expected[0])

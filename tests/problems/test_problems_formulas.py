"""The problems with written-out formulas, against published values and a search of the box."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint, differential_evolution

from peanopt import problems

PUBLISHED = [
    (problems.strongin(2), -1.4777795, (1.087558, 1.088316)),
    (problems.strongin(3), -1.4896799, (0.942489, 0.945266)),
    (problems.strongin(5), -43.470997, (-0.05945, 1.95377, 2.43788, 9.87858, 10)),
    (problems.welded_beam(), 1.724852, (0.205730, 3.470489, 9.036624, 0.205730)),
    (problems.tension_spring(), 0.012665233, (0.051689, 0.356718, 11.28897)),
    (problems.pressure_vessel(), 5885.3328, (0.778169, 0.384649, 40.319619, 200)),
    (problems.speed_reducer(), 2994.4711, (3.5, 0.7, 17, 7.3, 7.715320, 3.350215, 5.286654)),
    (problems.three_bar_truss(), 263.89584, (0.788675, 0.408248)),
]
NAMES = [p.name for p, _, _ in PUBLISHED]


@pytest.mark.parametrize(("p", "fun", "x"), PUBLISHED, ids=NAMES)
def test_minimum_is_the_published_one(p, fun, x):
    assert p.fun == pytest.approx(fun, rel=3e-7)
    assert_allclose(p.x, x, rtol=0, atol=1e-5)


@pytest.mark.parametrize("p", [p for p, _, _ in PUBLISHED], ids=NAMES)
def test_differential_evolution_comes_close_but_not_below(p):
    # The best points of a large sample start the search, which is otherwise easily trapped.
    low, high = np.transpose(p.bounds)
    x = np.random.default_rng(0).uniform(low, high, (200_000, p.dimension)).T
    for g in p.constraints:
        x = x[:, g(x) <= 0]
    result = differential_evolution(
        p.func,
        p.bounds,
        constraints=NonlinearConstraint(lambda x: [g(x) for g in p.constraints], -np.inf, 0),
        init=x.T[np.argsort(p.func(x))[:100]],
        recombination=0.9,
        maxiter=200,
        tol=1e-8,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=0,
    )
    assert -1e-10 <= (result.fun - p.fun) / abs(p.fun) < 0.02


def test_spring_shear_is_undefined_only_behind_a_violated_constraint():
    _, deflection, _, shear = problems.tension_spring().constraints
    d = np.linspace(0.25, 1.3, 20)
    x = np.array([d, d, np.full(20, 15)])
    assert not np.isfinite(shear(x)).any()
    assert deflection(x).min() > 0


def test_rastrigin_follows_its_formula():
    x = np.random.default_rng(0).uniform(-5.12, 5.12, (4, 50))
    expected = 40 + (x**2 - 10 * np.cos(2 * np.pi * x)).sum(axis=0)
    assert_allclose(problems.rastrigin(4).func(x), expected, rtol=1e-13)


def test_rosenbrock_follows_its_formula():
    x = np.random.default_rng(0).uniform(-5, 10, (4, 50))
    expected = (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(axis=0)
    assert_allclose(problems.rosenbrock(4).func(x), expected, rtol=1e-13)

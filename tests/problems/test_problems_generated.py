"""The generated constrained problems, and the composite ones that are built on them."""

import numpy as np
import pytest

from peanopt.problems import composite, constrained, gkls, grishagin

CASES = [
    *({"number": number} for number in range(1, 9)),
    {"number": 9, "constraints": 1, "share": 0.01},
    {"number": 10, "constraints": 10, "share": 0.01},
    {"number": 11, "constraints": 1, "share": 0.9},
    {"number": 12, "constraints": 10, "share": 0.9},
    *({"number": n, "family": "gkls", "dimension": n, "hard": n > 3} for n in range(2, 6)),
    {"number": 5, "family": "gkls", "dimension": 3, "constraints": 10, "share": 0.9},
]


def uniform(p, size):
    low, high = np.transpose(p.bounds)
    return np.random.default_rng(0).uniform(low, high, (size, p.dimension)).T


def feasible(p, x):
    for g in p.constraints:
        x = x[:, g(x) <= 0]
    return x


def lowest(p):
    """The lowest feasible value over the box, and at ever smaller distances from the minimizer."""
    low, high = np.transpose(p.bounds)[:, :, None]
    steps = np.random.default_rng(1).normal(size=(p.dimension, 10_000))
    near = np.clip(p.x[:, None] + steps * np.geomspace(1e-7, 0.1, 10_000), low, high)
    return p.func(feasible(p, np.hstack([uniform(p, 100_000), near]))).min()


@pytest.mark.parametrize("options", CASES, ids=lambda case: "-".join(map(str, case.values())))
class TestConstrained:
    def test_feasible_share_is_the_chosen_one(self, options):
        p = constrained(**options)
        share = feasible(p, uniform(p, 40_000)).shape[1] / 40_000
        assert share == pytest.approx(options.get("share", 0.3), rel=0.03, abs=0.003)
        assert len(p.constraints) == options.get("constraints", 2)

    def test_free_minimizer_is_cut_off(self, options):
        p = constrained(**options)
        if "family" in options:
            free = gkls(p.dimension, options["number"], options.get("hard", False))
        else:
            free = grishagin(options["number"])
        assert p.func(free.x) == free.fun < p.fun
        assert max(g(free.x) for g in p.constraints) >= 0.05

    def test_no_feasible_point_is_below_the_minimum(self, options):
        p = constrained(**options)
        assert all(g(p.x) <= 0 for g in p.constraints)
        assert -1e-8 <= lowest(p) - p.fun < 1e-3


def test_generated_problems_do_not_change():
    assert constrained(1).fun == pytest.approx(-12.7431425, abs=1e-7)
    assert constrained(3, family="gkls", dimension=3).fun == pytest.approx(-0.71630603, abs=1e-7)


@pytest.mark.parametrize(("dimension", "hard"), [(4, False), (5, True), (7, False)])
class TestComposite:
    def test_minimum_is_the_sum_of_the_parts(self, dimension, hard):
        p = composite(dimension, 2, hard)
        assert p.fun == constrained(2).fun - 1
        assert -1e-8 <= lowest(p) - p.fun < 1e-3

    def test_parts_are_coupled_by_the_quadratic(self, dimension, hard):
        p, f, g = composite(dimension, 2, hard), constrained(2), gkls(dimension - 2, 2, hard)
        x = uniform(p, 200)
        factor = 1 - (((x.T - p.x) / np.ptp(p.bounds, axis=1)) ** 2).mean(axis=1) / 2
        assert p.func(x) == pytest.approx(factor * (f.func(x[:2]) + g.func(x[2:])))
        for whole, part in zip(p.constraints, f.constraints, strict=True):
            assert np.array_equal(whole(x), part(x[:2]))

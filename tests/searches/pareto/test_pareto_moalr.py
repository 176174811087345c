"""`Moalr` makes the choices of the paper's rules, computed in full at every step."""

import math

import numpy as np
import pytest

import peanopt
from peanopt import Moalr, pareto, problems
from peanopt._core.cube import Cube
from peanopt._core.observations import Observations, Shape


def by_the_paper(line, costs, mu, r, local):
    """Eqs. 7 to 13: for each interval's left node, its characteristic and its next point."""
    order = np.array(sorted(range(len(costs)), key=line.keys.__getitem__))
    n, f = line._dimension, np.array(costs)[order]
    x = np.array([line.keys[node] / (line.keys[1] + 1) for node in order])
    delta = np.diff(x) ** (1 / n)
    mu[:] = np.maximum(mu, (np.abs(np.diff(f, axis=0)) / delta[:, None]).max(axis=0))
    z = ((f[:, None] - f) / np.where(mu > 0, mu, 1)).min(axis=2).max(axis=1)
    rating = delta + np.diff(z) ** 2 / (r * r * delta) - 2 * (z[1:] + z[:-1]) / r
    if local:
        rating /= np.sqrt(z[1:] * z[:-1]) + 1.5**-15
    following = (x[1:] + x[:-1]) / 2 - np.sign(np.diff(z)) * np.abs(np.diff(z)) ** n / (2 * r)
    return x, rating, following


@pytest.mark.parametrize("problem", [problems.poloni(), problems.viennet()], ids=lambda p: p.name)
@pytest.mark.parametrize(("batch", "q"), [(1, 4), (3, 2), (1, 0)])
def test_each_point_is_the_one_that_the_rules_give(problem, batch, q):
    search = Moalr(r=4, q=q)._start(Shape(Cube.continuous(2), several=True))
    line, (low, high) = search._line, np.transpose(problem.bounds)
    costs, mu = [], np.zeros(len(problem.ideal))
    for iteration in range(1, 161):
        checked = len(costs) > batch
        if checked:
            local = q and iteration >= 100 and iteration % (q + 1) == 0
            x, rating, following = by_the_paper(line, costs, mu, 4, local)
        tickets, points = search.ask(batch)
        if checked:
            asked = np.array([line.keys[node] / (line.keys[1] + 1) for node in tickets])
            intervals = np.searchsorted(x, asked) - 1
            assert rating[intervals] == pytest.approx(np.sort(rating)[::-1][:batch], rel=1e-6)
            assert (abs(asked - following[intervals]) < 1e-5 * np.diff(x)[intervals]).all()
        found = problem.func((low + points * (high - low)).T).T
        search.tell(tickets, Observations(np.zeros((len(found), 1)), objectives=found))
        costs.extend(found)
        if not checked and batch > 1:  # The first batch's μ depends on the order of its results.
            mu = search._convolution.mu * 2.0**80


def test_it_stops_by_its_own_rule_near_the_published_count():
    p = problems.fonseca_fleming(2)
    result = pareto(p.func, p.bounds, method=Moalr(eps=0.01), batch_size=4)
    assert result.reason == "converged" and result.nit == pytest.approx(386, rel=0.25)
    assert np.abs(result.x[:, 0] - result.x[:, 1]).max() < 0.3  # The Pareto set is the diagonal.


def test_constraints_failures_and_units():
    p = problems.tanaka()

    def run(unit):
        def func(x):
            return math.nan if x[0] > 1.1 else p.func(x) * [1, unit]

        return pareto(func, p.bounds, constraints=p.constraints, method="moalr", maxfev=1500)

    result = run(1)
    assert result.hypervolume([1.1, 1.1]) > 0.38  # The true front has 0.43.
    assert np.array_equal(run(1024).x, result.x)


def test_it_means_several_objectives():
    with pytest.raises(ValueError, match=r"use pareto\(\)"):
        peanopt.minimize(sum, [(0, 1)], method="moalr")
    optimizer = peanopt.Optimizer([(0, 1)], method=Moalr())
    for trial in optimizer.ask(5):
        optimizer.tell(trial, (trial.x[0], -trial.x[0]))
    assert optimizer.result().fun.shape == (5, 2)


@pytest.mark.parametrize("field", [{"r": 1}, {"eps": 0}, {"alpha": -1}, {"q": 0.5}])
def test_bad_settings_are_named(field):
    with pytest.raises(ValueError, match=f"{next(iter(field))} must be"):
        Moalr(**field)

"""Several curves that share their trials."""

import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from peanopt import Index, minimize
from peanopt._core.cube import Cube
from peanopt._core.observations import Observations, Shape
from peanopt._searches.index import IndexSearch, Rule


def search(dimension, curve=0, density=20):
    return IndexSearch(dimension, [(Rule.GLOBAL, 3.0)], density=density, reserve=0, curve=curve)


def bowl(points):
    return np.sum((points - 0.3) ** 2, axis=1, keepdims=True)


@pytest.mark.parametrize("dimension", [1, 2, 3, 100])
def test_every_curve_starts_at_its_own_point(dimension):
    assert len({tuple(search(dimension, curve).ask(1)[1][0]) for curve in range(64)}) == 64


@pytest.mark.parametrize("curve", [0, 1, 5, 40])
def test_expected_points_act_as_if_asked(curve):
    asker, listener = search(3, curve), search(3, curve)
    for _ in range(10):
        tickets, points = asker.ask(6)
        asker.tell(tickets, Observations(bowl(points)))
        listener.tell(listener.expect(points), Observations(bowl(points)))
    assert_array_equal(listener.ask(3)[1], asker.ask(3)[1])


def test_a_cell_is_expected_once_and_never_asked():
    one = search(2, curve=3, density=1)
    points = np.array([[0.1, 0.2], [0.5, 0.0], [0.3, 0.4], [1.0, 1.0]])
    tickets = one.expect(points)
    assert (tickets >= 0).tolist() == [True, True, False, True]
    assert one.ask(4)[1].tolist() == [[0.25, 0.75]]
    one.tell(tickets, Observations(bowl(points)))
    assert one.ending == "exhausted"


def test_curves_take_turns_and_hear_of_each_other():
    together = Index(r=3, local_every=0, reserve=0, curves=3)._start(Shape(Cube.continuous(2)))
    apart = [search(2, curve) for curve in range(3)]
    for turn in range(90):
        tickets, points = together.ask(1)
        together.tell(tickets, Observations(bowl(points)))
        asker = apart[turn % 3]
        tickets, expected = asker.ask(1)
        assert_array_equal(points, expected)
        asker.tell(tickets, Observations(bowl(points)))
        for other in set(apart) - {asker}:
            other.add(points, Observations(bowl(points)))


def test_curves_use_up_each_cell_once():
    curves = Index(curves=5, density=2)._start(Shape(Cube.continuous(3)))
    known = np.array([[0.5, 0.25, 0.75]])  # On a corner of eight cells.
    curves.add(known, Observations(bowl(known)))
    seen = [(0.625, 0.375, 0.875)]
    while curves.ending is None:
        tickets, points = curves.ask(7)
        curves.tell(tickets, Observations(bowl(points)))
        seen += map(tuple, points)
    assert len(seen) == len(set(seen)) == 64
    assert curves.ask(3)[1].shape == (0, 3)


@pytest.mark.parametrize(("dimension", "curves"), [(1, 8), (2, 3), (2, 20), (3, 12)])
def test_any_number_of_curves_finds_the_minimum_in_full_batches(dimension, curves):
    result = minimize(
        lambda x: math.dist(x, [0.3] * dimension),
        [(0, 1)] * dimension,
        method=Index(curves=curves),
        batch_size=8,
        maxfev=800,
    )
    assert result.nit == 100
    assert result.fun < 0.02

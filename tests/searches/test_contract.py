"""What every search owes to the run that drives it."""

import math
import random
from dataclasses import MISSING, FrozenInstanceError, dataclass, fields, replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from peanopt import Auto, Index, Moalr
from peanopt._core.cube import Cube
from peanopt._core.observations import Observations, Shape
from peanopt._searches.methods import _BY_NAME


class TwoOfAKind:
    """A search for a front, told two objectives that agree. Its front is then the minimum."""

    def __init__(self, search):
        self._search, self.ask, self._count = search, search.ask, 0

    @property
    def ending(self):
        return self._search.ending

    def tell(self, tickets, seen):
        self._search.tell(tickets, self._split(seen.values))

    def add(self, points, seen):
        self._search.add(points, self._split(seen.values))

    def _split(self, values):
        self._count = self._count if np.isnan(values[:, 0]).all() else 2
        costs = values[:, :1] * [1, 0.3][: self._count]
        return Observations(np.hstack([values[:, :1] * 0, values[:, 1:]]), objectives=costs)


@dataclass(frozen=True)
class ForFronts:
    method: object

    def _start(self, shape):
        return TwoOfAKind(self.method._start(replace(shape, several=True)))


METHODS = {
    name: kind()
    for name, kind in _BY_NAME.items()
    if all(f.default is not MISSING or f.default_factory is not MISSING for f in fields(kind))
    and kind()._capabilities.one_objective
} | {"index on 3 curves": Index(curves=3), "index with local tuning": Index(local_tuning=True)}
METHODS |= {"auto for fronts": ForFronts(Auto()), "moalr": ForFronts(Moalr())}

pytestmark = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def bowl(points):
    return np.sum((points - 0.3) ** 2, axis=1, keepdims=True)


def constrained(points):
    violation = 0.4 - points[:, :1]
    return np.hstack([np.where(violation > 0, math.nan, bowl(points)), violation])


def run(search, dimension, rows, trials, batch=1, late=False):
    """Drive a search, check each answer, and return its points."""
    chance, pending, asked = random.Random(0), {}, []
    while len(asked) < trials:
        tickets, points = search.ask(batch)
        assert (tickets.dtype, points.dtype) == (np.int64, np.float64)
        assert tickets.flags.c_contiguous and points.flags.c_contiguous
        assert points.shape == (len(tickets), dimension) and len(tickets) <= batch
        assert ((points >= 0) & (points <= 1)).all()
        for ticket, point in zip(tickets.tolist(), points, strict=True):
            assert ticket >= 0 and ticket not in pending
            pending[ticket] = point.copy()
            asked.append(point.copy())
        if not pending:
            assert search.ending in ("converged", "exhausted"), "it waits, but for nothing"
            break
        told = list(pending)
        if late:
            told = chance.sample(told, chance.randint(1, len(told)))
        values = rows(np.array([pending.pop(ticket) for ticket in told]))
        search.tell(np.array(told), Observations(values))
    return np.array(asked)


def start(method, dimension):
    return method._start(Shape(Cube.continuous(dimension)))


def test_a_method_is_frozen(method):
    with pytest.raises(FrozenInstanceError):
        method.anything = 1


def test_a_new_search_has_a_point(method):
    search = start(method, 2)
    assert search.ending is None
    assert len(search.ask(1)[0]) == 1


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize(("batch", "late"), [(1, False), (5, False), (5, True)])
def test_it_finds_the_bottom_of_a_bowl(method, dimension, batch, late):
    assert bowl(run(start(method, dimension), dimension, bowl, 300, batch, late)).min() < 0.01


def test_it_is_deterministic_and_shares_no_state(method):
    first, second = start(method, 3), start(method, 3)
    assert_array_equal(
        run(first, 3, constrained, 80, 4, True), run(second, 3, constrained, 80, 4, True)
    )


@pytest.mark.parametrize(
    "rows",
    [
        constrained,
        lambda points: bowl(points) * math.nan,
        lambda points: np.where(points[:, :1] > 0.45, math.nan, bowl(points)),
        lambda points: bowl(points) * 0,
        lambda points: (bowl(points) - 0.5) * 1e300,
        lambda points: np.hstack([bowl(points) * math.nan, bowl(points) + 1]),
    ],
    ids=["constrained", "all failing", "some failing", "constant", "huge", "infeasible"],
)
def test_it_takes_any_results(method, rows):
    assert len(run(start(method, 2), 2, rows, 80, 3, late=True))


def test_rows_may_grow_wider(method):
    told = 0

    def rows(points):
        nonlocal told
        told += 1
        if told <= 3:
            return np.hstack([bowl(points) * math.nan, bowl(points) + 1])
        return np.hstack([bowl(points), -np.ones((len(points), 3))])

    run(start(method, 2), 2, rows, 60, 2)
    assert told > 3


def test_it_takes_trials_from_elsewhere_at_any_time(method):
    search = start(method, 2)
    known = np.array([[0.0, 0.0], [1.0, 1.0], [0.5, 0.5], [0.5, 0.5]])
    search.add(known, Observations(bowl(known)))
    tickets, points = search.ask(3)
    search.add(points[:1].copy(), Observations(bowl(points[:1])))
    search.tell(tickets, Observations(bowl(points)))
    assert bowl(run(search, 2, bowl, 300)).min() < 0.01


def test_it_searches_a_cube_with_cells(method):
    cube = Cube(np.array([0, 5, 3]), np.array([False, False, True]))
    assert len(run(method._start(Shape(cube)), 3, lambda points: bowl(cube.centred(points)), 60, 2))

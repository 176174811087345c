"""The curve visits every cell once, moves one cell at a time, and is exact both ways."""

import itertools

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from peanopt._searches import curve
from peanopt._searches.curve import Orientation, orientations, words_for


def point_at(position, dimension, density):
    size = 4 * words_for(dimension * density)
    key = np.frombuffer(position.to_bytes(size, "little"), "<u4").astype(np.uint32)
    point = np.empty(dimension)
    curve.point_at(key, density, np.empty(dimension, np.int64), point)
    return point


def preimage(point, density):
    key = np.empty(words_for(len(point) * density), np.uint32)
    curve.preimage(np.array(point, float), density, np.empty(len(point), np.int64), key)
    return int.from_bytes(key.astype("<u4").tobytes(), "little")


@st.composite
def places(draw):
    """(position, dimension, density). Many positions end a subcube, where a curve would break."""
    dimension, density = draw(st.integers(1, 100)), draw(st.integers(1, curve.MAX_DENSITY))
    bits = dimension * density
    position = draw(st.randoms(use_true_random=True)).getrandbits(bits)
    return (
        min(position | (2 ** draw(st.integers(0, bits - 1)) - 1), 2**bits - 2),
        dimension,
        density,
    )


@pytest.mark.parametrize(("dimension", "density"), [(1, 6), (2, 1), (2, 5), (3, 3), (5, 2), (9, 1)])
def test_a_whole_curve(dimension, density):
    points = [point_at(k, dimension, density) for k in range(2 ** (dimension * density))]
    cells = np.array(points) * 2**density - 0.5
    assert set(map(tuple, cells)) == set(itertools.product(range(2**density), repeat=dimension))
    assert (np.abs(np.diff(cells, axis=0)).sum(axis=1) == 1).all()


@given(places())
@example((2**5199 - 1, 100, 52))
def test_the_inverse_is_exact_and_the_next_cell_is_adjacent(place):
    position, dimension, density = place
    point = point_at(*place)
    assert preimage(point, density) == position
    assert np.abs(point_at(position + 1, dimension, density) - point).sum() == 2.0**-density


@given(st.lists(st.floats(0, 1), min_size=1, max_size=100), st.integers(1, curve.MAX_DENSITY))
def test_a_point_lies_in_the_cell_of_its_preimage(point, density):
    centre = point_at(preimage(point, density), len(point), density)
    assert np.abs(centre - point).max() <= 2.0 ** -(density + 1)


@given(places().filter(lambda place: place[2] > 1))
def test_a_finer_curve_follows_the_coarser(place):
    position, dimension, density = place
    assert preimage(point_at(*place), density - 1) == position >> dimension


def matrix(dimension, number):
    """An orientation as a linear map around the cube's centre."""
    return 4 * (Orientation(dimension, 2, number).apply(0.5 + np.eye(dimension) / 4) - 0.5)


@pytest.mark.parametrize(("dimension", "count"), [(1, 1), (2, 8), (3, 48), (4, 384)])
def test_orientations_differ_and_begin_with_the_quarter_turns(dimension, count):
    assert orientations(dimension) == count
    matrices = [matrix(dimension, number) for number in range(count)]
    assert len({tuple(one.flat) for one in matrices}) == count
    assert_array_equal(matrices[0], np.eye(dimension))
    assert_array_equal(matrix(dimension, count), np.eye(dimension))
    for turn in matrices[1 : dimension * (dimension - 1) + 1]:
        assert np.linalg.det(turn) == pytest.approx(1)
        assert np.trace(turn) == dimension - 2


@given(places(), st.integers(0, 500))
def test_an_orientation_is_undone_exactly(place, number):
    orientation, point = Orientation(*place[1:], number), point_at(*place)[np.newaxis]
    assert_array_equal(orientation.undo(orientation.apply(point)), point)

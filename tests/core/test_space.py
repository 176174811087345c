"""Variables, and their map to and from the unit cube."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds

from peanopt import Choice, Integer, Real
from peanopt._core.space import Space

MIXED = {
    "width": (0.1, 2.0),
    "rate": Real(1e-6, 1e-2, log=True),
    "gap": Real(0, 0.35, step=0.1),
    "fixed": (3, 3),
    "layers": Integer(-1, 2),
    "alloy": Choice(["steel", None, True, 1]),
}
POINT = {"width": 0.5, "rate": 1e-3, "gap": 0.3, "fixed": 3.0, "layers": 2, "alloy": True}
FINITE = st.floats(allow_nan=False, allow_infinity=False)


def values(kind, count=1200):
    space = Space({"v": kind})
    x = space.decode((np.arange(count)[:, np.newaxis] + 0.5) / count)
    return [space.layout.present(row)["v"] for row in x]


@given(FINITE, FINITE, st.floats(0, 1))
def test_points_stay_within_any_bounds(a, b, share):
    low, high = sorted([a, b])
    space = Space([(low, high)])
    x = space.decode(np.array([[0.0], [share], [1.0]]))
    assert x[0, 0] == low <= x[1, 0] <= high == x[2, 0]
    assert 0 <= space.encode(x)[1, 0] <= 1


@given(st.lists(st.floats(0, 1), min_size=5, max_size=5))
def test_encode_undoes_decode(shares):
    space, points = Space(MIXED), np.array([shares])
    assert_allclose(space.encode(space.decode(points)), space.cube.centred(points), atol=1e-12)


def test_the_cube_has_an_axis_for_each_free_variable():
    cube = Space(MIXED).cube
    assert cube.counts.tolist() == [0, 0, 4, 4, 4]
    assert cube.unordered.tolist() == [False] * 4 + [True]
    assert Space(MIXED).points == math.inf
    assert Space([Integer(1, 5), (2, 2), Real(0, 1, step=0.5)]).points == 15
    assert Space([(1, 1), (2, 2)]).decode(np.array([[0.7]])).tolist() == [[1, 2]]


def test_a_log_scale_is_even_in_the_exponent():
    x = Space([Real(1e-6, 1e-2, log=True)]).decode(np.array([[0.0], [0.25], [1.0]]))
    assert x[:, 0].tolist() == [1e-6, pytest.approx(1e-5), 1e-2]


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (Integer(-1, 2), [-1, 0, 1, 2]),
        (Real(0, 0.35, step=0.1), [0.0, 0.1, 0.2, 0.3]),
        (Real(0.1, 0.7, step=0.2), [0.1, 0.3, 0.5, 0.7]),
        (Choice(["b", "a", None]), [None, "a", "b"]),
        (Choice([1, True]), [True, 1]),
        (Choice(np.array([2.5])), [2.5]),
    ],
)
def test_each_value_is_exact_and_gets_an_equal_share(kind, expected):
    shares = [one for one in expected for _ in range(1200 // len(expected))]
    assert list(map(repr, values(kind))) == list(map(repr, shares))


def test_a_named_point_comes_back_as_it_was_given():
    space = Space(MIXED)
    assert repr(space.layout.present(space.read("x0", POINT)[0])) == repr(POINT)
    columns = space.layout.present(space.read("x0", [POINT, POINT | {"alloy": "steel"}]).T)
    assert columns["alloy"].tolist() == [True, "steel"]
    assert columns["layers"].dtype == np.int64


@pytest.mark.parametrize(
    "bounds",
    [Bounds([0, -1], [1, 2]), np.array([[0, 1], [-1, 2]]), zip([0, -1], [1, 2], strict=True)],
)
def test_forms_of_bounds(bounds):
    space = Space(bounds)
    assert_array_equal([space.low, space.high], [[0, -1], [1, 2]])


def test_integrality_rounds_the_bounds_inwards():
    kinds = Space([(0.5, 3.7), (0, 1)], [True, False]).layout.kinds
    assert kinds == (Integer(1, 3), Real(0, 1))


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: Space([(0, 1), (2, 1)]), ValueError, "x[1] are reversed"),
        (lambda: Space({"a": (0, math.inf)}), ValueError, "'a' must be finite"),
        (lambda: Space([(math.nan, 1)]), ValueError, "x[0] must be finite"),
        (lambda: Space([(None, 1)]), ValueError, "x[0] must be finite"),
        (lambda: Space([0, 1]), ValueError, "one pair for each variable"),
        (lambda: Space({"a": ["x", "y"]}), TypeError, "use Choice"),
        (lambda: Space([]), ValueError, "bounds is empty"),
        (lambda: Space(None), TypeError, "bounds must be"),
        (lambda: Space({1: (0, 1)}), TypeError, "must be text"),
        (lambda: Space([Choice([1, 2])]), TypeError, "needs a name"),
        (lambda: Space([(0, 1)] * 3, [True, False]), ValueError, "each of the 3"),
        (lambda: Space([(0.2, 0.8)], True), ValueError, "no integer lies"),
        (lambda: Space([Real(1, 9, log=True)], True), ValueError, "no log or step"),
        (lambda: Real(0, 1, log=True), ValueError, "positive bounds"),
        (lambda: Real(1, 2, log=True, step=0.1), ValueError, "not both"),
        (lambda: Real(0, 1, step=0), ValueError, "step must be"),
        (lambda: Real(0, 1, step=1e-20), ValueError, "too fine"),
        (lambda: Integer(0.5, 2), ValueError, "whole number"),
        (lambda: Integer(3, 2), ValueError, "reversed"),
        (lambda: Choice([]), ValueError, "at least one"),
        (lambda: Choice("abc"), TypeError, "takes a list"),
        (lambda: Choice([1, 1.0]), ValueError, "twice"),
        (lambda: Choice([[1], [2]]), TypeError, "Give it a name"),
        (lambda: Choice([math.nan]), TypeError, "finite number"),
    ],
)
def test_bad_variables(build, error, words):
    with pytest.raises(error, match=re.escape(words)):
        build()


@pytest.mark.parametrize(
    ("bounds", "point", "error", "words"),
    [
        ([(0, 1)] * 2, [0.5, 2], ValueError, "x[1] = 2.0, outside"),
        ([(0, 1)] * 2, [math.nan, 0], ValueError, "x[0] = nan"),
        ([(0, 1)] * 2, [0.5], ValueError, "of 2 numbers"),
        ([(0, 1)] * 2, ["0", "1"], TypeError, "of 2 numbers"),
        ([(0, 1)], {"a": 0}, TypeError, "no names"),
        (MIXED, [0] * 6, TypeError, "dict by name"),
        (MIXED, {"width": 1}, ValueError, "must name the variables"),
        (MIXED, POINT | {"alloy": "oak"}, ValueError, "'alloy' = 'oak'"),
        (MIXED, POINT | {"layers": 1.4}, ValueError, "The nearest is 1"),
        (MIXED, POINT | {"gap": 0.22}, ValueError, "The nearest is 0.2"),
    ],
)
def test_bad_points(bounds, point, error, words):
    with pytest.raises(error, match=f"^x0 .*{re.escape(words)}"):
        Space(bounds).read("x0", point)

"""Ordered choices, integers with a scale or a step, and conditions."""

import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import peanopt
from peanopt import Choice, Integer, Real
from peanopt._core.errors import InputError
from peanopt._core.space import Space
from peanopt._formats.toml import read_toml
from peanopt._studyfile.variables import read_variables

SIZES = [1.62, 1.8, 2.62, 2.63, 3.87, 3.88, 7.22, 11.5, 22.9, 33.5]
COOLED = {
    "blades": Integer(3, 9, step=2, when={"speed": [2, 3]}),
    "cooling": Choice(["passive", "fan", "water"]),
    "speed": Integer(1, 3, when={"cooling": "fan"}),
    "flow": Real(0.1, 10, log=True, when={"cooling": ["water", "fan"]}),
    "size": Choice(SIZES[::-1], when={"cooling": ["water"]}),
    "turns": Integer(1, 10**9, log=True),
}


def along_axis(kind):
    space = Space({"v": kind})
    points = space.cube.at(np.arange(kind._count, dtype=float)[:, None])
    return points[:, 0], [space.layout.present(row)["v"] for row in space.decode(points)]


@pytest.mark.parametrize(
    ("kind", "ordered"),
    [
        (Choice(SIZES), True),
        (Choice(SIZES[::-1]), True),
        (Choice(set(SIZES)), True),
        (Choice(SIZES[:4]), False),
        (Choice([1, 2, 4, 3, 5]), False),
        (Choice([False, 1, 2, 3, 4]), False),
        (Choice(list("abcde")), False),
        (Choice(SIZES, ordered=False), False),
        (Choice(["S", "M", "L"], ordered=True), True),
    ],
)
def test_which_choices_are_ordered(kind, ordered):
    cube = Space({"v": kind}).cube
    assert (cube.unordered[0], cube.choices[0]) == (not ordered, True)


def test_values_lie_where_their_sizes_put_them():
    for kind, line in [
        (Choice(SIZES[::-1]), np.log(SIZES)),
        (Choice([0, 1, 3, 4, 7]), [0, 1, 3, 4, 7]),
        (Choice([0, 1, 10, 100, 1000]), range(5)),
        (Integer(2, 50, log=True), np.log(range(2, 51))),
        (Integer(2, 20, step=5), range(4)),
    ]:
        positions, values = along_axis(kind)
        assert values == sorted(set(values))
        assert np.corrcoef(positions, line)[0, 1] == pytest.approx(1)
    assert along_axis(Integer(2, 20, step=5))[1] == [2, 7, 12, 17]
    assert along_axis(Choice(["S", "M", "L"], ordered=True))[1] == ["S", "M", "L"]


@given(st.lists(st.floats(0, 1), min_size=6, max_size=6))
def test_a_trial_has_one_point(shares):
    space, points = Space(COOLED), np.array([shares])
    x = space.decode(points)
    assert_allclose(space.encode(x), space.cube.canonical(points), atol=1e-12)
    assert_array_equal(space.active(x), space.cube.active(points))
    assert_array_equal(space.read("x0", space.layout.present(x[0])), x)
    near = space.decode(space.cube.neighbours(points[0]))
    assert len(np.unique(np.vstack([x, near]), axis=0)) == 1 + len(near)


def test_what_does_not_matter_is_fixed_and_may_be_left_out():
    space = Space(COOLED)
    point = {"cooling": "passive", "turns": 7, "flow": 0, "speed": 2, "blades": None}
    fixed = {"blades": 3, "speed": 1, "flow": 0.1, "size": 33.5}
    assert space.layout.present(space.read("x0", point)[0]) == point | fixed
    with pytest.raises(ValueError, match="must name the variables"):
        space.read("x0", {"cooling": "fan", "turns": 7})


def test_no_two_trials_differ_only_in_what_does_not_matter(tmp_path):
    bounds = {name: COOLED[name] for name in ("blades", "cooling", "speed")}
    result = peanopt.minimize(lambda x: -x["blades"], bounds, journal=tmp_path / "run.db")
    assert (result.nfev, result.reason, result.fun) == (2 + 1 + 2 * 4, "exhausted", -9)
    assert_array_equal(peanopt.load(tmp_path / "run.db").trials.x, result.trials.x)


def test_a_variable_that_can_never_matter_has_no_axis():
    space = Space({"n": Integer(2, 2), "m": Integer(0, 1), "x": Real(0, 1, when={"n": 2})})
    assert (space.cube.dimension, space.cube.conditions) == (2, ())
    never = Real(4, 5, when={"m": 0, "k": 1})
    space = Space({"m": Integer(0, 1), "k": Integer(0, 1, when={"m": 1}), "x": never})
    assert space.decode(np.array([[0.1, 0.9], [0.9, 0.9]])).tolist() == [[0, 0, 4], [1, 1, 4]]


def test_rows_between_values_and_outside_the_box_have_a_place():
    space = Space([Real(0, 3, step=1), (0, 10)])
    assert space.locate(np.array([[0.5, 12]])).tolist() == [[0.25, 1.2]]


def test_variables_are_plain_values():
    for kind in COOLED.values():
        assert {pickle.loads(pickle.dumps(kind)), eval(repr(kind))} == {kind}


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: Integer(0, 9, log=True), ValueError, "positive bounds"),
        (lambda: Integer(1, 9, log=True, step=2), ValueError, "not both"),
        (lambda: Integer(1, 10**14, log=True), ValueError, "use a Real"),
        (lambda: Integer(1, 9, step=0.5), ValueError, "step must be a whole number"),
        (lambda: Choice([1, 2], ordered="yes"), TypeError, "True or False"),
        (lambda: Real(0, 1, when="fan"), TypeError, "by a variable's name"),
        (lambda: Real(0, 1, when={"a": []}), ValueError, "no value of 'a'"),
        (lambda: Space([Real(0, 1, when={"a": 1})]), TypeError, "needs names"),
        (lambda: Space(COOLED | {"x": Real(0, 1, when={"colling": 1})}), ValueError, "'cooling'?"),
        (lambda: Space(COOLED | {"x": Real(0, 1, when={"flow": 1})}), ValueError, "which is real"),
        (lambda: Space(COOLED | {"x": Real(0, 1, when={"blades": 4})}), ValueError, "not among"),
        (lambda: Space(COOLED | {"x": Real(0, 1, when={"cooling": 0})}), ValueError, "not among"),
        (
            lambda: Space(COOLED | {"speed": Integer(2, 3, when={"blades": 3})}),
            ValueError,
            "itself",
        ),
    ],
)
def test_mistakes(build, error, words):
    with pytest.raises(error, match=re.escape(words)):
        build()


def test_the_problem_file_has_it_all(tmp_path):
    def read(text):
        (tmp_path / "p.toml").write_text("[variables]\n" + text)
        return read_variables(read_toml(tmp_path / "p.toml").table("variables"))

    assert read(
        'size = { choices = ["S", "M", "L"], ordered = true, when = { n = [2, 4] } }\n'
        "n = { low = 2, high = 8, integer = true, step = 2 }\n"
        'm = { low = 1, high = 99, integer = true, log = true, when = { size = "L" } }\n'
    ) == {
        "size": Choice(["S", "M", "L"], True, when={"n": [2, 4]}),
        "n": Integer(2, 8, step=2),
        "m": Integer(1, 99, log=True, when={"size": ["L"]}),
    }
    with pytest.raises(InputError, match=r"p\.toml, line 1.*'x' names 'y', which is no variable"):
        read("x = { low = 0, high = 1, when = { y = 1 } }")
    with pytest.raises(InputError, match=r"line 2.*ordered goes with choices"):
        read("x = { low = 0, high = 1, ordered = true }")
